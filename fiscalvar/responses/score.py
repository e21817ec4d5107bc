"""Dynamic scores: from the static cost of measures to output, the balance and debt.

An instrument f follows the draw's own rule, `f = Σ θ_j y_j + the rest`, over every variable y_j
that is not itself fiscal. A measure sets the rest. In percent of output, with s the share of f,

    static = s (f - Σ θ_j y_j),   feedback = s Σ θ_j y_j,   actual = s f.

Period by period, the instruments' own shocks take the sizes that hold every `static` on its path.
A narrative series is itself a static cost, so it needs no rule: `feedback` is what the instrument
does beyond it.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import DataWarning, InputError, Undefined
from fiscalvar.responses import narrated
from fiscalvar.responses.bill import NO_RULE, Bill
from fiscalvar.responses.conversion import Conversion
from fiscalvar.responses.impulse import cumulate
from fiscalvar.responses.rules import activity_slopes, total_elasticity
from fiscalvar.responses.steering import growing_share, steer, warn_if_growing

# `Fit.irf`: the horizon, the size, and the scheme's own options.
Respond = Callable[..., xr.DataArray]
_OF_A_BILL = ("output", "static", "feedback", "revenue", "actual", "net")


def score(bill: Bill, posterior: xr.Dataset, respond: Respond) -> xr.Dataset:
    """The result of `Fit.score`. A single bill has the balance only with a baseline."""
    found, policy = whole_score(bill, posterior, respond), bill.policy
    whole = policy.measures or policy.baseline
    if whole or "feedback" not in found:
        found.attrs["left_out"] = " ".join(bill.omissions())
        for text in bill.omissions():
            warnings.warn(text, DataWarning, stacklevel=3)
    return found if whole else found[[name for name in _OF_A_BILL if name in found]]


def whole_score(bill: Bill, posterior: xr.Dataset, respond: Respond) -> xr.Dataset:
    """Every part that the scheme can give, each (chain, draw, horizon[, instrument, state])."""
    lines, growing = _fed(bill, respond) if bill.narrative else _steered(bill, posterior, respond)
    names = pd.Index(list(bill.units), name="instrument")
    found = xr.Dataset({"output": lines["output"]})
    paths = xr.DataArray([*bill.paths.values()], [names, found.indexes["horizon"]])
    found["static"] = xr.zeros_like(found.output) + paths
    if any(each.cost for each in bill.units.values()):
        unknown = xr.full_like(found.output, np.nan)
        actual = xr.concat([lines.get(f"actual {name}", unknown) for name in names], names)
        found["feedback"] = actual - found.static
        found["actual"] = actual
    if bill.revenue:
        found["revenue"] = lines["revenue"]
    if not bill.no_balance:
        signs = xr.DataArray([bill.sides[name] for name in names], [names])
        found["balance"] = xr.dot(found.actual, signs, dim="instrument") + lines.get("other", 0)
        if "other" in lines:
            found["other"] = lines["other"] - lines.get("revenue", 0)
        if bill.baseline:
            found = found.assign(bill.baseline.in_percent(found.balance, lines["economy"]))
    if not bill.policy.measures:
        found = found.squeeze("instrument", drop=True)
        if bill.revenue and "actual" in found:
            found["net"] = found.actual - found.revenue
    attrs = {"periods_per_year": bill.schedule.window.calendar.per_year}
    found = found.assign_attrs(attrs, share_growing=growing, **_output_share(bill))
    return found.transpose("chain", "draw", "horizon", "instrument", ..., missing_dims="ignore")


def elasticities(bill: Bill, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The total elasticity (chain, draw[, state]) of each rule that gives a feedback."""
    cycle = bill.catalogue.roles.cycle or bill.economy
    return {
        name: total_elasticity(bill.catalogue, posterior, each.shock, name, cycle, bill.fiscal)
        for name, each in ({} if bill.narrative else bill.ruled).items()
    }


