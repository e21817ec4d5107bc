"""The Gibbs step of a common stochastic volatility.

`log(u_t' Σ⁻¹ u_t) = h_t + ε_t`, where ε is the log of a χ² with n degrees of freedom. Were ε a
mixture of normals, then given each period's component the path h would be Gaussian, and could be
integrated out of the step for ρ and σ (Kim, Shephard and Chib 1998). Here such a mixture only
makes the proposal. A Metropolis test against the true density makes the step exact.

The true right tail is far thinner than any normal's. There the mixture's wide components would pass
an outlier for noise, and propose nothing that the test accepts, so they are cut off.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import chdtri, expit

from fiscalvar.inference.run import CHAINS
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.gibbs.moves import Directions, Level, along

_COMPONENTS = 8
_RARE = 1e-4  # the chance of the right tail, which the last component has to itself


class _Mixture(NamedTuple):
    """Normal components, each field (components, 1, 1)."""

    height: np.ndarray  # the share, over the standard deviation
    mean: np.ndarray
    precision: np.ndarray
    limit: np.ndarray | float = np.inf  # the noise beyond which a component is never chosen

    def densities(self, noise: np.ndarray) -> np.ndarray:
        """Each component's part (components, ...) of the density, but for a constant."""
        normal = self.height * np.exp(-self.precision / 2 * (noise - self.mean) ** 2)
        return (normal + 1e-300) * (noise < self.limit)


def _log_chi_squared(noise: np.ndarray, n: int) -> np.ndarray:
    return (n * noise - np.exp(noise)) / 2


@cache
def _mixture(n: int) -> _Mixture:
    """The nearest mixture to the log of a χ², by expectation-maximisation on a grid."""
    low, high = np.log(chdtri(n, [1 - 1e-8, 1e-10]))
    grid = np.linspace(low, high, 200)
    exact = _log_chi_squared(grid, n)
    mass = np.exp(exact - exact.max())
    tails = expit(np.linspace(6, -3, _COMPONENTS))
    mean = np.log(chdtri(n, tails))[:, None, None]
    precision = np.gradient(mean, axis=0) ** -2 * 2
    mixture = _Mixture(np.sqrt(precision) * (tails * (1 - tails))[:, None, None], mean, precision)
    for _ in range(500):
        parts = mixture.densities(grid)
        parts *= mass / parts.sum(axis=0)
        share = parts.sum(axis=-1, keepdims=True)
        mean = (parts * grid).sum(axis=-1, keepdims=True) / share
        precision = share / (parts * (grid - mean) ** 2).sum(axis=-1, keepdims=True)
        mixture = _Mixture(share * np.sqrt(precision), mean, precision)
    last = mixture.mean == mixture.mean.max()
    return mixture._replace(limit=np.where(last, np.inf, np.log(chdtri(n, _RARE))))


