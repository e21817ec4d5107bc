"""Charts of one multiplier across schemes: side by side, by horizon, and their overlap."""

from collections.abc import Collection

import numpy as np

from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.charts.panels import BOTH, INNER, band_panel, density_panel, interval_panel
from fiscalvar.reports.style.axes import robust_span, span
from fiscalvar.reports.style.numbers import ends
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.comparison import Contest
from fiscalvar.reports.summaries.diagnostics import warning_kind


def by_scheme(contest: Contest, shown: Collection[str] | None = None) -> Chart:
    sides = {k: side for k, side in contest.sides().items() if shown is None or k in shown}
    rows = {
        sentence(contest.when(h)): {name: (side.at(h), side.pen) for name, side in sides.items()}
        for h in contest.horizons
    }
    xlim = robust_span([band for each in rows.values() for band, _ in each.values()])
    note = "Dots are estimates, thick lines 68% intervals, and thin lines 95% intervals."
    # The figure may travel without the page.
    flags, schemes = contest.study.flags, dict.fromkeys(side.scheme for side in sides.values())
    if warned := [name for name in schemes if any(map(warning_kind, flags[name]))]:
        note += f" The report warns about {contest.words.some(warned)}."
    return Chart(
        f"The {contest.full_name} by scheme",
        [interval_panel(title, each, contest.long_unit, xlim) for title, each in rows.items()],
        note=note,
        columns=2,
    )


def by_horizon(contest: Contest, quantity: str, *, together: bool = False) -> Chart:
    """A panel for each side or, `together`, one for all."""
    clock, sides = contest.clock, contest.sides(quantity)
    kind = quantity.removesuffix("multiplier").replace("t_v", "t-v").replace("_", " ")
    doubtful = contest.reversed if kind.startswith(("cumulative", "present")) else []
    names = {k: f"{k} (unreliable)" if k in doubtful else k for k in sides}
    sound = [side for name, side in sides.items() if name not in doubtful] or sides.values()
    x, ylim = np.arange(clock.horizon + 1), robust_span([side.band for side in sound])
    title, labels = f"The {kind}{contest.name} by horizon", (clock.axis, contest.unit)
    per = f"Per {contest.dollar} of {contest.per(quantity)}."
    caution = f" {contest.caution}" if doubtful else ""
    if together:
        series = [(side.band, side.pen) for side in sides.values()]
        panel = band_panel(
            "", x, series, (clock.axis, contest.long_unit), ylim=ylim, year=clock.year
        )
        legend = {names[name]: side.pen for name, side in sides.items()}
        bands = INNER if len(sides) > 1 else BOTH
        return Chart(title, [panel], legend, f"{per} {bands}{caution}")
    panels = []
    for name, side in sides.items():
        others = [s for s in sound if s is not side]
        behind = [Mark("line", x, s.band[2], Pen("#b4bac2"), 0.8) for s in others]
        series = [(side.band, side.pen)]
        panels.append(
            band_panel(names[name], x, series, labels, behind=behind, ylim=ylim, year=clock.year)
        )
    note = f"{per} {BOTH}{' Grey lines are the other estimates.' * (len(sides) > 1)}{caution}"
    return Chart(title, panels, note=note, columns=2 if len(sides) in (1, 2, 4) else 3)


def distributions(contest: Contest) -> Chart:
    sides, panels = contest.sides(), []
    for horizon in contest.horizons:
        title = sentence(contest.when(horizon))
        shared = contest.compared(horizon).overlap.values[np.triu_indices(len(sides), 1)]
        if np.isfinite(shared).any():
            title += f": overlap {ends(shared[np.isfinite(shared)].tolist())}"
        draws = {
            k: (side.when(horizon).draws.values.ravel(), side.pen) for k, side in sides.items()
        }
        panels.append(density_panel(title, draws, contest.long_unit))
    legend = {name: side.pen for name, side in sides.items()}
    note = "Overlap is the area that two distributions share, from 0 to 1." * (len(sides) > 1)
    return Chart(f"Distributions of the {contest.full_name}", panels, legend, note, 2, tall=True)


def overlaps(contest: Contest) -> Chart:
    clock, sides = contest.clock, contest.sides()
    shared = contest.pairwise.overlap.values
    x, pens = np.arange(clock.horizon + 1), [side.pen for side in sides.values()]
    panels = [
        Panel(
            f"{name} with …",
            [Mark("line", x, shared[:, i, j], pen, 1.6) for j, pen in enumerate(pens) if j != i],
            clock.axis,
            "overlap, from 0 to 1",
            span(x, pad=0),
            (0, 1.02),
            whole_x=True,
            year=clock.year,
        )
        for i, name in enumerate(list(sides)[: 1 if len(sides) == 2 else None])
    ]
    title = f"Overlap of the {contest.full_name} by horizon"
    columns = 2 if len(panels) in (1, 4) else 3
    return Chart(title, panels, dict(zip(sides, pens, strict=True)), columns=columns)
