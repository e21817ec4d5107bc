"""The kinds of panel that the report draws: bands along a path, intervals, and densities."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.reports.charts.chart import Mark, Panel
from fiscalvar.reports.style.axes import Limits, robust_span, span
from fiscalvar.reports.style.pens import Pen

Band = tuple[np.ndarray, Pen]  # (5, ...): the 2.5, 16, 50, 84 and 97.5 percent points

BOTH = "Bands hold 68% and 95%."
INNER = "Bands hold 68%."
DOTS = "Dots are estimates, thick lines 68% intervals, and thin lines 95% intervals."


def positions(labels: Sequence[object] | pd.Index) -> np.ndarray:
    """Positions on an axis. Periods become years."""
    index = pd.Index(list(labels))
    if isinstance(index, pd.PeriodIndex):
        return np.asarray(1970 + index.asi8 / per_year(index))
    return index.to_numpy(float)


def band_panel(
    title: str,
    x: np.ndarray,
    series: Sequence[Band],
    labels: tuple[str, str],
    *,
    lines: Sequence[Mark] = (),
    behind: Sequence[Mark] = (),
    ylim: Limits | None = None,
    rug: Sequence[float] = (),
    year: int = 0,
    zero: bool = True,
) -> Panel:
    """Estimates along x. One series gets its 68% and 95% bands, and several their 68% bands."""
    areas, centres = [], []
    for band, pen in series:
        shown = [(0, 0.13), (1, 0.24)] if len(series) == 1 else [(1, 0.17 - 0.01 * len(series))]
        for row, opacity in shown:
            low, high = band[row], band[4 - row]
            if len(x) == 1:
                areas.append(Mark("line", [x[0]] * 2, [*low, *high], pen, 10, opacity))
            else:
                areas.append(Mark("area", x, low, pen, opacity=max(opacity, 0.06), top=high))
        kind, width = ("dots", 8) if len(x) == 1 else ("line", 2 if len(x) < 100 else 1.1)
        centres.append(Mark(kind, x, band[2], pen, width))  # type: ignore[arg-type]
    if ylim is None:
        drawn = [band if len(series) == 1 else band[[1, 1, 2, 3, 3]] for band, _ in series]
        limits = [robust_span(drawn, zero=zero)] if drawn else []
        ylim = span(*limits, *(span(line.y) for line in lines), pad=0)
    marks = [*behind, *areas, *centres, *lines]
    whole = bool(np.ptp(x) > 3 or (x % 1 == 0).all())
    return Panel(title, marks, *labels, span(x, pad=0), ylim, rug=rug, whole_x=whole, year=year)


def interval_panel(title: str, rows: Mapping[str, Band], xlabel: str, xlim: Limits) -> Panel:
    """For each row a dot, a thick 68% interval and a thin 95% one."""
    marks = []
    for row, (band, pen) in enumerate(rows.values()):
        solid = Pen(pen.colour)
        marks += [
            Mark("line", band[[0, 4]], [row, row], solid, 1.3),
            Mark("line", band[[1, 3]], [row, row], solid, 5),
            Mark("dots", band[2], row, Pen("#ffffff"), 13),
            Mark("dots", band[2], row, solid, 10),
        ]
    return Panel(title, marks, xlabel, "", xlim, (len(rows) - 0.6, -0.7), rows=list(rows))


def density_panel(title: str, draws: Mapping[str, tuple[np.ndarray, Pen]], xlabel: str) -> Panel:
    """Smoothed histograms. Draws beyond the axis count, so areas inside it may be below one."""
    finite = [(values[np.isfinite(values)], pen) for values, pen in draws.values()]
    finite = [(values, pen) for values, pen in finite if values.size]
    points = [np.quantile(values, [0.001, 0.16, 0.5, 0.84, 0.999]) for values, _ in finite]
    xlim, whole = robust_span(points, zero=False), span(*points)
    xlim = whole if np.ptp(whole) < 1.5 * np.ptp(xlim) else xlim
    curves = [(*_density(values, xlim), pen) for values, pen in finite]
    peaks = sorted(y.max() for _, y, _ in curves if np.isfinite(y).all()) or [1.0]
    top = 1.06 * min(peaks[-1], 5 * peaks[len(peaks) // 2]) or 1.0
    marks = []
    for x, y, pen in curves:
        y = np.where(np.isinf(y), top, y)
        marks += [Mark("area", x, 0 * y, pen, opacity=0.12, top=y), Mark("line", x, y, pen)]
    return Panel(title, marks, xlabel, "density", xlim, (0, top))


def _density(values: np.ndarray, xlim: Limits) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian kernel, reflected at the extreme draws so that a bound is not smeared."""
    low, high = max(values.min(), xlim[0]), min(values.max(), xlim[1])
    if high - low <= 1e-6 * (xlim[1] - xlim[0]):
        return np.full(2, np.median(values)), np.array([0, np.inf])
    quartiles = np.quantile(values, [0.25, 0.75])
    scale = min(values.std(), np.ptp(quartiles) / 1.34) or values.std()
    counts, edges = np.histogram(values, 200, (low, high))
    step = edges[1] - edges[0]
    width = np.clip(1.06 * scale * len(values) ** -0.2 / step, 0.5, 30)
    reach = int(4 * width) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = np.convolve(np.pad(counts, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return edges[:-1] + step / 2, smooth / (len(values) * step)
