"""One multiplier of one fit, in each of its kinds, and the other policy that comes with it."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.summaries.quantity import Summary, described, summarise
from fiscalvar.responses.conversion import Conversion, Multiplier, conversion
from fiscalvar.responses.impulse import in_order
from fiscalvar.responses.multipliers import Kind, extreme, running_mean

KINDS: dict[str, Kind] = {
    "multiplier": "horizon",
    "cumulative_multiplier": "cumulative",
    "present_value_multiplier": "present_value",
    "peak_multiplier": "peak",
    "trough_multiplier": "trough",
    "average_multiplier": "average",
    "adjusted_multiplier": "horizon",
}
_OTHER_POLICY: dict[str, Kind] = {
    "other_policy": "horizon",
    "cumulative_other_policy": "cumulative",
}


def quantity_name(multiplier: Multiplier, quantity: str) -> str:
    return f"{multiplier.name}_{quantity}" if multiplier.name else quantity


def headline(multiplier: Multiplier) -> str:
    """The one of `KINDS` that leads the report."""
    return next(quantity for quantity, kind in KINDS.items() if kind == multiplier.kind)


def kinds(fit: Fit, spec: Multiplier, units: Conversion, horizon: int) -> dict[str, Summary]:
    """Each of `KINDS` that the fit defines. `Undefined` means that it lacks the one that leads."""
    # A scheme without the instrument has no summed cost, and only a multiplier by horizon.
    required = headline(spec) if units.cost else "multiplier"
    found: dict[str, Summary] = {}

    def attempt(
        quantity: str, *, needed: bool, adjusted: bool = spec.adjusted
    ) -> list[xr.DataArray]:
        """The draws and any classical estimate, if they are defined."""
        with suppress(*([] if needed else [Undefined])):
            keys: dict[str, Any] = {
                "kind": KINDS[quantity],
                "horizon": horizon,
                "adjusted": adjusted,
            }
            both = [each.multiplier(spec, **keys) for each in (fit, fit.point) if each]
            found[quantity] = described(fit, *both)
            return both
        return []

    if paths := attempt("multiplier", needed=not (spec.summed and units.cost)):
        found["average_multiplier"] = described(fit, *map(running_mean, paths))
        ends: dict[Kind, Kind] = {"peak": "peak_horizon", "trough": "trough_horizon"}
        for kind, when in ends.items():
            found[f"{kind}_multiplier"] = each = described(
                fit, *(extreme(path, kind, spec.window) for path in paths)
            )
            at = extreme(paths[-1], when, spec.window)
            each.figures["at"] = at.median(["chain", "draw"], skipna=False) // 1
    if (
        attempt("cumulative_multiplier", needed=required == "cumulative_multiplier")
        and not spec.discount
    ):
        found["present_value_multiplier"] = found["cumulative_multiplier"]
    else:
        attempt("present_value_multiplier", needed=required == "present_value_multiplier")
    if not spec.adjusted:
        attempt("adjusted_multiplier", needed=False, adjusted=True)
    return {quantity: found[quantity] for quantity in KINDS if quantity in found}


def other_policy(fit: Fit, units: Conversion, horizon: int) -> dict[str, Summary]:
    """What spending does after a change in a tax, or the tax after one in spending: dollars for
    each actual dollar, by horizon and summed. Empty if the scheme's units do not give it."""
    roles, spec = fit.catalogue.roles, units.spec.replace(adjusted=False)
    others = roles.spending if spec.instrument in roles.tax else ()
    others = roles.tax if spec.instrument in roles.spending else others
    units, found = replace(units, spec=spec), {}

    def moved(each: Fit, kind: Kind) -> xr.DataArray:
        other = Multiplier(others[0], output=spec.output, shock=spec.shock or spec.shock_name)
        size = each.scheme.multiplier_size(units)
        responses = each.response_to(spec, max(horizon, units.shock.delay), size, {})
        gain = conversion(other, fit.catalogue, horizon).dollars(responses)
        path = units.per_dollar(gain, responses, each.posterior, kind, size)
        return in_order(path.sel(horizon=slice(horizon))).assign_coords(variable=others[0])

    for quantity, kind in _OTHER_POLICY.items() if others else ():
        with warnings.catch_warnings(), suppress(InputError):
            warnings.simplefilter("ignore", FiscalvarWarning)  # The multiplier raises them.
            found[quantity] = summarise(fit, partial(moved, kind=kind))
    return found