def _output_share(bill: Bill) -> dict[str, float]:
    """For a table in money: the reported variable over the economy's output, if they differ."""
    sample, pair = bill.catalogue.sample, (bill.policy.output, bill.economy)
    if len(set(pair)) == 1:
        return {}
    if not all(name in sample.variables and sample.variables[name].is_log for name in pair):
        return {"output_share": np.nan}
    share = float(np.exp((sample.level(pair[0]) - sample.level(pair[1])) / 100).mean())
    return {"output_share": share if 0.001 < share < 1.5 else np.nan}


def _lines(bill: Bill, responses: xr.DataArray) -> dict[str, xr.DataArray]:
    """The sums of responses that a score reads, in percent."""
    lines = {}
    for line, name in {"output": bill.policy.output, "economy": bill.economy}.items():
        variable = bill.catalogue.variables[name]
        if variable.difference and not variable.cumulates:
            raise InputError(f"a score needs {name!r} in levels: set cumulate = true.")
        scale = variable.scale if variable.is_log else 1.0
        lines[line] = responses.sel(variable=name, drop=True) / scale
    lines |= {f"actual {k}": v.dollars(responses) for k, v in bill.units.items() if v.cost}
    moves = [v.dollars(responses) * (bill.sides[k] or 0) for k, v in bill.others.items() if v]
    return lines | ({"other": sum(moves[1:], moves[0])} if moves else {})


def _steered(
    bill: Bill, posterior: xr.Dataset, respond: Respond
) -> tuple[Mapping[Any, xr.DataArray], float]:
    """The lines when shocks hold the static paths, and the share of unstable draws."""
    sample, policy = bill.catalogue.sample, bill.policy
    responses = respond(bill.horizon, "sd").sel(shock=list(bill.units))
    changes = [k for k, v in sample.variables.items() if v.difference and not v.cumulates]
    levels = cumulate(responses, changes) if changes else responses

    def static(name: str, units: Conversion) -> xr.DataArray:
        try:
            slopes = activity_slopes(bill.catalogue, posterior, units.shock, name, bill.fiscal)
        except Undefined:
            raise Undefined(NO_RULE) from None
        cyclical = xr.dot(slopes, levels, dim="variable", optimize=True)
        return units.cost[name] * (responses.sel(variable=name, drop=True) - cyclical)

    lines = _lines(bill, responses)
    lines |= {f"the static {name}": static(name, each) for name, each in bill.units.items()}
    if tax := bill.revenue:
        lines["revenue"] = tax.dollars(responses) - static(tax.spec.instrument, tax)
    paths = {f"the static {name}": path for name, path in bill.paths.items()}
    steered, effort = steer(xr.Dataset(lines).to_dataarray(), paths)
    growing = growing_share(effort)
    name = f"the policy {policy.label!r}" if policy.label else "the policy"
    warn_if_growing(growing, name, paths, "score fewer years", stacklevel=6)
    return steered.to_dataset("variable"), growing


def _fed(bill: Bill, respond: Respond) -> tuple[Mapping[Any, xr.DataArray], float]:
    """The lines when the narrative series take the changes of the static paths."""
    surprises = respond(bill.horizon, "unit")
    for name, each in bill.units.items():
        if each.cost and not each.spec.base:
            for flag in each.series_flags(surprises.sel(shock=name, drop=True)):
                warnings.warn(flag, stacklevel=5)
    responses = narrated.follow(
        {each.shock: bill.paths[name] for name, each in bill.units.items()},
        lambda notice: respond(bill.horizon, "unit", notice=notice) if notice else surprises,
        announced=bill.policy.announced,
    )
    lines = _lines(bill, responses)
    for name, each in bill.units.items():
        if each.cost:
            moves = lines[f"actual {name}"], lines["economy"]
            narrated.warn_if_undone(name, bill.paths[name], *moves, each.share or 1.0)
    return lines | ({"revenue": bill.revenue.dollars(responses)} if bill.revenue else {}), 0.0
