"""Charts of impulse responses, with a panel for each variable."""

from collections.abc import Iterable

import numpy as np

from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.panels import BOTH, INNER, band_panel
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.quantity import Summary
from fiscalvar.reports.summaries.study import StudySummary

Cells = dict[str, dict[str, Estimate]]  # by variable and estimate

_SIZES = {  # a chart's title and note
    "sd": ("Responses to the {} shock", "A shock of one standard deviation."),
    "unit": (
        "Responses to a unit {} shock",
        "A unit shock raises its own variable by one; for a narrative series it is one unit of "
        "that series, and for a scenario it is the scenario's path.",
    ),
    "scenario": (
        "Responses in the scenario {}",
        "Identified shocks steer the scenario's variables along their paths.",
    ),
}


def response_cells(study: StudySummary, names: Iterable[str], quantity: str) -> dict[str, Cells]:
    """The responses of these schemes, by shock. A shock whose cut the study asks about is
    turned into that cut."""
    cells: dict[str, Cells] = {}
    for name in names:
        if (summary := study.summaries[name].responses.get(quantity)) is None:
            continue
        for i, shock in enumerate(summary.draws.shock.values):
            for j, variable in enumerate(summary.draws["variable"].values):
                at = {"shock": i, "variable": j}
                one = Summary(summary.draws.isel(at), summary.figures.isel(at))
                cell = cells.setdefault(str(shock), {}).setdefault(str(variable), {})
                found = split({name: one}, study.pens, study.words)
                cut = shock in study.summaries[name].cuts
                cell |= {label: each.turned() if cut else each for label, each in found.items()}
    return cells


def response_chart(study: StudySummary, shock: str, cells: Cells, size: str) -> Chart:
    """`size` is "sd", "unit" or "scenario"."""
    clock, panels = study.clock, []
    for variable, estimates in cells.items():
        units = dict.fromkeys(study.summaries[s.scheme].units[variable] for s in estimates.values())
        series = [(estimate.band, estimate.pen) for estimate in estimates.values()]
        labels = clock.axis, " or ".join(units)
        x = np.arange(study.horizon + 1)
        panels.append(
            band_panel(study.words.variable(variable), x, series, labels, year=clock.year)
        )
    legend = {
        name: estimate.pen for estimates in cells.values() for name, estimate in estimates.items()
    }
    name, note = _SIZES[size]
    title = name.format(study.words.spelt(shock))
    schemes = dict.fromkeys(k.scheme for estimates in cells.values() for k in estimates.values())
    if turned := [k for k in schemes if shock in study.summaries[k].cuts]:
        instrument = study.words.variable(study.summaries[turned[0]].cuts[shock].instrument)
        title += f", as a cut in {instrument}"
        note = note.replace("raises", "moves")
        if rest := [k for k in schemes if k not in turned]:
            note += f" For {study.words.all(rest)} the shock keeps its own sign."
    note += f" {BOTH if len(legend) == 1 else INNER}"
    return Chart(title, panels, legend if len(legend) > 1 else {}, note, name=name.format(shock))
