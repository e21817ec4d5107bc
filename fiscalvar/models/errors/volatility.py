"""A stochastic volatility that all shocks share (Carriero, Clark and Marcellino 2016)."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis, Parameters, checked_column
from fiscalvar.models.normal import autoregression
from fiscalvar.models.priors import POSITIVE, SHARE, Prior

_NODES = 21  # of the quadrature over a period's own volatility


class Volatility(Gaussian):
    """`h_t = log s_t²` is the stationary autoregression `h_t = ρ h_{t-1} + σ η_t`."""

    name, scaled = "volatility", True
    dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "volatility_persistence": (),
        "volatility_innovation": (),
        "log_variance": ("period",),
    }
    defaults: ClassVar[dict[str, Prior]] = {
        "volatility_persistence": Prior("Beta", support=SHARE, alpha=3.0, beta=2.0),
        "volatility_innovation": Prior("HalfNormal", support=POSITIVE, sigma=1.0),
        "log_variance": Prior("Autoregression", support=None, note="stationary, around zero"),
    }

    def variables(
        self, priors: Mapping[str, Prior], rough: Callable[[], Mahalanobis], dummied: np.ndarray
    ) -> dict[str, Any]:
        from fiscalvar.models.errors.volatility_path import Smoothed, stationary

        persistence = priors["volatility_persistence"].variable()
        innovation = priors["volatility_innovation"].variable()
        distances = rough()
        logs = np.log(distances.squares + 0.5)
        near = Smoothed((logs - logs.mean()) * ~dummied, distances.n / 2)
        return {"log_variance": stationary("log_variance", persistence, innovation, "period", near)}

    def stated_kernel(self, squares: Any, n: int, **parameters: Any) -> Any:
        import pytensor.tensor as pt

        logs = parameters["log_variance"]
        return -(squares * pt.exp(-logs) + n * logs) / 2

    def stated_variance(self, rng: np.random.Generator, shape: Any, **parameters: Any) -> Any:
        return np.exp(parameters["log_variance"])

    def draw(
        self,
        parameters: Parameters,
        periods: int,
        rng: np.random.Generator,
        *,
        after_sample: bool = False,
    ) -> np.ndarray:
        last = parameters["log_variance"][:, -1:] if after_sample else None
        return np.exp(
            autoregression(*self._persistence_and_innovation(parameters), periods, rng, last) / 2
        )

    def fitted(
        self, parameters: Parameters, distances: Mahalanobis, rng: np.random.Generator
    ) -> np.ndarray:
        return np.exp(parameters["log_variance"] / 2)

    def log_kernel(self, parameters: Parameters, squares: np.ndarray, n: int) -> np.ndarray:
        """Given the volatility of its two neighbours, by quadrature around the integrand's mode."""
        from scipy.special import wrightomega

        (rho, sigma), path = (
            self._persistence_and_innovation(parameters),
            parameters["log_variance"],
        )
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

    def without_own_scale(self, parameters: Parameters, distances: Mahalanobis) -> Any:
        (squares, _, n), logs = distances, parameters["log_variance"]
        return self.log_kernel(parameters, squares, n) + (squares * np.exp(-logs) + n * logs) / 2

    def prior_draws(
        self, priors: Mapping[str, Prior], periods: int, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        drawn = super().prior_draws(priors, periods, rng, size)
        return drawn | {
            "log_variance": autoregression(*self._persistence_and_innovation(drawn), periods, rng)
        }

    def log_prior(
        self, priors: Mapping[str, Prior], parameters: Parameters
    ) -> dict[str, np.ndarray]:
        (rho, sigma), path = (
            self._persistence_and_innovation(parameters),
            parameters["log_variance"],
        )
        steps = np.c_[np.sqrt(1 - rho**2) * path[:, :1], path[:, 1:] - rho * path[:, :-1]] / sigma
        terms = -(steps**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))
        density = terms.sum(axis=1) + np.log1p(-(rho[:, 0] ** 2)) / 2
        return super().log_prior(priors, parameters) | {"log_variance": density}

    def _persistence_and_innovation(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """ρ and σ, each (draws, 1)."""
        return (
            checked_column(
                parameters, "volatility_persistence", "between -1 and 1", lambda x: x**2 < 1
            ),
            checked_column(parameters, "volatility_innovation", "of at least 0", lambda x: x >= 0),
        )
