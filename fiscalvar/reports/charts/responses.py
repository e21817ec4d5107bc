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
    """The responses of these schemes, by shock."""
    cells: dict[str, Cells] = {}
    for name in names:
        if (summary := study.summaries[name].responses.get(quantity)) is None:
            continue
        for i, shock in enumerate(summary.draws.shock.values):
            for j, variable in enumerate(summary.draws["variable"].values):
                at = {"shock": i, "variable": j}
                one = Summary(summary.draws.isel(at), summary.figures.isel(at))
                cell = cells.setdefault(str(shock), {}).setdefault(str(variable), {})
                cell |= split({name: one}, study.pens, study.words)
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
    title, note = _SIZES[size]
    if len(legend) == 1:
        return Chart(title.format(shock), panels, note=f"{note} {BOTH}")
    return Chart(title.format(shock), panels, legend, f"{note} {INNER}")
