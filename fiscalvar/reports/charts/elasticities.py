"""The multiplier as a curve in the output elasticity, with each estimate on it."""

from collections.abc import Collection, Mapping

import numpy as np

from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.style.axes import robust_span, span
from fiscalvar.reports.style.pens import INK, Pen
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.elasticities import ElasticityCurve, Place

_CLOUD = 70  # draws that are shown as specks


def curve_panel(
    title: str, x: np.ndarray, y: np.ndarray, places: Mapping[str, Place], labels: tuple[str, str]
) -> Panel:
    """The curve; for each estimate some draws, its medians with 68% intervals, and its
    remainder."""
    xlim = float(x[0]), float(x[-1])
    bands = [each.multiplier.band[[1, 1, 2, 3, 3]] for each in places.values()]
    low, high = robust_span(bands)
    tame = np.isfinite(y).all() and np.ptp(y) < 2 * (high - low)  # A pole is let go.
    ylim = span([low, high], y if tame else np.nanquantile(y, [0.3, 0.7]), pad=0.03)
    clouds, bars, dots = [], [], []
    for each in places.values():
        across, up, pen = each.rule.band, each.multiplier.band, Pen(each.multiplier.pen.colour)
        drawn = [estimate.draws.values.ravel() for estimate in (each.rule, each.multiplier)]
        some = np.linspace(0, len(drawn[0]) - 1, _CLOUD).astype(int)
        clouds.append(Mark("dots", drawn[0][some], drawn[1][some], pen, 3, 0.22))
        bars += [
            Mark("line", across[[1, 3]], up[[2, 2]], pen, 1.1, 0.8),
            Mark("line", across[[2, 2]], up[[1, 3]], pen, 1.1, 0.8),
            Mark("line", across[[2, 2]], [up[2], each.curve], pen, 5, 0.55),
        ]
        dots += [
            Mark("dots", across[2], up[2], Pen("#ffffff"), 12),
            Mark("dots", across[2], up[2], pen, 9),
        ]
    marks = [*clouds, Mark("line", x, y, Pen(INK), 2), *bars, *dots]
    return Panel(title, marks, *labels, xlim, ylim)


def by_elasticity(rules: ElasticityCurve, shown: Collection[str] | None = None) -> Chart:
    comparison = rules.comparison
    labels = (
        f"elasticity: {rules.meaning}",
        f"{comparison.dollars} of {comparison.output} {comparison.when()}",
    )
    legend = {k: s.pen for k, s in rules.elasticities.items() if shown is None or k in shown}
    panels = [
        curve_panel(
            sentence(rules.heading(k)), x, y, {j: places[j] for j in legend if j in places}, labels
        )
        for k, (x, y, places) in rules.curves.items()
    ]
    note = (
        "The black curve is the multiplier that the data give at each elasticity. A large dot "
        "is an estimate, with its 68% intervals as lines and some likely values as specks. Its "
        "distance from the curve is what the elasticity leaves unexplained."
    )
    return Chart(f"The {comparison.name} by elasticity", panels, legend, note, len(panels), True)
