"""Dates as programs store them: counts of days or quarters, and moments in UTC."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.cells import fold, is_number, values_of
from fiscalvar.data.files.dating import is_date_word
from fiscalvar.data.files.periods import parse_periods, to_index
from fiscalvar.errors import InputError

# The count of 1 January 1970. SAS counts as Stata does.
_EPOCHS = {"Excel": 25_569, "R": 0, "Stata": 3_653, "MATLAB": 719_529}
_EARLIEST, _LATEST = np.datetime64("1700-01-01"), np.datetime64("2040-12-31")
_STATA_PERIODS = {4: r"q_?date|date_?q|yq|tq", 12: r"m_?date|date_?m|ym|tm"}
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:00(\.0+)?)? ?(Z|UTC|\+00:?(00)?)?")

type Change = tuple[dict[int, object], str]  # new cells by position, and a note


def restamp(
    cells: Sequence[object], calendar: Calendar, program: str | None = None, *, likely: bool = False
) -> tuple[Sequence[object], list[str]]:
    """A column with counts and moments turned into dates, and a note if any were.

    The column may include its heading. Numbers are left alone unless that announces dates, or the
    column is `likely` to hold them. `program` is what wrote the file.
    """
    for cell in cells[:2]:
        if isinstance(cell, pd.Period) and cell.freqstr[0] == "Q" and cell.end_time.month % 3:
            raise InputError(
                f"the fiscal quarters ({cell.freqstr}) straddle calendar quarters. "
                "Date them by the calendar quarter that you mean."
            )
    change = _local_midnights(cells)
    headings = [fold(cell) for cell in cells[:50] if isinstance(cell, str)]
    if not change and (likely or any(map(is_date_word, headings))):
        counts = {i: values_of(cell)[0] or 0.0 for i, cell in enumerate(cells) if is_number(cell)}
        if len({*counts.values()}) > 2 and all(each.is_integer() for each in counts.values()):
            change = _stata_periods(counts, headings, calendar, program)
            change = change or _days(counts, calendar, program)
    if not change:
        return cells, []
    return [change[0].get(i, cell) for i, cell in enumerate(cells)], [change[1]]


def _local_midnights(cells: Sequence[object]) -> Change | None:
    """East of Greenwich, the midnight that opens a period is the evening before in UTC."""

    def is_moment(cell: object) -> bool:
        if isinstance(cell, str):
            return bool(_MOMENT.fullmatch(cell))
        return isinstance(cell, datetime.datetime) and cell is not pd.NaT and not cell.utcoffset()

    if not any(map(is_moment, cells[:50])):
        return None
    try:
        moments = {i: pd.Timestamp(cell) for i, cell in enumerate(cells) if is_moment(cell)}
    except ValueError:
        return None
    late = {i: each for i, each in moments.items() if each.time() != datetime.time()}
    times = {each.time() for each in moments.values()}
    opens = all(
        each.is_month_end and each.hour >= 11 and each.minute % 15 == 0 and each.second == 0
        for each in late.values()
    ) and all(each.day == 1 for i, each in moments.items() if i not in late)
    if len(late) < 2 or not opens:
        return None
    first = next(iter(late.values()))
    # One fixed hour is just a time of day if it is noon, or if nothing says that it is UTC.
    if len(times) == 1 and (first.tzinfo is None or first.hour <= 12):
        return None
    days: dict[int, object] = {i: each.date() + datetime.timedelta(1) for i, each in late.items()}
    day = next(iter(days.values()))
    return days, f"{first:%Y-%m-%d %H:%M} UTC is taken for the local midnight that opens {day}."


def _stata_periods(
    counts: dict[int, float], headings: list[str], calendar: Calendar, program: str | None
) -> Change | None:
    """Stata counts quarters and months from 1960. Only the column's name tells which."""
    values = np.unique(list(counts.values())).astype(int)
    if np.median(np.diff(values)) != 1 or values[-1] > 1200 or values[0] < -1500:
        return None
    for number, pattern in _STATA_PERIODS.items():
        if program == "Stata" and values[0] != 1:  # From 1, they may just number the rows.
            pattern += "|quarter|qtr" if number == 4 else "|month"
        if any(re.fullmatch(pattern, each) for each in headings):
            index = to_index([int(each) + 1960 * number for each in counts.values()], number)
            if calendar.start and "start" not in calendar.shared:
                return None
            days = dict(zip(counts, index.to_timestamp().date, strict=True))
            return days, f"{values[0]} is read as Stata's count from 1960, and is {index.min()}."
    return None


def _days(counts: dict[int, float], calendar: Calendar, program: str | None) -> Change | None:
    """The origin is the one from which the counts fall on the first or last days of months."""
    values = np.unique(list(counts.values()))
    steps = np.diff(values)
    regular = max(np.mean(abs(steps - length) < 2.5) for length in (30.4, 91.3, 365.25))
    if regular < 0.8 or abs(values).max() > 1e6:
        return None
    possible: dict[str, pd.DatetimeIndex] = {}
    for name, epoch in _EPOCHS.items():
        days = (values - epoch).astype("int64").astype("datetime64[D]")
        latest = np.datetime64("2173-01-01") if name == "Excel" else _LATEST
        if days[0] >= _EARLIEST and days[-1] <= latest and (name != "Excel" or values[0] > 0):
            possible[name] = pd.DatetimeIndex(days)
    fits = [
        name
        for name, each in possible.items()
        if each.is_month_start.all() or each.is_month_end.all()
    ]
    fits = fits or list(possible)

    def periods(name: str) -> pd.PeriodIndex:
        return parse_periods(list(possible[name].date), str, gaps=True, repeats=True)

    if told := [name for name in fits if calendar.start and calendar.starts(periods(name))]:
        fits = told
    elif program in fits:
        fits = [program]
    if len(fits) > 1:
        choices = " or ".join(f'"{periods(name)[0]}" (as {name} counts)' for name in fits)
        raise InputError(
            f"the dates from {values[0]:.0f} are counts of days, which could begin in {choices}. "
            "Give the right one as `start`."
        )
    if not fits or (fits == ["Excel"] and len(possible) == 1):
        return None
    dates = dict(zip(values, possible[fits[0]].date, strict=True))
    note = f"{values[0]:.0f} is read as {fits[0]}'s count of days, and is {dates[values[0]]}."
    return {i: dates[each] for i, each in counts.items()}, note
