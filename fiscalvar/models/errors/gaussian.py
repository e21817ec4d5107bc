"""Gaussian errors, and what all error distributions share: `u_t = s_t L e_t`.

Here `Σ = L L'` and e is standard normal; student.py and volatility.py let the scale s_t vary. One
scale serves all shocks, so that no rotation changes the likelihood and every scheme keeps
its meaning. Σ, and with it "one standard deviation", stands at s = 1. A dummied period has no
residual to speak of, so its scale is held at one.

Throughout, `parameters` are draws (draws, ...) named as in a posterior.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.priors import Prior

Parameters = Mapping[str, np.ndarray]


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


class Gaussian:
    """Errors whose scale is always one. The other distributions derive from this one."""

    name: ClassVar[str] = "gaussian"  # the value of the key `errors`
    scaled: ClassVar[bool] = False  # whether each period has a scale of its own
    defaults: ClassVar[dict[str, Prior]] = {}
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # of each parameter

    @property
    def numbers(self) -> list[str]:
        """The parameters that are single numbers."""
        return [name for name, dims in self.dims.items() if not dims]

    # The statement, in PyMC. likelihood.py joins these three into the distribution of `series`.

    def variables(
        self, priors: Mapping[str, Prior], rough: Callable[[], Mahalanobis], dummied: np.ndarray
    ) -> dict[str, Any]:
        """Add the parameters to the current model, and return those that the next two methods
        take. `rough` gives the distances of a first fit, for the sampler's coordinates."""
        return {}

    def stated_kernel(self, squares: Any, n: int, **parameters: Any) -> Any:
        """The log density (T,) of n residuals with `u'Σ⁻¹u = squares`, but for `|2π Σ|^(-1/2)`."""
        return -squares / 2

    def stated_variance(self, rng: np.random.Generator, shape: Any, **parameters: Any) -> Any:
        """Draws of s² for the statement's predictive distribution."""
        return 1.0

    # The same distribution in NumPy, for simulations, forecasts and the shortcuts.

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

    def without_own_scale(self, parameters: Parameters, distances: Mahalanobis) -> Any:
        """What `log_kernel` adds (draws, T) to the statement's kernel."""
        return 0.0

    def prior_draws(
        self, priors: Mapping[str, Prior], periods: int, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        return {name: priors[name].draw(rng, size) for name in self.numbers}

    def log_prior(
        self, priors: Mapping[str, Prior], parameters: Parameters
    ) -> dict[str, np.ndarray]:
        return {name: priors[name].log_density(parameters[name]) for name in self.numbers}


def checked_column(
    parameters: Parameters, name: str, where: str, valid: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The draws (draws, 1) of a parameter that is one number, for which `valid` must hold."""
    values = parameters[name]
    if values.ndim != 1 or not (np.isfinite(values) & valid(values)).all():
        raise InputError(f"{name} must be one number {where}.")
    return values[:, None]
