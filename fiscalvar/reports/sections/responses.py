"""Impulse responses in the report: within a scheme, and across schemes."""

from collections.abc import Iterator

import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.responses import response_cells, response_chart
from fiscalvar.reports.sections.blocks import Block, Listing
from fiscalvar.reports.style.numbers import interval
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.study import StudySummary


def own_responses(study: StudySummary, name: str) -> Iterator[Chart]:
    """A figure for each of a scheme's shocks and scenarios."""
    shocks = response_cells(study, [name], "response_sd")
    for shock, cells in shocks.items():
        yield response_chart(study, shock, cells, "sd")
    if study.summaries[name].scenarios:
        for shock, cells in response_cells(study, [name], "response_unit").items():
            if shock not in shocks:
                yield response_chart(study, shock, cells, "scenario")


def compared_responses(study: StudySummary) -> Iterator[Block]:
    """For each shock that several schemes or states identify: responses, and their overlap."""
    clock = study.clock
    for shock, cells in response_cells(study, study.fits, "response_unit").items():
        if shared := {
            variable: estimates for variable, estimates in cells.items() if len(estimates) > 1
        }:
            yield response_chart(study, shock, shared, "unit")
            rows = study.overlap
            rows = rows[(rows.shock == shock) & (rows.horizon == clock.key)]
            labels = {s.name: k for estimates in shared.values() for k, s in estimates.items()}
            pairs = pd.Index(
                rows["first"].map(labels) + " and " + rows["second"].map(labels), name="pair"
            )
            table = pd.DataFrame(
                {k: rows.overlap.set_axis(pairs)[(rows.variable == k).values] for k in shared}
            )
            title = f"Overlap of the responses to {shock}, {clock.when(clock.key)}"
            note = "1 means the same distribution, and 0 nothing in common."
            yield Listing(title, table.reset_index(allow_duplicates=True), note, shaded=True)


def impact_table(study: StudySummary) -> Listing:
    """Every response to one standard deviation, on impact and at the headline's horizon."""
    clock, rows, shown = study.clock, [], []
    horizons = clock.years(0, 2)
    for name in study.fits:
        for shock, cells in response_cells(study, [name], "response_sd").items():
            for variable, estimates in cells.items():
                for label, estimate in estimates.items():
                    band = band_of(estimate.figures)
                    rows += [(estimate.name, shock, variable, h, *band[:, h]) for h in horizons]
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
