"""Shock series and decompositions of a fit, as labelled arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fiscalvar._spec import require
from fiscalvar.errors import InputError
from fiscalvar.inference.limits import check_memory, check_size
from fiscalvar.responses import decompositions
from fiscalvar.responses.impulse import cumulate
from fiscalvar.responses.recursion import lag_block, propagate
from fiscalvar.responses.scenarios import follow_paths

if TYPE_CHECKING:
    from fiscalvar.inference.fit import Fit

_REST = ("remainder", "baseline")


def _labelled(fit: Fit, name: str, values: np.ndarray, **coords: Any) -> xr.DataArray:
    draws = {"chain": fit.posterior.chain.values, "draw": fit.posterior.draw.values}
    return xr.DataArray(values, draws | coords, [*draws, *coords], name)


def _count(fit: Fit) -> int:
    return fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]


def _check_size(fit: Fit, horizon: int, paths: int) -> None:
    size = {"variables": len(fit._sample.names), "lags": fit._sample.lags, "shocks": paths}
    check_size(**size, draws=_count(fit), horizon=horizon)


def _summed(fit: Fit) -> list[str]:
    return [name for name, variable in fit._sample.variables.items() if variable._cumulates]


def _uncorrelated(fit: Fit, order: Sequence[str] | None) -> tuple[np.ndarray, ...]:
    """The structure, with shocks made orthogonal in `order` and kept in the fit's own order."""
    coefficients, covariance, impact = fit.scheme._structure(fit._sample, fit.posterior)
    order = fit.shocks if order is None else list(order)
    if sorted(order) != sorted(fit.shocks):
        raise InputError(f"order must list each of {', '.join(fit.shocks)} once.")
    if taken := set(order) & set(_REST):
        raise InputError(f"a decomposition keeps the name {taken.pop()!r}: rename that shock.")
    columns = [fit.shocks.index(name) for name in order]
    impact = decompositions.orthogonalise(covariance, impact[..., columns])
    return coefficients, covariance, impact[..., np.argsort(columns)]


def shock_series(fit: Fit) -> xr.DataArray:
    sample = fit._sample
    coefficients, covariance, impact = fit.scheme._structure(sample, fit.posterior)
    series = decompositions.shock_series(sample.y - sample.x @ coefficients, covariance, impact)
    return _labelled(fit, "shock_series", series, period=sample.periods, shock=fit.shocks)


def variance_shares(fit: Fit, horizon: int, order: Sequence[str] | None) -> xr.DataArray:
    sample = fit._sample
    coefficients, covariance, impact = _uncorrelated(fit, order)
    _check_size(fit, horizon, len(fit.shocks) + len(sample.names))
    summed = np.isin(sample.names, _summed(fit))
    lagged = lag_block(coefficients, sample.lags)
    shares = decompositions.variance_shares(lagged, covariance, impact, horizon, summed)
    coords = {"variable": sample.names, "shock": [*fit.shocks, _REST[0]]}
    return _labelled(fit, "variance_share", shares, horizon=np.arange(horizon + 1), **coords)


def contributions(fit: Fit, order: Sequence[str] | None) -> xr.DataArray:
    sample = fit._sample
    coefficients, covariance, impact = _uncorrelated(fit, order)
    numbers = _count(fit) * sample.y.size * (len(fit.shocks) + 2)
    check_memory(4 * 8 * numbers, "Decompose fewer draws, as in fit.thin(1000).")
    parts = decompositions.contributions(
        coefficients,
        covariance,
        impact,
        sample.y - sample.x @ coefficients,
        sample.values.to_numpy(float)[: sample.lags],
        sample.fixed.to_numpy(float),
    )
    coords = {"variable": sample.names, "shock": [*fit.shocks, *_REST]}
    return _labelled(fit, "contribution", parts, period=sample.periods, **coords)


def implied_path(fit: Fit, variable: str, path: Sequence[float]) -> xr.DataArray:
    """Each period's innovation is the likeliest one that holds no identified shock."""
    sample = fit._sample
    require("variable", variable, sample.names)
    if not len(path) or not np.isfinite(path).all():
        raise InputError("the path must hold at least one number, and none that is missing.")
    coefficients, covariance, impact = _uncorrelated(fit, None)
    _check_size(fit, len(path) - 1, 1)
    at = sample.names.index(variable)
    direction = (covariance - impact @ impact.mT)[..., [at]]
    if (direction[..., at, 0] < 1e-10 * covariance[..., at, at]).any():
        raise InputError(f"only identified shocks move {variable!r}: use a scenario instead.")
    paths = propagate(lag_block(coefficients, sample.lags), direction[..., None, :, :], len(path))
    coords = {"horizon": np.arange(len(path)), "variable": sample.names, "shock": [_REST[0]]}
    responses = cumulate(_labelled(fit, "response", paths, **coords), _summed(fit))
    return follow_paths(responses, {variable: path})
