"""Charts as Matplotlib figures, and figures as files."""

from __future__ import annotations

import io
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fiscalvar._spec import unknown
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.reports.charts.chart import Chart, Mark, Panel, Picture
from fiscalvar.reports.charts.fonts import add_fallbacks
from fiscalvar.reports.style.pens import FAINT, GREY, INK, Pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_WIDTH = 9.0  # inches
_LEGEND = 100  # characters that a legend may cover of a plot
_POINT = 0.75  # of a pixel
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


class Figures(Mapping[str, "Figure"]):
    """A report's figures by name. Each is drawn when it is first asked for."""

    def __init__(self, charts: Mapping[str, Chart | Picture]) -> None:
        self._charts = charts
        self._drawn: dict[str, Figure] = {}

    def __getitem__(self, name: str) -> Figure:
        if name not in self._charts:
            raise KeyError(str(unknown("figure", name, self._charts)))
        if name not in self._drawn:
            self._drawn[name] = draw(self._charts[name])
        return self._drawn[name]

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return "\n  ".join(["Figures:", *self._charts])


def literal(text: object, width: int = 1000) -> str:
    """Text that Matplotlib does not take for mathematics, wrapped to `width` characters."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def draw(chart: Chart | Picture, make: Callable[..., Figure] | None = None) -> Figure:
    """A figure of its own. `make` creates that, as `pyplot.figure` does."""
    if isinstance(chart, Picture):
        return chart.draw()

    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    columns = min(chart.columns, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    width = _WIDTH * max(columns / chart.columns, 0.6)
    letters = int(12.5 * (width / columns - 0.6))  # in a line of a panel's title
    lines, names = _legend(chart, int(width * 13))
    across = max(1, int(width * 12) // (max(map(len, chart.legend), default=0) + 8))
    caption = literal(chart.caption, int(width * 16))
    foot = 0.15 * (caption.count("\n") + 1.5) if caption else 0
    named = _row_lines(chart.panels[0], letters)
    height = (0.27 + 0.15 * named) * len(chart.panels[0].rows) + 0.9 if named else 2.3
    height += 1.1 * (chart.tall and not named)
    height += 0.15 * max(literal(panel.title, letters).count("\n") for panel in chart.panels)
    listed = -(-len(names) // across) + sum(name.count("\n") for name in names)
    below = foot + 0.2 * listed + 0.1 * bool(names)
    height = rows * height + 0.4 + below
    layout = ConstrainedLayoutEngine(w_pad=0.1, rect=(0, below / height, 1, 1 - below / height))
    figure = (make or Figure)(figsize=(width, height), layout=layout)
    figure.set_label(chart.title)
    title = literal(chart.title, int(width * 9))
    figure.suptitle(title, x=0.01, ha="left", size=11, weight="bold")
    figure.text(0.01, 0.06 / height, caption, size=7.5, color="#565e68", va="bottom")
    for position, panel in enumerate(chart.panels, 1):
        _panel(
            figure.add_subplot(rows, columns, position), panel, letters, 44 if chart.tall else 30
        )
    if names:
        place: dict[str, Any] = {"loc": "lower left", "borderaxespad": 0}
        anchor = (0.01, (foot + 0.04) / height)
        figure.legend(
            lines, names, ncols=across, frameon=False, fontsize=8.5, bbox_to_anchor=anchor, **place
        )
    add_fallbacks(figure)
    return figure


def listed_axes(given: Any) -> list[Axes]:
    """One axes, or a list or grid of them, row by row."""
    from matplotlib.axes import Axes

    found = list(np.array(given, object).ravel())
    if not found or not all(isinstance(each, Axes) for each in found):
        raise InputError(f"ax must be Matplotlib axes, as from pyplot.subplots(), not {given!r}.")
    return found


def draw_on(chart: Chart, axes: Sequence[Axes]) -> Figure:
    """The panels on a user's axes, with a legend on the first. The rest is left alone."""
    from matplotlib.transforms import offset_copy

    if len(axes) != len(chart.panels):
        titles = ", ".join(repr(panel.title) for panel in chart.panels)
        raise InputError(
            f"ax holds {len(axes)} axes, and the plot has {len(chart.panels)} panels ({titles}): "
            "give one for each, or ask for other panels."
        )
    figure: Any = axes[0].get_figure(root=True)
    letters = [max(20, int(13 * each.bbox.width / figure.dpi)) for each in axes]
    for each, panel, width in zip(axes, chart.panels, letters, strict=True):
        upright = int(np.clip(16 * each.bbox.height / figure.dpi, 20, 30))
        _panel(each, replace(panel, title=panel.title or chart.title), width, upright)
    if chart.legend:
        lines, names = _legend(chart, letters[0] + 8)
        place: dict[str, Any] = {"loc": "best"}
        if len(names) * max(map(len, names)) > _LEGEND:  # It would hide the plot, so it goes below.
            place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderaxespad": 0}
            place["bbox_transform"] = offset_copy(axes[0].transAxes, figure, y=-0.62)
        axes[0].legend(lines, names, fontsize=7.5, edgecolor="none", **place)
    add_fallbacks(figure)
    return figure


