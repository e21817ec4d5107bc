"""How a scheme's draws were made, and whether they can be relied on."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import ConvergenceWarning
from fiscalvar.inference.diagnostics import MAX_R_HAT, MIN_ESS, describe
from fiscalvar.reports.charts.chains import trace_and_ranks
from fiscalvar.reports.charts.chart import Picture
from fiscalvar.reports.sections.blocks import Block, Listing, Section
from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.style.numbers import cell, number
from fiscalvar.reports.style.wording import in_words, listed
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.marginal_likelihood import FACT
from fiscalvar.reports.summaries.multiplier import quantity_name
from fiscalvar.reports.summaries.study import StudySummary


def convergence_section(study: StudySummary) -> Section:
    """One table that says whether all fits converged."""
    rows = []
    for name, each in study.summaries.items():
        worst = (
            _worst(each).frame
            if each.fit.point is None
            else pd.DataFrame(columns=["r_hat", "ess_bulk"], dtype=float)
        )
        faults = [flag for flag in each.flags if isinstance(flag, ConvergenceWarning)]
        r_hat = np.nan if each.fit.draws.independent else worst.r_hat.max()
        divergences = each.facts.get("divergences", np.nan)
        method, draws = each.facts["method"], each.facts["draws"]
        rows.append((name, not faults, r_hat, worst.ess_bulk.min(), divergences, draws, method))
    columns = ["scheme", "converged", "r_hat", "ess_bulk", "divergences", "draws", "method"]
    frame = pd.DataFrame(rows, columns=columns)
    shown = frame.assign(
        scheme=frame.scheme.map(study.words.schemes),
        r_hat=[number(each, 3) for each in frame.r_hat],
        ess_bulk=[number(each, 0) for each in frame.ess_bulk],
        divergences=[number(each, 0) for each in frame.divergences],
    ).rename(columns={"r_hat": "R-hat", "ess_bulk": "effective draws"})
    shown = shown.drop(columns=["draws", "method"])
    verdict = "Every fit converged, with enough draws."
    if unsettled := list(frame.scheme[~frame.converged]):
        verdict = f"Not converged, or too few draws: {study.words.all(unsettled)}."
    if study.failures:
        verdict += f" Not fitted at all: {listed(study.failures)}."
    note = (
        f"The worst values of all that is reported. A fit needs {MIN_ESS} effective draws and, "
        f"from Markov chains, an R-hat of at most {MAX_R_HAT} and no divergences."
    )
    return Section("Convergence", [verdict, Listing("Convergence of all fits", frame, note, shown)])


def convergence(fit_summary: FitSummary, clock: Clock) -> Iterator[Block]:
    facts = [
        (name.replace("_", " "), value) for name, value in fit_summary.facts.items() if name != FACT
    ]
    frame = pd.DataFrame(facts, columns=["item", "value"], dtype=object)
    yield Listing("How the draws were made", frame, shown=frame.map(cell))
    if fit_summary.fit.point is None:
        yield _worst(fit_summary)
    if not fit_summary.fit.draws.independent:
        yield _chains(fit_summary, clock)


def _worst(fit_summary: FitSummary) -> Listing:
    several = len(fit_summary.multipliers) > 1
    read = {
        f"{quantity_name(spec, quantity)}{f' ({spec.shock_name}, {spec.output})' * several}": each
        for spec, kinds in fit_summary.multipliers.items()
        for quantity, each in kinds.items()
    }
    rows = [
        (name, np.nanmax(each.figures.r_hat.values), np.nanmin(each.figures.ess_bulk.values))
        for name, each in (read | fit_summary.responses | fit_summary.own).items()
        if np.isfinite(each.figures.r_hat.values).any()
    ]
    bar = f"R-hat should be at most {MAX_R_HAT}."
    if fit_summary.fit.draws.independent:
        bar = "The draws are independent, so R-hat differs from 1 only by chance."
    return Listing(
        "Convergence",
        pd.DataFrame(rows, columns=["quantity", "r_hat", "ess_bulk"]),
        f"The worst values over all horizons, by ArviZ's rank-normalised definitions. {bar} The "
        f"effective number of draws should be at least {MIN_ESS}.",
        pd.DataFrame(
            [(in_words(name), number(r_hat, 3), number(ess, 0)) for name, r_hat, ess in rows],
            columns=["quantity", "R-hat", "bulk ESS"],
        ),
    )


def _least_converged(fit_summary: FitSummary, clock: Clock) -> tuple[str, str, xr.DataArray]:
    """Of the multipliers, or else the responses: the name, unit and draws of the worst cell."""
    options = [
        (
            f"the {spec.shock_name} multiplier",
            f"per {fit_summary.fit.sample.roles.money[0]}",
            kinds["multiplier"],
        )
        for spec, kinds in fit_summary.multipliers.items()
        if "multiplier" in kinds
    ] or [("the response", "", fit_summary.responses["response_sd"])]
    name, unit, summary = max(options, key=lambda o: float(o[2].figures.r_hat.fillna(0).max()))
    r_hat = summary.figures.r_hat.fillna(0)
    at = np.unravel_index(r_hat.values.argmax(), r_hat.shape)
    draws = summary.draws.isel(dict(zip(r_hat.dims, at, strict=True)))
    if not unit:
        variable = draws["variable"].item()
        name, unit = f"{name} of {variable} to {draws.shock.item()}", fit_summary.units[variable]
    state = f" in {draws.state.item()}" if "state" in draws.coords else ""
    return f"{name} {clock.when(int(draws.horizon))}{state}", unit, draws


def _chains(fit_summary: FitSummary, clock: Clock) -> Picture:
    name, unit, draws = _least_converged(fit_summary, clock)
    r_hat = float(describe(draws).r_hat)
    verdict = "above" if r_hat > MAX_R_HAT else "within"
    note = (
        f"ArviZ's plots of {name}, with a colour for each chain. R-hat is highest there: "
        f"{number(r_hat, 3)}, which is {verdict} the limit of {MAX_R_HAT}. Chains that agree "
        "wander over the same range, and their ranks stay near an even spread."
    )
    return Picture("Trace and rank plots", partial(trace_and_ranks, draws, unit), note, halves=True)
