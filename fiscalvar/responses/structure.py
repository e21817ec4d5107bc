"""A linear structural VAR as a plain value: its shock series and its decompositions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar._limits import check_memory, check_size
from fiscalvar._spec import require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.responses import decompositions
from fiscalvar.responses.impulse import cumulate
from fiscalvar.responses.recursion import lag_block, propagate
from fiscalvar.responses.steering import growing_share, steer, warn_if_growing

_REMAINDER, _BASELINE = "remainder", "baseline"


@dataclass(frozen=True, eq=False)
class Structure:
    """Draws of `Y = X B + U`, in which each of k shocks is a combination of the residuals."""

    sample: Sample
    shocks: list[str]
    coefficients: np.ndarray  # (chain, draw, r, n)
    covariance: np.ndarray  # (chain, draw, n, n)
    impact: np.ndarray  # (chain, draw, n, k), of one standard deviation
    draws: dict[str, np.ndarray]  # the labels of chain and draw

    @property
    def count(self) -> int:
        return len(self.draws["chain"]) * len(self.draws["draw"])

    @property
    def lagged(self) -> np.ndarray:
        return lag_block(self.coefficients, self.sample.lags)

    @property
    def residuals(self) -> np.ndarray:
        return self.sample.y - self.sample.x @ self.coefficients

    def labelled(self, name: str, values: np.ndarray, **coords: Any) -> xr.DataArray:
        return xr.DataArray(values, self.draws | coords, [*self.draws, *coords], name)

    def check_size(self, horizon: int, paths: int) -> None:
        size = {"variables": len(self.sample.names), "lags": self.sample.lags, "shocks": paths}
        check_size(**size, draws=self.count, horizon=horizon)

    def uncorrelated(self, order: Sequence[str] | None = None) -> np.ndarray:
        """The impact, with shocks made orthogonal in `order` and kept in their own order."""
        order = self.shocks if order is None else list(order)
        if sorted(order) != sorted(self.shocks):
            raise InputError(f"order must list each of {', '.join(self.shocks)} once.")
        if taken := set(order) & {_REMAINDER, _BASELINE}:
            raise InputError(f"a decomposition keeps the name {taken.pop()!r}: rename that shock.")
        columns = [self.shocks.index(name) for name in order]
        impact = decompositions.orthogonalise(self.covariance, self.impact[..., columns])
        return impact[..., np.argsort(columns)]

    def shock_series(self) -> xr.DataArray:
        series = decompositions.shock_series(self.residuals, self.covariance, self.impact)
        return self.labelled("shock_series", series, period=self.sample.periods, shock=self.shocks)

    def variance_shares(self, horizon: int, order: Sequence[str] | None) -> xr.DataArray:
        sample, impact = self.sample, self.uncorrelated(order)
        self.check_size(horizon, len(self.shocks) + len(sample.names))
        shares = decompositions.variance_shares(
            self.lagged, self.covariance, impact, horizon, sample.cumulated
        )
        coords = {"variable": sample.names, "shock": [*self.shocks, _REMAINDER]}
        return self.labelled("variance_share", shares, horizon=np.arange(horizon + 1), **coords)

    def contributions(self, order: Sequence[str] | None) -> xr.DataArray:
        sample, impact = self.sample, self.uncorrelated(order)
        numbers = self.count * sample.y.size * (len(self.shocks) + 2)
        check_memory(4 * 8 * numbers, "Decompose fewer draws, as in fit.thin(1000).")
        parts = decompositions.contributions(
            self.coefficients,
            self.covariance,
            impact,
            self.residuals,
            sample.values.to_numpy(float)[: sample.lags],
            sample.fixed.to_numpy(float),
        )
        coords = {"variable": sample.names, "shock": [*self.shocks, _REMAINDER, _BASELINE]}
        return self.labelled("contribution", parts, period=sample.periods, **coords)

    def implied_path(self, variable: str, path: Sequence[float]) -> xr.DataArray:
        """Each period's innovation is the likeliest one that holds no identified shock."""
        sample, covariance = self.sample, self.covariance
        require("variable", variable, sample.names)
        if not len(path) or not np.isfinite(path).all():
            raise InputError("the path must hold at least one number, and none that is missing.")
        impact, at = self.uncorrelated(), sample.names.index(variable)
        self.check_size(len(path) - 1, 1)
        direction = (covariance - impact @ impact.mT)[..., [at]]
        if (direction[..., at, 0] < 1e-10 * covariance[..., at, at]).any():
            raise InputError(f"only identified shocks move {variable!r}: use a scenario instead.")
        paths = propagate(self.lagged, direction[..., None, :, :], len(path))
        coords = {"horizon": np.arange(len(path)), "variable": sample.names, "shock": [_REMAINDER]}
        summed = np.array(sample.names)[sample.cumulated]
        responses = cumulate(self.labelled("response", paths, **coords), summed)
        followed, effort = steer(responses, {variable: path})
        warn_if_growing(growing_share(effort), "the implied path", [variable], "shorten it")
        return followed
