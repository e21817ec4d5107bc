"""All of a panel's countries in one figure."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.panels import DOTS, interval_panel
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.pens import INK, PALETTE, Pen

_MOST = 60  # rows


def countries_chart(
    title: str,
    panels: Mapping[str, Mapping[str, np.ndarray]],
    xlabel: str,
    marked: list[str],
    name: str,
) -> Chart:
    """Panels of each country's band (5,), on one axis and in the order of the first panel's
    estimates. The `marked` rows are drawn in black, and the first of them goes on top."""
    every = {k: band for rows in reversed(list(panels.values())) for k, band in rows.items()}
    ranked = sorted((k for k in every if k not in marked), key=lambda k: every[k][2])
    chosen = np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST)).round().astype(int)
    kept = {ranked[i] for i in chosen} | set(marked)
    order = sorted((k for k in every if k in kept), key=lambda k: (k != marked[0], every[k][2]))
    xlim = robust_span([np.column_stack([*rows.values()]) for rows in panels.values()])
    pens = {k: Pen(INK if k in marked else PALETTE[0]) for k in order}
    drawn = [
        interval_panel(
            label * (len(panels) > 1),
            {k: (rows.get(k, np.full(5, np.nan)), pens[k]) for k in order},
            xlabel,
            xlim,
        )
        for label, rows in panels.items()
    ]
    note = DOTS
    if len(order) < len(every):
        note += f" {len(order)} rows are shown, spread over the ranking; the table has all."
    return Chart(title, drawn, note=note, columns=min(len(drawn), 2), name=name)
