"""From a table's labels to calendar periods: fiscal years, marks, and several frequencies."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.files.cells import fold, is_number
from fiscalvar.data.files.labels import ANY, DAY, MONTHS, YEAR, candidates, meanings, unmarked
from fiscalvar.data.files.periods import (
    FREQUENCIES,
    UNITS,
    parse_period,
    parse_periods,
    per_year,
    readings,
    require_consecutive,
    shown,
    to_index,
)
from fiscalvar.errors import DataWarning, InputError


class Calendar(NamedTuple):
    """What a user has said of a table's dates."""

    start: str | None = None
    fiscal_year_start: int | None = None
    frequency: str | None = None
    shared: frozenset[str] = frozenset()
    """The keys that were given for several files at once, and hold only where they are needed."""
    gaps: bool = False
    """Periods may be absent, as they may in a panel."""

    def first_period(self) -> pd.Period:
        """`start` as a period, of the frequency that it is written in or else of `frequency`."""
        text = self.start or ""
        found = meanings(text)
        spans = {found[ANY].span} if ANY in found else {each.span for each in found.values()}
        if len(spans) == 1 and DAY not in spans:
            return parse_period(text, {1: "M", 3: "Q", 12: "Y"}[spans.pop()])
        if found and self.frequency:
            return parse_period(text, self.frequency[0])
        raise InputError(
            f'`start` is {text!r}, which does not tell the period. Write it as in "1960Q1", '
            '"1960M1" or "1960".'
        )

    def starts(self, index: pd.PeriodIndex) -> bool:
        """Whether `start` is the first of these periods."""
        try:
            return bool(parse_period(self.start or "", index.freqstr) == index.min())
        except InputError:
            return False


def is_fiscal_heading(cell: object) -> bool:
    words = r"(fiscal|financial|budget)[ _.]?(year|yr|quarter|qtr|month|period)\b.*|fy|fq|fyear"
    return bool(re.fullmatch(words, fold(cell)))


def by_frequency(labels: Sequence[object]) -> list[list[int]]:
    """The positions of the years, the quarters and the months, where a table has several kinds.

    One stray label is not a kind: it stays among the others, to be refused.
    """
    found = [candidates(label) for label in labels]
    kinds: dict[int, list[int]] = {}
    for i, each in enumerate(found):
        kinds.setdefault(each[ANY].span if ANY in each else DAY, []).append(i)
    whole = [list(range(len(labels)))]
    if len(kinds) < 2 or not all(found) or all(map(is_number, labels)):
        return whole

    def years(kind: int) -> set[int]:
        own = (found[i] for i in kinds[kind])
        return {each[ANY].year if ANY in each else max(each.values()).year for each in own}

    largest = max(kinds, key=lambda kind: len(kinds[kind]))
    if any(
        len(own) < 3 and not (kind == YEAR and years(kind) <= years(largest))
        for kind, own in kinds.items()
    ):
        return whole
    # Months may be written in two ways, as 2015M1 and as 2015-02.
    fits = readings(found)
    return whole if fits and fits[0].regularity == 1 else list(kinds.values())


