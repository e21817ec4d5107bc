"""The path of a stochastic volatility, and the coordinates in which NUTS samples it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from fiscalvar.inference.graphs import held
from fiscalvar.models.normal import autoregression

_REACH = 8  # periods, over which the coordinates undo the path's correlation


def stationary(name: str, persistence: Any, innovation: Any, dim: str, geometry: Any = None) -> Any:
    """Add the path `h_t = persistence h_{t-1} + innovation η_t`, from its stationary start."""

    def logp(value: Any, rho: Any, sigma: Any, blank: Any) -> Any:
        squares = ((value[1:] - rho * value[:-1]) ** 2).sum() + (1 - rho**2) * value[0] ** 2
        constant = pt.log1p(-(rho**2)) - value.shape[0] * pt.log(2 * np.pi * sigma**2)
        return (constant - squares / sigma**2) / 2

    def random(rho: Any, sigma: Any, blank: Any, rng: Any, size: Any) -> np.ndarray:
        rho, sigma = (np.broadcast_to(each, size or ())[..., None] for each in (rho, sigma))
        return autoregression(rho, sigma, blank.shape[-1], rng)

    return pm.CustomDist(
        name,
        persistence,
        innovation,
        pt.zeros(pm.modelcontext(None).dim_lengths[dim]),
        logp=logp,
        random=random,
        support_point=lambda rv, size, rho, sigma, blank: blank,
        signature="(),(),(t)->(t)",
        class_name="Autoregression",
        dims=dim,
        default_transform=geometry,
    )


class Smoothed(Transform):
    """A `stationary` path, whitened as if all that is known of it were a noisy `reading` (T,).

    It would then be its smoothed reading plus an autoregression, both of which depend on the
    persistence and the innovation. So those two can move while the coordinates stay still.
    """

    name, ndim_supp = "smoothed", 1

    def __init__(self, reading: np.ndarray, precision: float) -> None:
        periods, lags = np.arange(len(reading)), np.arange(_REACH + 1)[:, None]
        padded = np.pad(precision * reading, _REACH)
        around = padded[periods + _REACH - lags] + (lags > 0) * padded[periods + _REACH + lags]
        self.around, self.precision = held(around), held(float(precision))
        self.earlier, self.inside = (
            held(np.maximum(periods - lags, 0)),
            held(1.0 * (periods >= lags)),
        )

    def _law(self, rho: Any, sigma: Any) -> tuple[Any, Any, Any]:
        """The mean (T,), the autoregression's innovation, and the powers of its persistence."""
        diagonal = 1 + rho**2 + self.precision * sigma**2
        pivot = (diagonal + pt.sqrt(diagonal**2 - 4 * rho**2)) / 2
        powers = pt.exp(pt.log(rho / pivot) * np.arange(_REACH + 1.0))
        mean = (powers[:, None] * self.around).sum(axis=0) * sigma**2 / (pivot - rho**2 / pivot)
        return mean, sigma / pt.sqrt(pivot), powers

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, spread, powers = self._law(*inputs[-3:-1])
        return mean + spread * (powers[:, None] * self.inside * value[self.earlier]).sum(axis=0)

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, spread, powers = self._law(*inputs[-3:-1])
        recent = pytensor.scan(
            lambda total, last, weights: pt.concatenate([[total - weights @ last], last[:-1]]),
            sequences=(value - mean) / spread,
            outputs_info=pt.zeros(_REACH),
            non_sequences=powers[1:],
            return_updates=False,
        )
        return recent[:, 0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.shape[-1] * pt.log(self._law(*inputs[-3:-1])[1])
