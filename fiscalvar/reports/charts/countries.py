"""All of a panel's countries in one figure."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fiscalvar.reports.charts.chart import Chart, Mark, Panel
from fiscalvar.reports.charts.panels import DOTS, interval_panel
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.pens import GREY, INK, PALETTE, Pen

Rows = Mapping[str, tuple[np.ndarray, np.ndarray | None]]  # each country's band, and that alone
_MOST = 60  # rows
_BELOW = 0.27  # of a row: how far under the pooled interval the other lies


def countries_chart(
    title: str, panels: Mapping[str, Rows], xlabel: str, marked: list[str], name: str
) -> Chart:
    """A panel of intervals for each scheme, with the countries in the order of the first one's
    estimates. The `marked` rows are drawn in black, and the first of them goes on top."""
    every = {
        country: bands for rows in reversed(panels.values()) for country, bands in rows.items()
    }
    ranked = sorted((k for k in every if k not in marked), key=lambda k: every[k][0][2])
    chosen = np.unique(np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST)).round().astype(int))
    kept = {ranked[i] for i in chosen} | set(marked)
    order = sorted(kept & set(every), key=lambda k: (k != marked[0], every[k][0][2]))
    pooled = [bands[0] for rows in panels.values() for bands in rows.values()]
    alone = [b[1] for rows in panels.values() for b in rows.values() if b[1] is not None]
    # Estimates alone may be wild, so only their middle half may widen the axis.
    wide = [np.quantile(alone, [0.25, 0.25, 0.5, 0.75, 0.75], axis=0).diagonal()] if alone else []
    xlim = robust_span([*pooled, *wide])

    def panel(label: str, rows: Rows) -> Panel:
        missing = np.full(5, np.nan), None
        pens = {k: Pen(INK if k in marked else PALETTE[0]) for k in order}
        drawn = interval_panel(
            label, {k: (rows.get(k, missing)[0], pens[k]) for k in order}, xlabel, xlim
        )
        marks = []
        for row, country in enumerate(order):
            if (band := rows.get(country, missing)[1]) is not None:
                marks += [
                    Mark("line", band[[1, 3]], [row + _BELOW] * 2, Pen(GREY), 2),
                    Mark("dots", band[2], row + _BELOW, Pen(GREY), 6),
                ]
        return replace(drawn, marks=[*marks, *drawn.marks])

    note = DOTS + " Alone, a country has its 68% interval only." * bool(alone)
    if len(order) < len(every):
        note += f" {len(order)} rows are shown, spread over the ranking; the table has all."
    legend = {"Pooled": Pen(PALETTE[0]), "Alone": Pen(GREY)} if alone else {}
    drawn = [panel(label if len(panels) > 1 else "", rows) for label, rows in panels.items()]
    return Chart(title, drawn, legend, note, columns=min(len(drawn), 2), name=name)
