"""How a scheme's draws were made, and whether they can be relied on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.inference.diagnostics import MAX_R_HAT, MIN_ESS
from fiscalvar.reports.blocks import Block, Listing
from fiscalvar.reports.charts import Chart, Mark, Panel, Pen, robust_span
from fiscalvar.reports.measures import Measures, quantity_name
from fiscalvar.reports.sides import Clock
from fiscalvar.reports.tables import cell, number

_BINS = 10
_TRACE = 250  # points of a chain that are drawn


def convergence(measures: Measures, pen: Pen, clock: Clock) -> Iterator[Block]:
    facts = [(name.replace("_", " "), value) for name, value in measures.facts.items()]
    frame = pd.DataFrame(facts, columns=["item", "value"], dtype=object)
    yield Listing("How the draws were made", frame, shown=frame.map(cell))
    if measures.fit.point is None:
        yield _worst(measures)
    if not measures.fit.draws.independent:
        yield _chains(measures, pen, clock)


def _worst(measures: Measures) -> Listing:
    several = len(measures.multipliers) > 1
    read = {
        f"{quantity_name(spec, quantity)}{f' ({spec.shock_name}, {spec.output})' * several}": each
        for spec, kinds in measures.multipliers.items()
        for quantity, each in kinds.items()
    }
    rows = [
        (name, np.nanmax(each.figures.r_hat.values), np.nanmin(each.figures.ess_bulk.values))
        for name, each in (read | measures.responses | measures.own).items()
        if np.isfinite(each.figures.r_hat.values).any()
    ]
    bar = f"R-hat should be at most {MAX_R_HAT}."
    if measures.fit.draws.independent:
        bar = "The draws are independent, so R-hat differs from 1 only by chance."
    return Listing(
        "Convergence",
        pd.DataFrame(rows, columns=["quantity", "r_hat", "ess_bulk"]),
        f"The worst values over all horizons, by ArviZ's rank-normalised definitions. {bar} The "
        f"effective number of draws should be at least {MIN_ESS}.",
        pd.DataFrame(
            [(name, number(r_hat, 3), number(ess, 0)) for name, r_hat, ess in rows],
            columns=["quantity", "R-hat", "bulk ESS"],
        ),
    )


def _least_converged(measures: Measures, clock: Clock) -> tuple[str, str, xr.DataArray]:
    """Of the multipliers, or else the responses: the name, unit and draws of the worst cell."""
    options = [
        (f"the {spec.shock_name} multiplier", f"per {spec.currency[0]}", kinds["multiplier"])
        for spec, kinds in measures.multipliers.items()
        if "multiplier" in kinds
    ] or [("the response", "", measures.responses["response_sd"])]
    name, unit, measure = max(options, key=lambda o: float(o[2].figures.r_hat.fillna(0).max()))
    r_hat = measure.figures.r_hat.fillna(0)
    at = np.unravel_index(r_hat.values.argmax(), r_hat.shape)
    draws = measure.draws.isel(dict(zip(r_hat.dims, at, strict=True)))
    if not unit:
        variable = draws["variable"].item()
        name, unit = f"{name} of {variable} to {draws.shock.item()}", measures.units[variable]
    state = f" in {draws.state.item()}" if "state" in draws.coords else ""
    return f"{name} {clock.when(int(draws.horizon))}{state}", unit, draws


def _chains(measures: Measures, pen: Pen, clock: Clock) -> Chart:
    name, unit, draws = _least_converged(measures, clock)
    values = draws.transpose("chain", "draw").values
    chains, length = values.shape
    legend = {f"chain {i + 1}": pen.variant(i) for i in range(chains)}
    x = np.arange(0, length, -(-length // _TRACE))
    ranks = pd.Series(values.ravel()).rank().to_numpy().reshape(values.shape) / values.size
    shares = [100 * np.histogram(each, _BINS, (0, 1))[0] / length for each in ranks]
    edges = np.repeat(np.linspace(0, 100, _BINS + 1), 2)[1:-1]
    traces, steps = [], []
    for chain, share, own in zip(values, shares, legend.values(), strict=True):
        traces.append(Mark("line", x, chain[x], Pen(own.colour), 0.7, 0.7))
        steps.append(Mark("line", edges, np.repeat(share, 2), own, 1.5))
    ylim = robust_span([np.quantile(values, [0, 0.16, 0.5, 0.84, 1])], zero=False)
    top = max(2 * 100 / _BINS, 1.05 * np.max(shares))
    panels = [
        Panel("Trace", traces, "draw", unit, (0, length), ylim, whole_x=True),
        Panel("Ranks", steps, "percentile in all chains", "percent of draws", (0, 100), (0, top)),
    ]
    note = (
        f"Draws of {name}, where R-hat is highest. Chains that agree wander over the same range, "
        f"and each has about {100 // _BINS}% of its draws in every tenth of the ranks."
    )
    return Chart("Trace and rank plots", panels, legend, note, columns=2)
