"""A panel as inline SVG. The plot stretches to its place on the page; text keeps its size."""

import numpy as np
from markupsafe import Markup, escape

from fiscalvar.reports.charts.chart import Mark, Panel, runs
from fiscalvar.reports.style.axes import Limits
from fiscalvar.reports.style.pens import Pen

_BOX = 1000  # the plot's own width and height
_ROW = 40  # pixels


def plot(panel: Panel, tall: bool) -> Markup:
    """The axes and marks of a panel. Its title and the names of its axes are left to the page."""
    ylim = panel.ylim[::-1]  # SVG counts from the top
    grid, labels = {False: "", True: ""}, []
    for value, text in panel.xticks.items():
        at = _place(value, panel.xlim)
        labels.append(f'<text class="x" x="{at / 10:.1f}%" y="100%" dy="15">{text}</text>')
        if panel.rows or value == 0:
            grid[value == 0 and panel.xlim[0] < 0] += f"M{at:.0f} 0V{_BOX}"
        grid[True] += f"M{at:.0f} {_BOX}v-12"
    for value, text in panel.yticks.items():
        at = _place(value, ylim)
        labels.append(f'<text class="y" x="-5" y="{at / 10:.1f}%" dy="4">{text}</text>')
        grid[value == 0] += f"M0 {at:.0f}H{_BOX}"
    rug = "".join(f"M{at:.0f} {_BOX}v-50" for at in _place(panel.rug, panel.xlim))
    paths = [f'<path class="grid" d="{grid[False]}"/><path class="zero" d="{grid[True]}"/>']
    paths += [_path(mark, panel.xlim, ylim) for mark in panel.marks if mark.kind != "dots"]
    paths += [f'<path class="rug" d="{rug}"/>'] if rug else []
    upright = [_dots(mark, panel.xlim, ylim) for mark in panel.marks if mark.kind == "dots"]
    upright += [
        f'<text class="row" y="{_place(row, ylim) / 10:.1f}%" dy="-9">{escape(name)}</text>'
        for row, name in enumerate(panel.rows)
    ]
    height = _ROW * len(panel.rows) + 10 if panel.rows else 250 if tall else 140
    margin = 12 + 6.5 * max(map(len, panel.yticks.values()), default=0)
    return Markup(
        f'<div class="plot" style="padding-left:{margin if panel.rows else max(margin, 38):.0f}px">'
        f'<svg height="{height}" role="img" aria-label="{escape(panel.title or panel.ylabel)}">'
        f'<svg viewBox="0 0 {_BOX} {_BOX}" preserveAspectRatio="none">{"".join(paths)}</svg>'
        f"<svg>{''.join(upright)}</svg>{''.join(labels)}</svg></div>"
    )


def swatch(pen: Pen) -> Markup:
    """A short line for a legend."""
    line = f'<path d="M0 5H26" {_stroke(pen, 2.5)}/>'
    return Markup(f'<svg class="swatch" width="26" height="10" aria-hidden="true">{line}</svg>')


def _place(values: object, limits: Limits) -> np.ndarray:
    share = (np.asarray(values, float) - limits[0]) / (limits[1] - limits[0])
    return np.clip(_BOX * share, -1e5, 1e5)  # browsers drop paths that stray very far


def _stroke(pen: Pen, width: float) -> str:
    dash = " ".join(f"{each * width:g}" for each in pen.dash)
    return f'stroke="{pen.colour}" stroke-width="{width:g}"' + (
        f' stroke-dasharray="{dash}"' if dash else ""
    )


def _points(x: np.ndarray, y: np.ndarray) -> str:
    return "M" + " ".join(map(str, np.column_stack([x, y]).round().astype(int).ravel().tolist()))


def _path(mark: Mark, xlim: Limits, ylim: Limits) -> str:
    x, *ys = _place(mark.arrays[0], xlim), *(_place(y, ylim) for y in mark.arrays[1:])
    opacity = f' opacity="{mark.opacity:g}"' if mark.opacity < 1 else ""
    if mark.kind == "line":
        data = "".join(_points(x[run], ys[0][run]) for run in runs(x, *ys))
        return f'<path d="{data}" {_stroke(mark.pen, mark.width)}{opacity}/>'
    data = "".join(
        _points(np.r_[x[run], x[run][::-1]], np.r_[ys[0][run], ys[1][run][::-1]]) + "Z"
        for run in runs(x, *ys)
    )
    return f'<path d="{data}" fill="{mark.pen.colour}"{opacity}/>'


def _dots(mark: Mark, xlim: Limits, ylim: Limits) -> str:
    opacity = f' opacity="{mark.opacity:g}"' if mark.opacity < 1 else ""
    return "".join(
        f'<circle cx="{x / 10:.1f}%" cy="{y / 10:.1f}%" r="{mark.width / 2:g}" '
        f'fill="{mark.pen.colour}"{opacity}/>'
        for x, y in zip(_place(mark.arrays[0], xlim), _place(mark.arrays[1], ylim), strict=True)
        if 0 <= x <= _BOX and 0 <= y <= _BOX
    )
