"""Charts of one multiplier across schemes: side by side, by horizon, and their overlap."""

from collections.abc import Collection

import numpy as np

from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.charts.panels import (
    BOTH,
    DOTS,
    INNER,
    band_panel,
    density_panel,
    interval_panel,
)
from fiscalvar.reports.style.axes import robust_span, span
from fiscalvar.reports.style.numbers import ends
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.diagnostics import warning_kind


def by_scheme(comparison: Comparison, shown: Collection[str] | None = None) -> Chart:
    estimates = {
        k: estimate for k, estimate in comparison.estimates().items() if shown is None or k in shown
    }
    rows = {
        sentence(comparison.when(h)): {
            name: (estimate.at(h), estimate.pen) for name, estimate in estimates.items()
        }
        for h in comparison.horizons
    }
    xlim = robust_span([band for each in rows.values() for band, _ in each.values()])
    note = DOTS
    # The figure may travel without the page.
    flags, schemes = (
        comparison.study.flags,
        dict.fromkeys(estimate.scheme for estimate in estimates.values()),
    )
    if warned := [name for name in schemes if any(map(warning_kind, flags[name]))]:
        note += f" The report warns about {comparison.words.some(warned)}."
    return Chart(
        f"The {comparison.full_name} by scheme",
        [interval_panel(title, each, comparison.long_unit, xlim) for title, each in rows.items()],
        note=note,
        columns=2,
    )


def by_horizon(comparison: Comparison, quantity: str, *, together: bool = False) -> Chart:
    """A panel for each estimate or, `together`, one for all."""
    clock, estimates = comparison.clock, comparison.estimates(quantity)
    kind = quantity.removesuffix("multiplier").replace("t_v", "t-v").replace("_", " ")
    doubtful = comparison.reversed if kind.startswith(("cumulative", "present")) else []
    names = {k: f"{k} (unreliable)" if k in doubtful else k for k in estimates}
    sound = [
        estimate for name, estimate in estimates.items() if name not in doubtful
    ] or estimates.values()
    x, ylim = np.arange(clock.horizon + 1), robust_span([estimate.band for estimate in sound])
    title, labels = f"The {kind}{comparison.name} by horizon", (clock.axis, comparison.unit)
    per = f"Per {comparison.dollar} of {comparison.per(quantity)}."
    caution = f" {comparison.caution}" if doubtful else ""
    if together:
        series = [(estimate.band, estimate.pen) for estimate in estimates.values()]
        panel = band_panel(
            "", x, series, (clock.axis, comparison.long_unit), ylim=ylim, year=clock.year
        )
        legend = {names[name]: estimate.pen for name, estimate in estimates.items()}
        bands = INNER if len(estimates) > 1 else BOTH
        return Chart(title, [panel], legend, f"{per} {bands}{caution}")
    panels = []
    for name, estimate in estimates.items():
        others = [s for s in sound if s is not estimate]
        behind = [Mark("line", x, s.band[2], Pen("#b4bac2"), 0.8) for s in others]
        series = [(estimate.band, estimate.pen)]
        panels.append(
            band_panel(names[name], x, series, labels, behind=behind, ylim=ylim, year=clock.year)
        )
    note = f"{per} {BOTH}{' Grey lines are the other estimates.' * (len(estimates) > 1)}{caution}"
    return Chart(title, panels, note=note, columns=2 if len(estimates) in (1, 2, 4) else 3)


def distributions(comparison: Comparison) -> Chart:
    estimates, panels = comparison.estimates(), []
    for horizon in comparison.horizons:
        title = sentence(comparison.when(horizon))
        shared = comparison.compared(horizon).overlap.values[np.triu_indices(len(estimates), 1)]
        if np.isfinite(shared).any():
            title += f": overlap {ends(shared[np.isfinite(shared)].tolist())}"
        draws = {
            k: (estimate.when(horizon).draws.values.ravel(), estimate.pen)
            for k, estimate in estimates.items()
        }
        panels.append(density_panel(title, draws, comparison.long_unit))
    legend = {name: estimate.pen for name, estimate in estimates.items()}
    note = "Overlap is the area that two distributions share, from 0 to 1." * (len(estimates) > 1)
    return Chart(f"Distributions of the {comparison.full_name}", panels, legend, note, 2, tall=True)


def overlaps(comparison: Comparison) -> Chart:
    clock, estimates = comparison.clock, comparison.estimates()
    shared = comparison.pairwise.overlap.values
    x, pens = np.arange(clock.horizon + 1), [estimate.pen for estimate in estimates.values()]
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
        for i, name in enumerate(list(estimates)[: 1 if len(estimates) == 2 else None])
    ]
    title = f"Overlap of the {comparison.full_name} by horizon"
    columns = 2 if len(panels) in (1, 4) else 3
    return Chart(title, panels, dict(zip(estimates, pens, strict=True)), columns=columns)
