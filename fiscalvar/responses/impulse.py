"""Impulse responses as labelled arrays: (..., horizon, variable, shock)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from fiscalvar.errors import InputError
from fiscalvar.responses.recursion import lag_block, propagate

Size = Literal["sd", "unit"] | float


@dataclass(frozen=True)
class Shock:
    """An identified shock. A unit of it raises `variable` by one at horizon `delay`."""

    name: str
    variable: str | None = None  # its own variable, which a unit shock raises by one
    delay: int = 0  # the horizon at which its own variable first moves
    regressor_sd: float | None = None  # for a narrative regressor: one shock, in its units
    column: str | None = None  # for a narrative regressor: its series
    notice: int = 0  # for a narrative regressor: the longest notice whose effect is estimated

    @property
    def narrative(self) -> bool:
        return self.regressor_sd is not None

    @property
    def has_unit(self) -> bool:
        return self.narrative or self.variable is not None


def impulse_responses(
    coefficients: xr.DataArray, impulses: xr.DataArray, lags: int, horizon: int
) -> xr.DataArray:
    """Responses of a linear VAR at horizons 0 to `horizon`.

    `coefficients` is (..., regressor, variable). `impulses` is the impact (..., variable,
    shock), or has a `horizon` dimension too where a shock feeds in over several periods.
    Other dimensions, such as chain, draw and state, broadcast by name.
    """
    if "horizon" not in impulses.dims:
        impulses = impulses.expand_dims("horizon")
    responses = xr.apply_ufunc(
        lambda b, inputs: _paths(lag_block(b, lags), inputs, horizon + 1),
        coefficients,
        impulses,
        input_core_dims=[["regressor", "variable"], ["horizon", "variable", "shock"]],
        output_core_dims=[["horizon", "variable", "shock"]],
        exclude_dims={"horizon"},
    )
    return in_order(responses.assign_coords(horizon=np.arange(horizon + 1)))


def _paths(lagged: np.ndarray, inputs: np.ndarray, steps: int) -> np.ndarray:
    """`propagate`. Where many draws share one VAR, as rotations do, they run as further columns."""
    shared = lagged.ndim > 2 and lagged.strides[-3] == 0  # broadcast along the last leading axis
    if not (shared and inputs.ndim > 3 and inputs.shape[-4] > 1):
        return propagate(lagged, inputs, steps)
    columns = np.moveaxis(inputs, -4, -2)
    paths = propagate(lagged[..., 0, :, :], columns.reshape(*columns.shape[:-2], -1), steps)
    return np.moveaxis(paths.reshape(*paths.shape[:-1], *columns.shape[-2:]), -2, -4)


def in_order(responses: xr.DataArray) -> xr.DataArray:
    """Dimensions in the order that users are promised."""
    return responses.transpose(
        "chain", "draw", "horizon", "variable", "shock", ..., missing_dims="ignore"
    )


def rescale(responses: xr.DataArray, shocks: Sequence[Shock], size: Size) -> xr.DataArray:
    """Linear responses to one standard deviation, brought to `size`.

    A number is the move of the shock's own variable, or the amount of a narrative regressor.
    Only shocks that have a unit remain.
    """
    if size == "sd":
        return responses
    scaled = []
    for shock in shocks:
        if shock.has_unit:
            one = responses.sel(shock=[shock.name])
            per_sd = shock.regressor_sd or one.sel(
                variable=shock.variable, horizon=shock.delay, drop=True
            )
            scaled.append(one * ((1.0 if size == "unit" else size) / per_sd))
    if not scaled:
        raise InputError('no shock is named like a variable, so none has a unit: use size="sd".')
    return xr.concat(scaled, "shock")


def cumulate(responses: xr.DataArray, variables: Iterable[str]) -> xr.DataArray:
    """A copy in which the responses of `variables` are summed over horizons, back to levels."""
    result = responses.copy()
    if chosen := [name for name in variables if name in responses.indexes["variable"]]:
        summed = responses.sel(variable=chosen).cumsum("horizon", skipna=False)
        result.loc[{"variable": chosen}] = summed.values
    return result
