"""One fit's score of a policy: by period, by year and in money, with the lines of a budget table.

The lines that begin with `effect_` are effects on the budget balance, positive if it improves.
"""

import warnings

import xarray as xr

from fiscalvar._spec import require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.models.scheme import Scheme
from fiscalvar.responses.bill import Bill
from fiscalvar.responses.policy import STOCKS, Policy
from fiscalvar.responses.score import elasticities, whole_score

WHOLE = "all years"  # the label of a total in money, an average in percent, or a stock at the end
Key = tuple[str, str]  # a view of a score, and its part, such as ("annual_score", "feedback")


def read_policy(policy: Policy, scheme: Scheme, sample: Sample) -> Bill:
    """The policy on one scheme, checked. `Undefined` means that it does not apply to it."""
    catalogue, instruments = scheme.catalogue(sample), policy.instruments
    narrative = [shock.name for shock in catalogue.shocks if shock.narrative]
    bases = [policy.revenue_base, *(keys.get("base") for keys in instruments.values())]
    try:
        for name in instruments:
            require("variable", name, dict.fromkeys([*catalogue.variables, *narrative]))
        for name in filter(None, [policy.output, policy.revenue, *bases, *policy.fiscal]):
            require("variable", name, catalogue.variables)
        for name in filter(None, [None if policy.measures else policy.instrument, policy.revenue]):
            require("shock", name, catalogue.shock_names)
    except InputError as error:
        raise Undefined(str(error)) from None
    return scheme.bill(sample, policy)


def views(policy: Policy, fit: Fit) -> tuple[dict[Key, xr.DataArray], dict[str, float]]:
    """Draws of each part in each view, and of each elasticity; and facts about the score."""
    bill = read_policy(policy, fit.scheme, fit.sample)
    score, window = whole_score(bill, fit.posterior, fit.irf), bill.schedule.window
    for text in bill.omissions() if policy.measures or policy.baseline else ():
        warnings.warn(text, DataWarning, stacklevel=2)
    tables = {"score": score}
    for view in ("annual_score", "money_score")[: 1 + bool(policy.annual_output)]:
        years = policy.by_year(score, money=view == "money_score")
        whole = years.sum("year", skipna=False)
        if view == "annual_score":
            whole = score.sum("horizon", skipna=False) / (window.before + window.length)
        whole = whole.assign({k: years[k].isel(year=-1, drop=True) for k in STOCKS if k in years})
        tables[view] = xr.concat([years, whole.expand_dims(year=[WHOLE])], "year")
    found = {
        (view, str(part)): draws.dropna("instrument") if "instrument" in draws.dims else draws
        for view, table in tables.items()
        for part, draws in table.assign(_effects(bill, table)).items()
        if draws.notnull().any()
    }
    found |= {("elasticity", k): each for k, each in elasticities(bill, fit.posterior).items()}
    return found, {"share_growing": score.share_growing}


def _effects(bill: Bill, score: xr.Dataset) -> dict[str, xr.DataArray]:
    if "balance" not in score:
        return {}
    signs = xr.DataArray([bill.sides[name] for name in bill.units], dims="instrument")
    static = (score.static * signs).sum("instrument")
    found = {"effect_feedback": score.balance - static - score.get("other", 0)}
    if "interest" in score:
        found |= {"effect_interest": -score.interest, "effect_all": score.balance - score.interest}
    return found


def chance_lower(debt_ratio: xr.DataArray) -> xr.DataArray:
    """The share of the draws (chain, draw, horizon[, state]) in which the ratio ends lower."""
    return (debt_ratio.isel(horizon=-1, drop=True) < 0).mean(["chain", "draw"])