def date_rows(
    labels: Sequence[object],
    place: Callable[[int], str],
    calendar: Calendar,
    *,
    fiscal: bool = False,
    gaps: bool = False,
    repeats: bool = False,
) -> tuple[pd.PeriodIndex, list[str]]:
    """The calendar period of each label, and notes on whatever was not read as it is written.

    `fiscal` says that the heading calls the years fiscal. `gaps` allows periods to be absent,
    and `repeats` allows them to recur.
    """
    parts = [unmarked(label) for label in labels]
    split = all(part.split for part in parts) and len(set(map(fold, labels))) > 1
    plain = [part.plain if split or not part.split else part.whole for part in parts]
    fiscal = fiscal or split or any(part.fiscal for part in parts)
    notes = []
    if marked := [i for i, part in enumerate(parts) if part.annotated]:
        more = f", and {len(marked) - 1} more likewise" if len(marked) > 1 else ""
        notes.append(f"{shown(labels[marked[0]])} is read as {shown(plain[marked[0]])}{more}.")

    found = [meanings(label) for label in plain]
    fits = readings(found) if found and all(found) else []
    days = all(point.span == DAY for each in found for point in each.values()) or all(
        "serial" in each and ANY not in each and "quarter" not in each for each in found
    )
    if not fits or days:
        return parse_periods(plain, place, gaps=gaps, repeats=repeats), notes
    first_month, number = calendar.fiscal_year_start, fits[0].per_year
    turn = _turn(fits[0].counts, number)
    told = number == 4 and first_month is not None and not _names_months(plain)
    shared = "fiscal_year_start" in calendar.shared
    if told and shared and not (fiscal or turn):
        notes.append(
            "its quarters are taken as calendar ones. If they are fiscal, give this file a "
            "`fiscal_year_start` of its own."
        )
    if number == 1 or not (fiscal or turn or (told and not shared)):
        index = parse_periods(plain, place, gaps=gaps, repeats=repeats)
        if split:
            index += int((first_month or 1) > 6)
            why = "which holds most of it" if first_month else "in which it begins"
            notes.append(f"the fiscal year {shown(labels[0])} is dated {index[0]}, {why}.")
        return index, notes

    if first_month is None:
        likely = f"The rows suggest {turn}" if turn else "It is 10 for the US federal government"
        raise InputError(
            f"{place(0)}: the {UNITS[number]}s from {shown(labels[0])} are dated by fiscal years. "
            f"Give the month in which those begin as `fiscal_year_start`. {likely}; "
            "1 means calendar years."
        )
    index = _from_fiscal(
        parse_periods(plain, place, gaps=True, repeats=True),
        first_month,
        turn,
        split,
        _names_months(plain),
    )
    if not repeats:
        require_consecutive(index, place, gaps=gaps)
    if first_month > 1:
        note = f"the fiscal {UNITS[number]} {shown(labels[0])} is {index[0]}."
        if not split:
            note += " A fiscal year is taken to be named for the year in which it ends."
        notes.append(note)
        if first_month <= 6 and not split:  # Japan names it for the year in which it begins.
            mend = "If it is not, write both years, as in 2015/16."
            warnings.warn(f"{place(0)}: {note} {mend}", DataWarning, stacklevel=2)
    return index, notes


def _names_months(labels: Sequence[object]) -> bool:
    return any(word in MONTHS for word in re.findall(r"[^\W\d]+", fold(labels[0])))


def _turn(counts: np.ndarray, number: int) -> int | None:
    """The month in which the year changes, if the rows run in order only when that is not 1."""
    if len(counts) <= 3 or len({*np.sign(np.diff(counts))}) == 1:
        return None
    for part in range(1, number):
        if {*np.diff(counts - number * (counts % number >= part))} in ({1}, {-1}):
            return part * 12 // number + 1
    return None


def _from_fiscal(
    index: pd.PeriodIndex, first_month: int, turn: int | None, split: bool, named: bool
) -> pd.PeriodIndex:
    """Calendar periods for those whose year is fiscal: its last year, or if `split` its first.

    Months that are `named`, and parts that `turn` within a year, are the calendar's own.
    Other numbers count from the start of the fiscal year.
    """
    number = per_year(index)
    offset, rest = divmod((first_month - 1) * number, 12)
    if rest:
        raise InputError(
            f"a year that begins in month {first_month} has no calendar quarters, so "
            f"{FREQUENCIES[number]} data cannot be dated. Check `fiscal_year_start`."
        )
    if turn and turn != first_month:
        raise InputError(
            f"`fiscal_year_start` is {first_month}, but the year changes in month {turn}. "
            "Correct the key or the dates."
        )
    counts = index.asi8 + 1970 * number
    if offset and (turn or named):
        counts = counts + number * (int(split) - (counts % number >= offset))
    elif offset:
        counts = counts + offset - number * (not split)
    return to_index(counts, number)
