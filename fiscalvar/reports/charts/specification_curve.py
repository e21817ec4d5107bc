"""Many specifications in one figure: their estimates in order, and the choices behind each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.figures import literal, plain_axes
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.pens import FAINT, GREY, INK, PALETTE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def specification_curve(table: pd.DataFrame, choices: Sequence[str], label: str) -> Figure:
    """Sorted estimates with their intervals above, and a dot for each choice made below.

    `table` has a row for each specification: `QUANTILES`, and a column for each of `choices`
    that is missing where the choice does not apply.
    """
    from matplotlib.figure import Figure

    table = table[table.estimate.notna()]
    options = {name: table[name].dropna().astype(str).unique() for name in choices}
    table = table.sort_values("estimate", kind="stable")
    band = table[list(QUANTILES)].to_numpy(float).T
    x = np.arange(1, len(table) + 1)
    rows = sum(len(each) + 1 for each in options.values())
    heights = [3, 0.19 * rows + 0.1]
    figure = Figure((9, sum(heights) + 0.8), layout="constrained")
    figure.set_label(f"Specification curve: {label}")
    above, below = figure.subplots(2, sharex=True, height_ratios=heights)
    size = float(np.clip(400 / max(len(x), 1), 1.2, 5))

    for row, opacity, name in ((0, 0.15, "95% interval"), (1, 0.35, "68% interval")):
        style = {"color": PALETTE[0], "alpha": opacity, "label": name}
        above.vlines(x, band[row], band[4 - row], linewidth=380 / max(len(x), 40), **style)
    above.plot(x, band[2], "o", color=INK, markersize=size, mew=0, label="estimate")
    above.axhline(0, color=GREY, linewidth=0.7)
    above.set_ylim(robust_span([band], spikes=True))
    above.set_ylabel(literal(label, 40), size=9)
    above.grid(axis="y", color=FAINT)
    above.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=8.5)

    names: list[str] = []
    headings = []
    for choice, values in options.items():
        headings.append(len(names))
        names.append(choice)
        for value in values:
            chosen = x[(table[choice].notna() & (table[choice].astype(str) == value)).to_numpy()]
            below.axhline(len(names), color=FAINT, linewidth=0.7, zorder=0)
            below.plot(chosen, [len(names)] * len(chosen), "o", color=INK, ms=size, mew=0)
            names.append(value if len(value) <= 48 else f"{value[:47]}…")
    below.set_yticks(range(rows), map(literal, names))
    below.set(ylim=(rows - 0.3, -0.7), xlim=(0.3, len(x) + 0.7))
    below.xaxis.get_major_locator().set_params(integer=True)
    below.set_xlabel("specifications, from the lowest estimate to the highest", size=9)
    plain_axes(above)
    plain_axes(below)
    for position in headings:
        below.get_yticklabels()[position].set_fontweight("bold")
    return figure
