"""Comparing fits by the overlap of their posteriors."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from fiscalvar._spec import within
from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.overlap import compare_draws


def compare(
    fits: Mapping[str, Fit | xr.DataArray],
    instrument: str | Multiplier | None = None,
    output: str | None = None,
    **keys: Any,
) -> xr.Dataset:
    """`overlap` and `p_first_greater` of a multiplier, by ([horizon,] first, second).

    The arguments after `fits` are those of `Fit.multiplier`; `instrument` may be left out when
    the fits have just one shock in common. A state is named `fit:state`. To compare anything
    else, give its draws (chain, draw[, horizon][, state]) in place of the fits.
    """
    if not isinstance(fits, Mapping):
        raise InputError('give the fits by name, as in compare({"proxy": a, "signs": b}).')
    if not fits:
        raise InputError("there is nothing to compare.")
    whole = [each for each in fits.values() if isinstance(each, Fit)]
    if instrument is None and whole:
        instrument = common_shock(whole, 'compare(fits, "tax")')
    draws = {}
    for name, each in fits.items():
        with within(name):
            if isinstance(each, Fit):
                assert instrument is not None
                each = each.multiplier(instrument, output, **keys)
            if not isinstance(each, xr.DataArray) or each.sizes.get("draw", 0) < 2:
                raise InputError("give a fit, or a DataArray with at least two draws a chain.")
            others = set(each.dims) - {"chain", "draw", "horizon", "state"}
            if wide := [dim for dim in others if each.sizes[dim] > 1]:
                raise InputError(f"select one {wide[0]} of the draws first.")
            draws[name] = each.squeeze(list(others), drop=True)
    horizons = {tuple(d.horizon.values) if "horizon" in d.dims else None for d in draws.values()}
    if len(horizons) > 1:
        raise InputError("the draws to compare must have the same horizons.")
    return compare_draws(draws)


def common_shock(fits: Iterable[Fit], example: str) -> str:
    """The one shock that all the fits have. `example` is a call that names one."""
    common = set.intersection(*(set(each.shocks) for each in fits))
    if len(common) != 1:
        raise InputError(f"name the instrument to compare, as in {example}.")
    return common.pop()
