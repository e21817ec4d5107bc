"""Multipliers, draw by draw, from the responses of output and of a fiscal instrument."""

from typing import Literal

import xarray as xr

Kind = Literal[
    "horizon",
    "average",
    "cumulative",
    "present_value",
    "peak",
    "peak_horizon",
    "trough",
    "trough_horizon",
]


def present_value_ratio(
    output: xr.DataArray, dollars: xr.DataArray, discount: float = 0.0, delay: int = 0
) -> xr.DataArray:
    """`sum(d^j y_j) / sum(d^j f_j)` over j up to each horizon, with d = 1 / (1 + discount).

    Both are in percent of output. Before an announced change starts (`delay`), and while the
    cost is zero but for rounding, the ratio is undefined, and is missing.
    """
    weights = (1 + discount) ** -output.horizon.astype(float)
    gain, cost = ((weights * x).cumsum("horizon", skipna=False) for x in (output, dollars))
    costs = abs(cost) > 1e-12 * abs(gain)  # One draw with a huge gain does not make it zero.
    paid = (output.horizon >= delay) & costs.any({"chain", "draw"}.intersection(costs.dims))
    ratio = (gain / cost.where(paid)).assign_coords(horizon=output.horizon)
    return ratio.transpose(*output.dims)


def running_mean(path: xr.DataArray) -> xr.DataArray:
    """The mean over horizons 0 to h, for each h."""
    summed = path.cumsum("horizon", skipna=False).assign_coords(horizon=path.horizon)
    return summed / (path.horizon + 1)


def extreme(path: xr.DataArray, kind: Kind, window: tuple[int, int] | None) -> xr.DataArray:
    """Each draw's peak or trough over a window of horizons, or the horizon at which it falls."""
    if window is not None:
        path = path.sel(horizon=slice(*window))
    peak = kind.startswith("peak")
    if kind.endswith("_horizon"):
        at = path.idxmax("horizon") if peak else path.idxmin("horizon")
        return at.where(path.notnull().all("horizon"))
    return path.max("horizon", skipna=False) if peak else path.min("horizon", skipna=False)
