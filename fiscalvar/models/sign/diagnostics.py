"""What a sign scheme reports besides its responses: counts, warnings, tables and figures."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import ConvergenceWarning, FiscalvarWarning, IdentificationWarning, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.shocks import SignShock, in_words
from fiscalvar.models.exhibits import Bands, Exhibit, Table
from fiscalvar.models.sign.ordered import OUTCOMES
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock

_OFTEN = 0.05  # the share of draws with a broken sign above which the reader is warned
_IN_REPORTS = {"level": 0.68, "draws": 100, "rounds": 12}  # the search for robust bounds


def penalty_facts(posterior: xr.Dataset) -> dict[str, float | str]:
    """The shares of draws in which some shock's optimum breaks a sign, or earns nothing."""
    if "breaks_sign" not in posterior:
        return {}
    shares = posterior[list(OUTCOMES)].any("restricted_shock").mean()
    return {
        "share_breaking_a_sign": float(shares.breaks_sign),
        "share_with_no_negative_penalty": float(shares.never_negative),
    }


def flags(fit: Fit) -> Iterator[FiscalvarWarning]:
    posterior = fit.posterior
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    if (effective := float(fit.facts.get("effective_draws", count))) < count / 2:
        yield ConvergenceWarning(
            f"The search for rotations ended with {effective:,.0f} effective draws of {count:,}, "
            "so many draws are repeats. Raise max_tries, or loosen the restrictions."
        )
    if "breaks_sign" not in posterior:
        return
    shares = posterior[list(OUTCOMES)].mean(["chain", "draw"]).to_dataframe()
    for name, row in shares.iterrows():
        if row.breaks_sign > _OFTEN:
            yield IdentificationWarning(
                f"The least penalty of the shock {name!r} breaks one of its signs in "
                f"{row.breaks_sign:.0%} of the draws. They are kept, as the method prescribes; "
                'method = "rejection" keeps none.'
            )
        if row.unproven:
            yield IdentificationWarning(
                f"In {row.unproven:.1%} of the draws no direction of the shock {name!r} has a "
                "negative penalty, and the minimum found is not proven to be the least."
            )


def exhibits(fit: Fit, horizon: int) -> Iterator[Exhibit]:
    if "breaks_sign" in fit.posterior and fit.posterior.breaks_sign.any():
        shares = 100 * fit.posterior[list(OUTCOMES)].mean(["chain", "draw"]).to_dataframe()
        frame = pd.DataFrame(
            {
                "shock": shares.index,
                "breaks a sign (%)": shares.breaks_sign.to_numpy(),
                "no negative penalty (%)": shares.never_negative.to_numpy(),
            }
        )
        yield Table("Draws in which the penalty's choice falls short", frame, "All are kept.")
    shocks = fit.catalogue.shocks
    for late in shocks:
        twins = [s for s in shocks if s.variable == late.variable and not s.delay]
        if late.variable and 0 < late.delay <= horizon and twins:
            yield _announced(fit, late, twins[0], horizon)


def restrictions_table(
    shocks: Mapping[str, SignShock], proxies: Mapping[str, Sequence[str]], sample: Sample
) -> Table:
    rows = [(name, f"measured by {', '.join(proxy)}") for name, proxy in proxies.items()]
    for column in Restrictions(shocks, sample).columns:
        shock = shocks[column.name]
        said = [f"{name} zero {in_words(span)}" for name, span in shock.horizons("zero")]
        labels = [*column.labels, *(each.label for each in column.bounds)]
        labels += [each.label for each in column.episodes]
        said += [label.removeprefix(f"{column.name}: ") for label in dict.fromkeys(labels)]
        if shock.orthogonal_to is not None:
            said.append(f"uncorrelated with {', '.join(shock.orthogonal_to) or 'no other shock'}")
        rows.append((column.name, "; ".join(said)))
    return Table("Restrictions", pd.DataFrame(rows, columns=["shock", "restrictions"]))


def robust_table(fit: Fit, spec: Multiplier, horizon: int) -> Iterator[Table]:
    """A multiplier's robust bounds, per unit of the actual and of the adjusted instrument."""
    horizons = np.unique(np.linspace(0, horizon, 6).round().astype(int))
    few, adjusted = fit.thin(4), {}
    for name, each in {"actual": False, "legislated": True}.items():
        with suppress(Undefined):
            few.multiplier(spec, horizon=horizon, adjusted=each)
            adjusted[name] = each

    def measure(fit: Fit) -> xr.DataArray:
        paths = [fit.multiplier(spec, horizon=horizon, adjusted=each) for each in adjusted.values()]
        joined = xr.concat(paths, pd.Index(list(adjusted), name="per"))
        return joined.sel(horizon=horizons).transpose("chain", "draw", ...)

    if not adjusted:
        return
    bounds = fit.scheme.bounds(fit, measure, _IN_REPORTS)
    rows = bounds.drop_dims(["chain", "draw"]).to_dataframe(["per", "horizon"]).reset_index()
    usual = measure(fit).quantile([0.16, 0.84], ["chain", "draw"]).values.reshape(2, -1)
    frame = pd.DataFrame(
        {
            f"per unit of {spec.instrument}": rows.per,
            "horizon": rows.horizon,
            "uniform prior": map(_span, *usual),
            "any prior": map(_span, rows.lower, rows.upper),
            "median set": map(_span, rows.median_least, rows.median_greatest),
            "unbounded": rows.unbounded.map("{:.0%}".format),
            "settled": (1 - rows.unsettled).map("{:.0%}".format),
        }
    )
    yield Table(
        f"68% intervals of the {spec.shock_name} multiplier on {spec.output}, under any prior",
        frame,
        "The restrictions leave each draw of the VAR a set of multipliers, within which only the "
        "prior on the rotation chooses. The interval for any prior holds the whole set in 68% of "
        f"{bounds.chain.size * bounds.draw.size} draws (Giacomini and Kitagawa 2021). Legislated "
        "is before the automatic response to output and the other variables. A set is "
        "unbounded if the shock may leave the instrument unmoved. Sets are found by search: "
        "settled is the share of draws in which two searches agreed, and where it is low the true "
        "bounds are wider.",
    )


def _span(low: float, high: float) -> str:
    return f"{low:z.2f} to {high:z.2f}".replace("inf", "∞").replace("-", "−")


def _announced(fit: Fit, late: Shock, now: Shock, horizon: int) -> Bands:
    """Figures 6 and 9 of Mountford and Uhlig: both shocks take effect in the same period."""
    responses = fit.irf(horizon)
    announced = responses.sel(shock=late.name, drop=True)
    surprise = responses.sel(shock=now.name, drop=True).shift(horizon=late.delay, fill_value=0.0)
    return Bands(
        f"An announced change in {late.variable} beside a surprise",
        {late.name: announced, now.name: surprise},
        "horizon",
        "periods after the announcement",
        "response to one standard deviation",
        marks=[late.delay],
        note=f"The surprise comes at horizon {late.delay}, when the announced change begins.",
    )
