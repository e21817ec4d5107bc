"""A chart as plain data. `svg` draws it for the page, and `figures` draws it with Matplotlib.

Matplotlib needs a tenth of a second for a panel, and a report has more than a hundred.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from fiscalvar.reports.style.axes import Limits, ticks
from fiscalvar.reports.style.pens import Pen

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Mark:
    """A `line` through (x, y), broken where one is missing; `dots` there; or an `area` between
    y and `top`."""

    kind: Literal["line", "dots", "area"]
    x: ArrayLike
    y: ArrayLike
    pen: Pen = field(default_factory=Pen)
    width: float = 2.0  # of a line or a dot, in pixels
    opacity: float = 1.0
    top: ArrayLike = ()

    @cached_property
    def arrays(self) -> list[np.ndarray]:
        """x, y and, for an area, top. Whatever is not finite is missing."""
        given = (self.x, self.y, self.top)[: 3 if self.kind == "area" else 2]
        values = (np.atleast_1d(np.asarray(each, float)) for each in given)
        return [np.where(np.isfinite(each), each, np.nan) for each in values]


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes. With `rows`, y counts named rows from the top, starting at 0."""

    title: str
    marks: Sequence[Mark]
    xlabel: str
    ylabel: str
    xlim: Limits
    ylim: Limits
    rows: Sequence[str] = ()
    rug: Sequence[float] = ()
    whole_x: bool = False  # x counts horizons or years, so its ticks are whole numbers
    year: int = 0  # x counts horizons, this many to a year

    @property
    def xticks(self) -> dict[float, str]:
        found = ticks(self.xlim, self.whole_x, self.year)
        crowded = sum(map(len, found.values())) > 16  # characters, under the narrowest panel
        return ticks(self.xlim, self.whole_x, self.year, 4) if crowded else found

    @property
    def yticks(self) -> dict[float, str]:
        if self.rows:
            return {}
        found = ticks(self.ylim)
        return found if len(found) > 2 else ticks(self.ylim, most=9)

    @property
    def cut(self) -> bool:
        """Whether something runs off the axes."""
        low, high = self.xlim if self.rows else self.ylim
        return any(
            ((values < low) | (values > high)).any()
            for mark in self.marks
            for values in (mark.arrays[:1] if self.rows else mark.arrays[1:])
        )


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure of the report: panels under one title and legend."""

    title: str
    panels: Sequence[Panel]
    legend: dict[str, Pen] = field(default_factory=dict)
    note: str = ""
    columns: int = 3
    tall: bool = False
    name: str = ""  # for its files, in place of the title

    @property
    def caption(self) -> str:
        cut = any(panel.cut for panel in self.panels)
        return f"{self.note} {'Extreme values run off the axes.' if cut else ''}".strip()


def runs(*arrays: np.ndarray) -> list[slice]:
    """The stretches over which no array has a missing value."""
    known = np.isfinite(arrays).all(axis=0)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], known, [0]])))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


@dataclass(frozen=True, eq=False)
class Picture:
    """A Matplotlib figure that something else draws, when it is asked for."""

    title: str
    draw: Callable[[], "Figure"]
    note: str = ""
    name: str = ""  # for its files, in place of the title
    halves: bool = False  # it has two panels, which a narrow page stacks