class VolatilityStep:
    """ρ, σ and the path together, and then the path's level against that of Σ."""

    thinning = 4

    def __init__(
        self, priors: Mapping[str, Prior], scaled: np.ndarray, n: int, rng: np.random.Generator
    ) -> None:
        self._priors, self._scaled, self._n, self._rng = priors, scaled, n, rng
        self._law = rng.uniform([-1, -1.5], [2.5, 0], (CHAINS, 2))  # logit ρ and log σ
        self._path = np.zeros((CHAINS, len(scaled)))
        self._inner = np.r_[0, np.ones(len(scaled) - 2), 0]
        self._directions = Directions(0.5, 0.2)
        self._sweeps = 0
        self.weights = np.ones_like(self._path)

    def __call__(self, squares: np.ndarray, level: Level, *, tuning: bool) -> np.ndarray:
        logs = np.log(np.where(self._scaled, squares, 1.0))
        parts = _mixture(self._n).densities(logs - self._path)
        law, path, component = self._proposal(logs, parts)
        proposed = _mixture(self._n).densities(logs - path)
        gain = self._misfit(logs - path, proposed) - self._misfit(logs - self._path, parts)
        allowed = np.take_along_axis(proposed, component[None], 0)[0] > 0
        gain[(self._scaled & ~allowed).any(axis=1)] = -np.inf
        # A start far in the tails, where the mixture is poor, could otherwise hold a chain fast.
        self._sweeps += 1
        taken = (gain > -self._rng.exponential(size=CHAINS)) | (tuning and self._sweeps < 20)
        self._law = np.where(taken[:, None], law, self._law)
        self._path = np.where(taken[:, None], path, self._path)
        if tuning:
            self._directions.learn(self._law)

        log_factor = self._shift(level)
        self._path = self._path - log_factor[:, None]
        self.weights = np.exp(-self._path * self._scaled)
        return log_factor

    def parameters(self) -> dict[str, np.ndarray]:
        return {
            "volatility_persistence": expit(self._law[:, 0]),
            "volatility_innovation": np.exp(self._law[:, 1]),
            "log_variance": self._path,
        }

    def _misfit(self, noise: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """The log of the true density over the mixture's: (chains,)."""
        return (_log_chi_squared(noise, self._n) - np.log(parts.sum(axis=0))) @ self._scaled

    def _proposal(self, logs: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, ...]:
        """A move of the law and the path that is reversible given the components, and those."""
        rng, mixture, summed = self._rng, _mixture(self._n), parts.cumsum(axis=0)
        component = (summed < summed[-1] * rng.random(logs.shape)).sum(axis=0)
        precision = mixture.precision.ravel()[component] * self._scaled
        pull = precision * (logs - mixture.mean.ravel()[component])

        def log_density(laws: np.ndarray) -> np.ndarray:
            rho, log_sigma = expit(laws[..., 0]), laws[..., 1]
            pivots, below = self._factorised(laws, precision[:, None])
            pulls = np.repeat(pull[:, None], laws.shape[1], axis=1)
            mean = dpttrs(pivots, below, pulls.ravel())[0]
            data = (pulls.ravel() * mean - np.log(pivots)).reshape(pulls.shape).sum(axis=-1)
            return (
                self._priors["volatility_persistence"].log_density(rho)
                + self._priors["volatility_innovation"].log_density(np.exp(log_sigma))
                + np.log(rho * (1 - rho))
                + (1 - logs.shape[1]) * log_sigma
                + (data + np.log1p(-(rho**2))) / 2
            )

        law = self._directions.move(log_density, self._law, rng)
        pivots, below = self._factorised(law, precision)
        noise = np.sqrt(pivots) * rng.standard_normal(pivots.size)
        noise[1:] += below * noise[:-1]
        path = dpttrs(pivots, below, pull.ravel() + noise)[0].reshape(logs.shape)
        return law, path, component

    def _factorised(self, laws: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """D and the subdiagonal of M, where `M D M'` is the path's precision given the data. All
        laws (..., 2) stand in one tridiagonal matrix, one after the other."""
        rho, tightness = expit(laws[..., :1]), np.exp(-2 * laws[..., 1:])
        diagonal = precision + tightness + tightness * rho**2 * self._inner
        beside = np.repeat(-rho * tightness, len(self._inner), axis=-1)
        beside[..., -1] = 0
        pivots, below, failed = dpttrf(diagonal.ravel(), beside.ravel()[:-1])
        if failed:
            raise np.linalg.LinAlgError("the precision of the volatility is not positive definite")
        return pivots, below

    def _shift(self, level: Level) -> np.ndarray:
        """log c, in the move to `c Σ` and `h - log c`, which the residuals do not notice."""
        rho, tightness = expit(self._law[:, :1]), np.exp(-2 * self._law[:, 1:])
        row_sums = tightness * (1 - rho) * (1 - rho * self._inner)  # of the path's prior precision
        precision = row_sums.sum(axis=1, keepdims=True)
        mean = (row_sums * self._path).sum(axis=1, keepdims=True) / precision

        def log_density(points: np.ndarray) -> np.ndarray:
            return level.log_density(points[..., 0]) - precision / 2 * (points[..., 0] - mean) ** 2

        step = (precision + abs(level.power) / 2) ** -0.5
        return along(log_density, np.zeros((CHAINS, 1)), step, self._rng)[:, 0]
