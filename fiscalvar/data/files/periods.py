"""Dates as people write them, turned into annual, quarterly or monthly periods.

A label such as 1950:1 or 01/04/1950 has several readings. A column takes the one under which
its periods follow one another, and is refused if two such readings differ.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.files.labels import ANY, DAY, MONTH, QUARTER, YEAR, Meanings, Point, meanings
from fiscalvar.errors import InputError

FREQUENCIES = {1: "annual", 4: "quarterly", 12: "monthly"}
UNITS = {1: "year", 4: "quarter", 12: "month"}
_CODES = {1: "Y-DEC", 4: "Q-DEC", 12: "M"}
_EXAMPLES = {1: "1975", 4: "1975Q2", 12: "1975M4"}
_LAST_SHORT_YEAR = 2046
FORMS = "Write dates as 1975Q2, 1975M4, 1975 or 1975-04-01"


class Reading(NamedTuple):
    """A column of dates under one convention."""

    per_year: int
    counts: np.ndarray
    """Periods since the start of year 0, in the order of the column."""

    @property
    def regularity(self) -> float:
        """The share of steps, in order of time, that are one period long."""
        steps = np.diff(np.sort(self.counts))
        return float(np.mean(steps == 1)) if len(steps) else 1.0

    def periods(self) -> pd.PeriodIndex:
        return to_index(self.counts, self.per_year)


def to_index(counts: Iterable[int] | np.ndarray, per_year: int) -> pd.PeriodIndex:
    """The index of periods counted from the start of year 0."""
    ordinals = np.fromiter(counts, dtype=np.int64) - 1970 * per_year
    return pd.PeriodIndex.from_ordinals(ordinals, freq=_CODES[per_year], name="period")


def _per_year(freq: str) -> int:
    code = freq.upper().split("-")[0]
    for codes, number in ((("Y", "A", "YE"), 1), (("Q", "QE"), 4), (("M", "ME"), 12)):
        if code in codes:
            return number
    raise InputError(f"data must be annual, quarterly or monthly, not of frequency {freq!r}")


def per_year(index: pd.PeriodIndex) -> int:
    """The number of periods in a year: 1, 4 or 12."""
    return _per_year(index.freqstr)


def is_calendar(index: pd.Index) -> bool:
    """Whether `index` holds calendar years, quarters or months."""
    return isinstance(index, pd.PeriodIndex) and index.freqstr in _CODES.values()


def _count(point: Point, per_year: int) -> int:
    return point.year * per_year + (point.month - 1) * per_year // 12


def parse_period(text: str, freq: str) -> pd.Period:
    """One date that a user wrote, such as a sample bound, as a period of frequency `freq`.

    A day stands for the period that holds it. A year is not a quarter, nor a quarter a year.
    """
    number = _per_year(freq)
    text = str(text).strip()
    found = {name: point for name, point in meanings(text).items() if point.year >= 100}
    if re.fullmatch(r"\d{4}", text):
        found = {name: point for name, point in found.items() if name == ANY}
    elif len(found) > 1:
        found.pop("serial", None)
    own = [point for point in found.values() if point.span == 12 // number]
    days = [point for point in found.values() if point.span == DAY]
    if number == 1 and "fraction" in found:
        days = []
    points = own + days
    # On quarterly data, 1975-04 could be April or the fourth quarter.
    if number == 4 and re.fullmatch(r"\d{4}[-/]\d\d", text):
        points = list(found.values())
    counts = sorted({_count(point, number) for point in points})
    mend = f"Write it as in {_EXAMPLES[number]!r}."
    if not found:
        raise InputError(f"cannot read {text!r} as a date. {mend}")
    if not counts:
        raise InputError(
            f"{text!r} is not a {UNITS[number]}, and the data are {FREQUENCIES[number]}. {mend}"
        )
    periods = to_index(counts, number)
    if len(periods) > 1:
        raise InputError(f"{text!r} could be {periods[0]} or {periods[1]}. {mend}")
    return periods[0]


def conventions(column: Sequence[Meanings]) -> Iterator[list[Point]]:
    """The column's dates under each convention that gives all of them a meaning."""
    names = {name for each in column for name in each}
    for name in sorted(names):
        points = [each.get(name) or each.get(ANY) for each in column]
        if all(points):
            yield _with_centuries([point for point in points if point])


