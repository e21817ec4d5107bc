"""Differences between states, draw by draw."""

import xarray as xr

from fiscalvar._spec import require
from fiscalvar.errors import InputError


def state_difference(
    draws: xr.DataArray, first: str | None = None, second: str | None = None
) -> xr.Dataset:
    """The posterior of `first` minus `second`, for any result that has a `state` dimension.

    With two states and no names, it is the first of the scheme's states minus the second.
    The result holds `difference`, by draw, and `p_positive`, the posterior probability that
    it is above zero. Ties count half, and a horizon with an undefined draw has no probability.
    """
    if "state" not in getattr(draws, "dims", ()):
        raise InputError(
            "a difference between states needs responses or multipliers that have a `state` "
            "dimension, such as fit.multiplier(...) of a state-dependent scheme."
        )
    names = draws.state.values.tolist()
    if first is None and second is None and len(names) == 2:
        first, second = names
    if first is None or second is None:
        raise InputError(f"name the two states to compare, among {', '.join(map(str, names))}.")
    for name in (first, second):
        require("state", name, names)
    difference = draws.sel(state=first, drop=True) - draws.sel(state=second, drop=True)
    positive = ((difference > 0) + 0.5 * (difference == 0)).where(difference.notnull())
    return xr.Dataset(
        {"difference": difference, "p_positive": positive.mean(["chain", "draw"], skipna=False)},
        attrs={"first": first, "second": second},
    )
