"""The size of each period's errors: `u_t = s_t L e_t`, with `Σ = L L'` and e standard normal.

One scale s_t serves all shocks, so that no rotation changes the likelihood and every scheme keeps
its meaning. Σ, and with it "one standard deviation", stands at s = 1. A dummied period has no
residual to speak of, so its scale is held at one.

Throughout, `parameters` are draws (draws, ...) named as in a posterior.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.priors import POSITIVE, SHARE, Prior
from fiscalvar.models.var.reduced_form import log_determinant

Errors = Literal["gaussian", "student", "volatility"]
Parameters = Mapping[str, np.ndarray]

SCALE_DIMS: dict[str, tuple[str, ...]] = {
    "degrees_of_freedom": (),
    "volatility_persistence": (),
    "volatility_innovation": (),
    "log_variance": ("period",),  # log s²
}
_NODES = 21  # of the quadrature over a period's own volatility


class Mahalanobis(NamedTuple):
    """All that the density of n residuals needs to know of them and of their covariance Σ_t."""

    squares: np.ndarray  # u_t' Σ_t⁻¹ u_t: (draws, T)
    log_root: np.ndarray  # log |Σ_t| / 2: (draws, T), or (draws, 1)
    n: int

    @classmethod
    def of(cls, residuals: np.ndarray, covariance: np.ndarray) -> "Mahalanobis":
        """Of residuals (draws, T, n), for Σ (draws, n, n) or, by period, (draws, T, n, n)."""
        factor = np.linalg.cholesky(covariance)
        log_root = log_determinant(factor)
        if covariance.ndim == residuals.ndim:
            whitened, log_root = residuals @ np.linalg.inv(factor).mT, log_root[..., None]
        else:
            whitened = np.linalg.solve(factor, residuals[..., None])[..., 0]
        return cls((whitened**2).sum(axis=-1), log_root, residuals.shape[-1])

    def with_larger(self, shocks: np.ndarray, size: np.ndarray) -> "Mahalanobis":
        """If these uncorrelated shocks (draws, T, k) have the standard deviation `size` (draws, T)
        in place of one."""
        squares = self.squares + (size**-2 - 1) * (shocks**2).sum(axis=-1)
        return Mahalanobis(squares, self.log_root + shocks.shape[-1] * np.log(size), self.n)


class Scales:
    """Gaussian errors, whose scale is always one; and what the other kinds have in common."""

    defaults: ClassVar[dict[str, Prior]] = {}

    @property
    def numbers(self) -> list[str]:
        """The parameters that are single numbers."""
        return [name for name in self.defaults if not SCALE_DIMS[name]]

    def draw(
        self,
        parameters: Parameters,
        periods: int,
        rng: np.random.Generator,
        *,
        after_sample: bool = False,
    ) -> np.ndarray:
        """The scales (draws, periods), or (1, periods) if all are one, of new periods: those that
        follow the sample with `after_sample`, and otherwise those of a history of their own."""
        return np.ones((1, periods))

    def fitted(
        self, parameters: Parameters, distances: Mahalanobis, rng: np.random.Generator
    ) -> np.ndarray:
        """Posterior draws (draws, T) of the scales of the sample's periods."""
        return np.ones_like(distances.squares)

    def log_likelihood(
        self, parameters: Parameters, distances: Mahalanobis, dummied: np.ndarray
    ) -> np.ndarray:
        """Each period's log density (draws, T), with its own scale integrated out.

        Given its own scale, a period would have been fitted before it is predicted, and
        leave-one-out could neither be trusted nor compared between kinds of errors."""
        squares, log_root, n = distances
        kernel = np.where(dummied, -squares / 2, self.log_kernel(parameters, squares, n))
        return kernel - n / 2 * np.log(2 * np.pi) - log_root

    def log_kernel(self, parameters: Parameters, squares: np.ndarray, n: int) -> np.ndarray:
        """The log of the mean of `s⁻ⁿ exp(-squares / 2s²)` over the period's scale s."""
        return -squares / 2

    def prior_draws(
        self, priors: Mapping[str, Prior], periods: int, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        return {name: priors[name].draw(rng, size) for name in self.numbers}

    def log_prior(
        self, priors: Mapping[str, Prior], parameters: Parameters
    ) -> dict[str, np.ndarray]:
        return {name: priors[name].log_density(parameters[name]) for name in self.numbers}


class Student(Scales):
    """`s_t² ~ InverseGamma(ν / 2, ν / 2)`, independently: the errors are multivariate Student."""

    defaults: ClassVar[dict[str, Prior]] = {
        "degrees_of_freedom": Prior("Gamma", support=POSITIVE, alpha=2.0, beta=0.1)
    }

    def draw(
        self,
        parameters: Parameters,
        periods: int,
        rng: np.random.Generator,
        *,
        after_sample: bool = False,
    ) -> np.ndarray:
        nu = _column(parameters, "degrees_of_freedom", "above 0", lambda nu: nu > 0)
        return np.sqrt(nu / rng.chisquare(nu, (len(nu), periods)))

    def fitted(
        self, parameters: Parameters, distances: Mahalanobis, rng: np.random.Generator
    ) -> np.ndarray:
        nu, squares = parameters["degrees_of_freedom"][:, None], distances.squares
        return np.sqrt((nu + squares) / rng.chisquare(nu + distances.n, squares.shape))

    def log_kernel(self, parameters: Parameters, squares: np.ndarray, n: int) -> np.ndarray:
        from scipy.special import gammaln

        half = parameters["degrees_of_freedom"][..., None] / 2
        constant = gammaln(half + n / 2) - gammaln(half) - n / 2 * np.log(half)
        return constant - (half + n / 2) * np.log1p(squares / (2 * half))


class Volatility(Scales):
    """`h_t = log s_t²` is the stationary autoregression `h_t = ρ h_{t-1} + σ η_t`."""

    defaults: ClassVar[dict[str, Prior]] = {
        "volatility_persistence": Prior("Beta", support=SHARE, alpha=3.0, beta=2.0),
        "volatility_innovation": Prior("HalfNormal", support=POSITIVE, sigma=1.0),
        "log_variance": Prior("Autoregression", support=None, note="stationary, around zero"),
    }

    def draw(
        self,
        parameters: Parameters,
        periods: int,
        rng: np.random.Generator,
        *,
        after_sample: bool = False,
    ) -> np.ndarray:
        last = parameters["log_variance"][:, -1:] if after_sample else None
        return np.exp(autoregression(*self._law(parameters), periods, rng, last) / 2)

    def fitted(
        self, parameters: Parameters, distances: Mahalanobis, rng: np.random.Generator
    ) -> np.ndarray:
        return np.exp(parameters["log_variance"] / 2)

    def log_kernel(self, parameters: Parameters, squares: np.ndarray, n: int) -> np.ndarray:
        """Given the volatility of its two neighbours, by quadrature around the integrand's mode."""
        from scipy.special import wrightomega

        (rho, sigma), path = self._law(parameters), parameters["log_variance"]
        inner = np.r_[0, np.ones(path.shape[1] - 2), 0]
        padded = np.pad(path, ((0, 0), (1, 1)))
        mean = rho * (padded[:, :-2] + padded[:, 2:]) / (1 + inner * rho**2)
        variance = sigma**2 / (1 + inner * rho**2)

        flat = mean - n * variance / 2  # the mode if the residuals were zero
        pull = wrightomega(np.log(np.maximum(squares * variance / 2, 1e-300)) - flat)
        mode, width = flat + pull, np.sqrt(variance / (1 + pull))

        def integrand(h: np.ndarray) -> np.ndarray:
            return -(n * h + squares * np.exp(-h) + (h - mean) ** 2 / variance) / 2

        peak, total = integrand(mode), np.zeros_like(mode)
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(_NODES), strict=True):
            total += weight * np.exp(integrand(mode + width * node) - peak + node**2 / 2)
        return peak + np.log(total / np.sqrt(2 * np.pi * (1 + pull)))

    def prior_draws(
        self, priors: Mapping[str, Prior], periods: int, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        drawn = super().prior_draws(priors, periods, rng, size)
        return drawn | {"log_variance": autoregression(*self._law(drawn), periods, rng)}

    def log_prior(
        self, priors: Mapping[str, Prior], parameters: Parameters
    ) -> dict[str, np.ndarray]:
        (rho, sigma), path = self._law(parameters), parameters["log_variance"]
        steps = np.c_[np.sqrt(1 - rho**2) * path[:, :1], path[:, 1:] - rho * path[:, :-1]] / sigma
        terms = -(steps**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))
        density = terms.sum(axis=1) + np.log1p(-(rho[:, 0] ** 2)) / 2
        return super().log_prior(priors, parameters) | {"log_variance": density}

    def _law(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """ρ and σ, each (draws, 1)."""
        return (
            _column(parameters, "volatility_persistence", "between -1 and 1", lambda x: x**2 < 1),
            _column(parameters, "volatility_innovation", "of at least 0", lambda x: x >= 0),
        )


SCALES: dict[str, Scales] = {"gaussian": Scales(), "student": Student(), "volatility": Volatility()}


def autoregression(
    rho: np.ndarray,
    sigma: np.ndarray,
    periods: int,
    rng: np.random.Generator,
    last: np.ndarray | None = None,
) -> np.ndarray:
    """Paths (..., periods) that follow `last`, or else are stationary. All else is (..., 1)."""
    path = sigma * rng.standard_normal((*rho.shape[:-1], periods))
    path[..., :1] = (
        path[..., :1] / np.sqrt(1 - rho**2) if last is None else path[..., :1] + rho * last
    )
    for t in range(1, periods):
        path[..., t] += rho[..., 0] * path[..., t - 1]
    return path


def _column(
    parameters: Parameters, name: str, where: str, valid: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    values = parameters[name]
    if values.ndim != 1 or not (np.isfinite(values) & valid(values)).all():
        raise InputError(f"{name} must be one number {where}.")
    return values[:, None]
