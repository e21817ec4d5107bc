"""Impulse responses in the report: within a scheme, and across schemes."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports import plots
from fiscalvar.reports.blocks import Block, Listing
from fiscalvar.reports.charts import Chart
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.measures import Measure
from fiscalvar.reports.sides import Side, band_of, interval, split

Cells = dict[str, dict[str, Side]]  # by variable and side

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


def response_cells(study: Measured, names: Iterable[str], quantity: str) -> dict[str, Cells]:
    """The responses of these schemes, by shock."""
    cells: dict[str, Cells] = {}
    for name in names:
        if (measure := study.measures[name].responses.get(quantity)) is None:
            continue
        for i, shock in enumerate(measure.draws.shock.values):
            for j, variable in enumerate(measure.draws["variable"].values):
                at = {"shock": i, "variable": j}
                one = Measure(measure.draws.isel(at), measure.figures.isel(at))
                cell = cells.setdefault(str(shock), {}).setdefault(str(variable), {})
                cell |= split({name: one}, study.pens, study.words)
    return cells


def response_chart(study: Measured, shock: str, cells: Cells, size: str) -> Chart:
    """`size` is "sd", "unit" or "scenario"."""
    clock, panels = study.clock, []
    for variable, sides in cells.items():
        units = dict.fromkeys(study.measures[s.scheme].units[variable] for s in sides.values())
        series = [(side.band, side.pen) for side in sides.values()]
        labels = clock.axis, " or ".join(units)
        x = np.arange(study.horizon + 1)
        panels.append(
            plots.bands(study.words.variable(variable), x, series, labels, year=clock.year)
        )
    legend = {name: side.pen for sides in cells.values() for name, side in sides.items()}
    title, note = _SIZES[size]
    if len(legend) == 1:
        return Chart(title.format(shock), panels, note=f"{note} {plots.BOTH}")
    return Chart(title.format(shock), panels, legend, f"{note} {plots.INNER}")


def own_responses(study: Measured, name: str) -> Iterator[Chart]:
    """A figure for each of a scheme's shocks and scenarios."""
    shocks = response_cells(study, [name], "response_sd")
    for shock, cells in shocks.items():
        yield response_chart(study, shock, cells, "sd")
    if study.measures[name].scenarios:
        for shock, cells in response_cells(study, [name], "response_unit").items():
            if shock not in shocks:
                yield response_chart(study, shock, cells, "scenario")


def compared_responses(study: Measured) -> Iterator[Block]:
    """For each shock that several schemes or states identify: responses, and their overlap."""
    clock = study.clock
    for shock, cells in response_cells(study, study.fits, "response_unit").items():
        if shared := {variable: sides for variable, sides in cells.items() if len(sides) > 1}:
            yield response_chart(study, shock, shared, "unit")
            rows = study.overlap
            rows = rows[(rows.shock == shock) & (rows.horizon == clock.key)]
            labels = {s.name: k for sides in shared.values() for k, s in sides.items()}
            pairs = pd.Index(
                rows["first"].map(labels) + " and " + rows["second"].map(labels), name="pair"
            )
            table = pd.DataFrame(
                {k: rows.overlap.set_axis(pairs)[(rows.variable == k).values] for k in shared}
            )
            title = f"Overlap of the responses to {shock}, {clock.when(clock.key)}"
            note = "1 means the same distribution, and 0 nothing in common."
            yield Listing(title, table.reset_index(allow_duplicates=True), note, shaded=True)


def impact_table(study: Measured) -> Listing:
    """Every response to one standard deviation, on impact and at the headline's horizon."""
    clock, rows, shown = study.clock, [], []
    horizons = clock.years(0, 2)
    for name in study.fits:
        for shock, cells in response_cells(study, [name], "response_sd").items():
            for variable, sides in cells.items():
                for label, side in sides.items():
                    band = band_of(side.figures)
                    rows += [(side.name, shock, variable, h, *band[:, h]) for h in horizons]
                    shown.append(
                        (
                            label,
                            shock,
                            study.words.variable(variable),
                            *(interval(band[:, h]) for h in horizons),
                        )
                    )
    labels = ["scheme", "shock", "variable"]
    return Listing(
        "Responses to a shock of one standard deviation",
        pd.DataFrame(rows, columns=[*labels, "horizon", *QUANTILES]),
        "Logs respond in percent, and other variables in their own units. With 68% intervals.",
        pd.DataFrame(shown, columns=[*labels, *map(clock.when, horizons)]),
    )
