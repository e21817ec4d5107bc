"""Least-squares estimates with a normal sampling error, and the posterior that they give."""

from abc import ABC, abstractmethod

import numpy as np

from fiscalvar.models.priors import Prior


class Estimates(ABC):
    """The projections of n outcomes on k shock regressors at each horizon: K estimates in all."""

    estimates: np.ndarray  # (horizons, n, k)

    @property
    @abstractmethod
    def factor(self) -> np.ndarray:
        """F (K, m), whose `F F'` is the sandwich covariance."""

    @property
    @abstractmethod
    def events(self) -> float:
        """The effective number of independent terms on which the sandwich rests."""

    @abstractmethod
    def from_all_periods(self) -> np.ndarray:
        """A factor (K, m) of the covariance, were residuals alike in every period."""

    @property
    def errors(self) -> np.ndarray:
        """(horizons, n, k): the standard errors."""
        return np.linalg.norm(self.factor, axis=1).reshape(self.estimates.shape)

    def covariance(self, *, pooled: bool) -> np.ndarray:
        """(K, K). With `pooled`, the standard errors stay and the correlations are steadied.

        A few dozen events cannot measure the correlations of K estimates: the sandwich then takes
        many combinations to be known almost exactly, and no prior can move those. So it is
        averaged with correlations that draw on every period, which get the weight
        `K / (K + events)`.
        """
        covariance = self.factor @ self.factor.T
        if not pooled:
            return covariance
        weight = self.estimates.size / (self.estimates.size + self.events)
        steady = self.from_all_periods()
        lengths = np.linalg.norm(steady, axis=1)
        steady *= (self.errors.ravel() / np.where(lengths > 0, lengths, 1))[:, None]
        return (1 - weight) * covariance + weight * steady @ steady.T

    def inverse_root(self, *, pooled: bool) -> np.ndarray:
        """W (K, K), for which `W'W` is the inverse of the covariance.

        Estimates may outnumber periods, or be exact. So that they have a density all the same, each
        gains an error of its own, a thousandth of its standard error and never quite nothing.
        """
        errors = self.errors
        largest = errors.max(axis=(0, 2), keepdims=True)
        own = np.maximum(errors, 1e-3 * np.where(largest > 0, largest, 1)).ravel() / 1000
        root = np.linalg.cholesky(self.covariance(pooled=pooled) + np.diag(own**2))
        return np.linalg.inv(root)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Exact draws (size, K) of the coefficients under a flat prior."""
        normal = rng.standard_normal((size, self.factor.shape[1]))
        return self.estimates.ravel() + normal @ self.factor.T

    def draw_shrunk(
        self, rng: np.random.Generator, size: int, mean: np.ndarray, sd: np.ndarray
    ) -> np.ndarray:
        """Exact draws (size, K) under independent normal priors, with `mean` and `sd` (K,)."""
        variances, axes = np.linalg.eigh(self.covariance(pooled=True) / np.outer(sd, sd))
        left = variances.clip(0) / (variances.clip(0) + 1)  # the share of the prior's variance
        center = axes @ ((1 - left) * (axes.T @ ((self.estimates.ravel() - mean) / sd)))
        root = (axes * np.sqrt(left)) @ axes.T
        return mean + sd * (center + rng.standard_normal((size, len(root))) @ root)

    def draw_under(
        self, prior: Prior, shape: tuple[int, ...], rng: np.random.Generator, size: int
    ) -> np.ndarray | None:
        """Exact draws (size, *shape) under a flat or a normal prior, and None under any other."""
        if prior.distribution == "Flat":
            return self.draw(rng, size).reshape(size, *shape)
        if normal := prior.given_as("Normal", "mu", "sigma"):
            mean, sd = (np.broadcast_to(each, shape).ravel() for each in normal)
            return self.draw_shrunk(rng, size, mean, sd).reshape(size, *shape)
        return None