def _with_centuries(points: list[Point]) -> list[Point]:
    """Complete two-digit years: each near the one before, the last no later than 2046."""
    if all(point.year >= 100 for point in points):
        return points
    anchor = next((point.year for point in points if point.year >= 100), None)
    previous = anchor or points[0].year + 1900
    years = []
    for point in points:
        previous = (
            point.year
            if point.year >= 100
            else previous + ((point.year - previous + 50) % 100 - 50)
        )
        years.append(previous)
    shift = 0 if anchor else (_LAST_SHORT_YEAR - max(years)) // 100 * 100
    return [point._replace(year=year + shift) for point, year in zip(points, years, strict=True)]


def _reading(points: list[Point]) -> Reading | None:
    spans = {max(point.span, MONTH) for point in points}
    if len(spans) > 1:
        return None
    span = spans.pop()
    months = np.array([_count(point, 12) for point in points])
    if span == MONTH:  # Days and months may stand for quarters or years.
        steps, times = np.unique(np.diff(np.unique(months)), return_counts=True)
        usual = steps[times.argmax()] if len(steps) else MONTH
        span = usual if usual in (QUARTER, YEAR) else MONTH
    return Reading(12 // int(span), months // span)


def readings(column: Sequence[Meanings]) -> list[Reading]:
    """The distinct readings of a column that are the most regular. Empty if it has none."""
    if len(column) == 1 and ANY in column[0]:  # A lone 1950 is a year.
        column = [{ANY: column[0][ANY]}]
    found = [reading for points in conventions(column) if (reading := _reading(points))]
    best = max((reading.regularity for reading in found), default=0)
    distinct = {(r.per_year, r.counts.tobytes()): r for r in found if r.regularity == best}
    return list(distinct.values())


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    if isinstance(cell, float):
        cell = f"{cell:.10g}"
    text = str(cell).strip().removesuffix(" 00:00:00")
    return repr(text if len(text) <= 40 else text[:37] + "...")


def parse_periods(
    labels: Sequence[object],
    place: Callable[[int], str],
    *,
    gaps: bool = False,
    repeats: bool = False,
) -> pd.PeriodIndex:
    """A column of dates as periods, in its own order, by default with no gap or repeat.

    `place(i)` says where label i stands, for messages.
    """
    if not len(labels):
        raise InputError("there are no rows of data")
    column = [meanings(label) for label in labels]
    for i, each in enumerate(column):
        if not each:
            raise InputError(f"{place(i)}: cannot read {shown(labels[i])} as a date. {FORMS}.")
    found = readings(column)
    if not found:
        # Bisect for the first label that fits no reading of those before it.
        low, high = 0, len(column) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if readings(column[: middle + 1]) else (low, middle)
        raise InputError(
            f"{place(low)}: the date {shown(labels[low])} is not of the same kind as "
            f"{shown(labels[0])} in {place(0)}. Keep one frequency and one way of writing dates."
        )
    index = found[0].periods()
    days = {each[ANY] for each in column if ANY in each and each[ANY].span == DAY}
    if per_year(index) == 12 and len(days) > 2 * index.nunique():
        raise InputError(
            f"{place(0)}: the dates are daily or weekly. Give monthly, quarterly or annual data."
        )
    if not repeats:
        require_consecutive(index, place, gaps=gaps)
    if len(found) > 1:
        other = found[1].periods()
        raise InputError(
            f"{place(0)}: the dates from {shown(labels[0])} could be {index[0]} to {index[-1]} "
            f"or {other[0]} to {other[-1]}. {FORMS}."
        )
    return index


def require_consecutive(
    index: pd.PeriodIndex, place: Callable[[int], str], *, gaps: bool = False
) -> None:
    """Refuse periods that, once sorted, repeat or (unless `gaps`) leave a gap."""
    order = np.argsort(index.asi8, kind="stable")
    steps = np.diff(index.asi8[order])
    for at in np.flatnonzero(steps == 0)[:1]:
        first, second = order[at], order[at + 1]
        mend = (
            "Give one row to each period and one column to each series, for one country"
            if np.mean(steps == 0) > 0.4
            else "Correct the date or remove one of the two"
        )
        raise InputError(
            f"the period {index[first]} is repeated, in {place(first)} and {place(second)}. {mend}."
        )
    for at in () if gaps else np.flatnonzero(steps > 1)[:1]:
        before, after = index[order[at]], index[order[at + 1]]
        lost = f"{before + 1} is" if steps[at] == 2 else f"{before + 1} to {after - 1} are"
        raise InputError(
            f"the dates have a gap: {lost} missing between {before} ({place(order[at])}) and "
            f"{after} ({place(order[at + 1])}). Add what is missing, or correct the date."
        )
