"""Figures of the papers that are no rows of a summary, each from one fit."""

from collections.abc import Callable

import xarray as xr

from fiscalvar.fit.fit import Fit
from fiscalvar.models.narrative.narrative_var import NarrativeVAR


def _cycles(fit: Fit, shock: str, variable: str) -> tuple[xr.DataArray, xr.DataArray]:
    """A variable's part that is due to the shock, and all of it beyond its deterministic path."""
    parts = fit.thin(1000).historical_decomposition().sel(variable=variable)
    return parts.sel(shock=shock), parts.drop_sel(shock="baseline").sum("shock")


def _variance_ratio(fit: Fit, *, shock: str, variable: str) -> xr.DataArray:
    driven, whole = _cycles(fit, shock, variable)
    return driven.var("period") / whole.var("period")


def _correlation(fit: Fit, *, shock: str, variable: str) -> xr.DataArray:
    return xr.corr(*_cycles(fit, shock, variable), "period")


def _debt_gap(fit: Fit, *, start: str, first: str, last: str) -> xr.DataArray:
    """The largest gap, in percent of output, between observed debt and the identity's from
    `start`, over the periods `first` to `last`."""
    assert isinstance(fit.scheme, NarrativeVAR)
    table = fit.scheme.debt_tracking(fit.data, start).loc[first:last]
    return xr.DataArray(100 * (table.simulated - table.observed).abs().max())


COMPUTED: dict[str, Callable[..., xr.DataArray]] = {
    "cycle_variance_ratio": _variance_ratio,
    "cycle_correlation": _correlation,
    "debt_gap": _debt_gap,
}
