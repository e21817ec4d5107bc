"""A chart as plain data. `svg` draws it for the page, and `figures` draws it with Matplotlib.

Matplotlib needs a tenth of a second for a panel, and a report has more than a hundred.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Limits = tuple[float, float]

# The colours of Okabe and Ito without their yellow, then some of Paul Tol's muted ones.
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#999933", "#882255", "#44aa99"),
)
INK, GREY, FAINT = "#1b1f24", "#7a828c", "#e4e7eb"
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 2), (1, 1.5), (5, 1.5, 1, 1.5))  # in line widths


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    dash: tuple[float, ...] = ()

    def variant(self, number: int) -> "Pen":
        """The pen of a scheme's state or other part: the same hue, darker and dashed."""
        if number == 0:
            return self
        factor = (0.5, 0.8, 0.3)[(number - 1) % 3]
        parts = (round(int(self.colour[i : i + 2], 16) * factor) for i in (1, 3, 5))
        dash = DASHES[(DASHES.index(self.dash) + number) % len(DASHES)]
        return Pen("#" + "".join(f"{part:02x}" for part in parts), dash)


def nth_pen(number: int) -> Pen:
    """Once the colours are used up they return, dashed."""
    turn, colour = divmod(number, len(PALETTE))
    return Pen(PALETTE[colour], DASHES[turn % len(DASHES)])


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


def ticks(limits: Limits, whole: bool = False, year: int = 0, most: int = 6) -> dict[float, str]:
    """Round numbers within the limits, with their labels, and at `most` so many steps."""
    low, high = limits
    least = (high - low) / most
    power = 10 ** np.floor(np.log10(least))
    steps = [power * each for each in (1, 2, 5, 10)]
    if year > 1 and least > 1:
        steps = [year * each for each in (0.25, 0.5, 1, 2, 5, 10, 20, 50) if year * each % 1 == 0]
    step = next((each for each in steps if each >= least), power * 10)
    step = max(step, 1) if whole else step
    values = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) + 0.0
    decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    form = f".{decimals}f" if decimals <= 4 and max(-low, high) < 1e6 else ".3g"
    return {float(value): format(value, form).replace("-", "−") for value in values}


def span(*values: ArrayLike, pad: float = 0.05) -> Limits:
    """Limits that hold every finite value, and are never empty."""
    finite = _finite(values)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if high - low <= 1e-9 * max(abs(high), 1e-3):
        room = max(abs(high) / 2, 0.5)
    else:
        room = pad * (high - low)
    return float(low - room), float(high + room)


def robust_span(bands: Sequence[np.ndarray], *, zero: bool = True, spikes: bool = False) -> Limits:
    """Limits that a heavy tail does not flatten.

    Each band is (5, ...): the 2.5, 16, 50, 84 and 97.5 percent points. The limits hold the
    medians, and of the bands as much as lies within about a typical 68% width of them. A median
    is let go only where its interval balloons, as a ratio's does when its denominator nears
    zero, and not even there with `spikes`.
    """
    centres, widths = [], []
    for band in bands:
        # A classical estimate may stray far outside its own interval.
        centre, width = np.clip(band[2], band[1], band[3]), band[3] - band[1]
        if not np.isfinite(width).any():
            continue
        widths.append(np.nanmedian(width))
        centres.append(centre if spikes else np.where(width <= 4 * widths[-1], centre, np.nan))
    anchor = [0.0] if zero else []
    low, high = span(*centres, anchor, pad=0)
    widths = widths or [0]
    typical = np.median(widths) * (2 if len(widths) == 1 else 0.8)
    reach = max(typical, (high - low) / 3, min(1.5 * max(widths), high - low))
    return span(np.clip(_finite(bands), low - reach, high + reach), anchor)


def _finite(arrays: Sequence[ArrayLike]) -> np.ndarray:
    values = np.concatenate([np.zeros(0), *(np.asarray(each, float).ravel() for each in arrays)])
    return values[np.isfinite(values)]


def runs(*arrays: np.ndarray) -> list[slice]:
    """The stretches over which no array has a missing value."""
    known = np.isfinite(arrays).all(axis=0)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], known, [0]])))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