def _legend(chart: Chart, letters: int) -> tuple[list[Any], list[str]]:
    from matplotlib.lines import Line2D

    lines = [Line2D([], [], **_stroke(pen, 2)) for pen in chart.legend.values()]
    return lines, [literal(name, letters) for name in chart.legend]


def _row_lines(panel: Panel, letters: int) -> int:
    """The lines that the longest name of a row takes."""
    return max((literal(name, letters + 8).count("\n") + 1 for name in panel.rows), default=0)


def plain_axes(axes: Axes) -> None:
    """The report's look: no box, and small grey ticks."""
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(labelsize=8, color=GREY, left=False)
    axes.set_axisbelow(True)


def _panel(axes: Axes, panel: Panel, width: int, height: int) -> None:
    """`width` and `height` are in characters."""
    plain_axes(axes)
    axes.set_xticks(list(panel.xticks), panel.xticks.values())
    axes.set_yticks(list(panel.yticks), panel.yticks.values())
    axes.set(xlim=panel.xlim, ylim=panel.ylim)
    axes.grid(axis="x" if panel.rows else "y", color=FAINT, linewidth=0.7)
    if not panel.rows and panel.ylim[0] < 0 < panel.ylim[1]:
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    if panel.xlim[0] < 0 < panel.xlim[1]:
        axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
    axes.set_title(literal(panel.title, width), loc="left", size=9, weight="bold")
    axes.set_xlabel(literal(panel.xlabel, width + 5), size=8)
    axes.set_ylabel(literal(panel.ylabel, height), size=8)
    for mark in panel.marks:
        _mark(axes, mark)
    if len(panel.rug):
        axes.vlines(panel.rug, 0, 0.05, INK, lw=0.6, transform=axes.get_xaxis_transform())
    for row, name in enumerate(panel.rows):
        at = {"transform": axes.get_yaxis_transform(), "bbox": {"color": "white", "pad": 0}}
        axes.text(0, row - 0.2, literal(name, width + 8), size=8.5, **at)  # type: ignore[arg-type]


def _stroke(pen: Pen, width: float) -> dict[str, Any]:
    style = (0, pen.dash) if pen.dash else "-"
    return {"color": pen.colour, "lw": width * _POINT, "ls": style, "solid_capstyle": "butt"}


def _mark(axes: Axes, mark: Mark) -> None:
    x, y, *top = mark.arrays
    if mark.kind == "area":
        axes.fill_between(x, y, top[0], color=mark.pen.colour, alpha=mark.opacity, linewidth=0)
    elif mark.kind == "line":
        axes.plot(x, y, alpha=mark.opacity, **_stroke(mark.pen, mark.width))
    else:
        size = mark.width * _POINT
        axes.plot(x, y, "o", color=mark.pen.colour, alpha=mark.opacity, markersize=size, mew=0)


def saved(figure: Figure, form: str) -> bytes:
    """A figure as `pdf`, `svg` or `png`. The same figure gives the same bytes."""
    from matplotlib import rc_context

    scripts = {unicodedata.name(each, "rare").split()[0] for each in add_fallbacks(figure)}
    for script in sorted(scripts):
        warnings.warn(
            f"No installed font has the {script} characters in your names, so the exported figures "
            "show boxes for them. Install a Noto font for that script, and export again.",
            FiscalvarWarning,
            stacklevel=2,
        )
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "fiscalvar", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=form, dpi=150, metadata=_UNDATED[form])
    return buffer.getvalue()
