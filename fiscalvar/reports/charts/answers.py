"""The figure of a brief. Every row is named where it stands, so it needs no key."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.panels import BOTH, DOTS, band_panel, interval_panel
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.pens import GREY, Pen
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.answer import Answer
from fiscalvar.reports.summaries.evidence import label_of
from fiscalvar.reports.summaries.robustness import Pieces, Robustness

NAME = "the-answer"


def answer_chart(found: Sequence[Answer]) -> Chart:
    """The answer above the other estimates or, if it stands alone, its parts or its path."""
    found = [each for each in found if each.leading]
    first = found[0].comparison
    pieces = Pieces(first, found[0].leader.name)
    if len(found) == 1 and pieces.moves and not found[0].others:
        return replace(evidence_chart(pieces), title="The answer, and its parts", name=NAME)
    paths = first.clock.horizon and first.spec.kind not in ("peak", "trough")
    if paths and all(len(each.shown) == 1 for each in found):
        return _paths(found)
    xlim = robust_span([each.band for answer in found for each in answer.shown.values()])
    panels = []
    for answer in found:
        comparison = answer.comparison
        rows = {
            f"{label}{': the answer' * (label in answer.leading and bool(answer.others))}": (
                each.band,
                each.pen,
            )
            for label, each in answer.shown.items()
        }
        title = f"A {comparison.policy}" if len(found) > 1 else ""
        panels.append(interval_panel(title, rows, f"{comparison.unit}, {comparison.when()}", xlim))
    hidden = any(len(each.others) + len(each.leading) > len(each.shown) for each in found)
    note = DOTS + " The report has the other schemes." * hidden
    title = "The answer" + " beside each scheme's" * any(each.others for each in found)
    return Chart(title, panels, {}, note, len(panels), name=NAME)


def _paths(found: Sequence[Answer]) -> Chart:
    panels = []
    for answer in found:
        comparison, (label,) = answer.comparison, answer.leading
        clock, estimate = comparison.clock, comparison.estimates()[label]
        panels.append(
            band_panel(
                f"A {comparison.policy}" if len(found) > 1 else "",
                np.arange(clock.horizon + 1),
                [(estimate.band, estimate.pen)],
                (f"{clock.unit}s after the change", comparison.unit),
                year=clock.year,
            )
        )
    note = f"The line is the estimate. {BOTH}"
    return Chart("The answer over time", panels, {}, note, len(panels), name=NAME)


def refit_chart(title: str, varied: Robustness, own: str) -> Chart:
    """A scheme's estimate under the label `own`, and below it the estimate after each change."""
    comparison, rows = varied.comparison, {}
    for each in varied.moves:
        rows[f"{own}{each.state}"] = each.own.band, each.own.pen
    rows |= {each.label: (each.band, Pen(GREY)) for each in varied.moves}
    xlim = robust_span([band for band, _ in rows.values()])
    rows = {sentence(label): row for label, row in rows.items()}
    panel = interval_panel("", rows, f"{comparison.unit}, {comparison.when()}", xlim)
    return Chart(title, [panel], {}, DOTS, 1)


def evidence_chart(pieces: Pieces) -> Chart:
    """The answer with all the evidence, with each piece alone, and without each."""
    comparison, own = pieces.comparison, pieces.moves[0].own
    rows = {
        k: (band, Pen(GREY) if i else own.pen) for i, (k, band) in enumerate(pieces.rows.items())
    }
    xlim = robust_span(list(pieces.rows.values()))
    panel = interval_panel("", rows, f"{comparison.unit}, {comparison.when()}", xlim)
    note = DOTS
    if len(pieces.rows) <= len(pieces.moves):
        note += " Where leaving one piece out leaves another alone, the row is given once."
    if any(
        each.refit.source != each.refit.choice
        for each in pieces.moves
        if each.refit.label == label_of("alone", each.refit.choice)
    ):
        note += " A piece alone keeps the assumptions on timing."
    return Chart(f"The {comparison.full_name} by evidence", [panel], {}, note, 1)
