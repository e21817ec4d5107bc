"""Finding which columns of a table hold its dates."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from fiscalvar.data.files.cells import clean, fold, is_blank, is_number, is_text
from fiscalvar.data.files.countries import is_code_heading, is_country_heading
from fiscalvar.data.files.labels import (
    ANY,
    MONTH,
    MONTHS,
    QUARTER,
    ROMAN,
    YEAR,
    candidates,
    month_range,
    unmarked,
)
from fiscalvar.data.files.periods import readings

_YEAR_WORDS = {
    "year",
    "yr",
    "yyyy",
    "fiscal year",
    "fiscal_year",
    "jahr",
    "année",
    "annee",
    "año",
    "ano",
    "anno",
}
_QUARTER_WORDS = {"quarter", "qtr", "q", "qq", "quartal", "trimestre"}
_MONTH_WORDS = {"month", "mon", "mth", "mm", "m", "monat", "mois", "mes", "mese"}
_DATE_WORDS = (
    {"date", "dates", "period", "time", "time_period", "time period", "observation_date", "obs"}
    | {"sasdate", "daten", "datum", "fecha", "période", "periode", "periodo", "yq", "qdate"}
    | {"zeit", "ref_date", "tq", "dateq", "date_q", "q_date", "mdate", "datem", "ym", "datenum"}
    | _YEAR_WORDS
    | (_QUARTER_WORDS | _MONTH_WORDS) - {"q", "m"}
)


class Dates(NamedTuple):
    """The one or two columns that hold dates, and one label for each row."""

    columns: tuple[int, ...]
    labels: Sequence[object]


def is_date_word(cell: object) -> bool:
    """Whether a heading announces dates."""
    return fold(cell) in _DATE_WORDS


def _year(cell: object) -> str | None:
    """A cell as the year of a label: 2015, FY2015 or 2015/16."""
    text = clean(cell)
    if re.fullmatch(r"(1[6-9]|2[0-9])[0-9][0-9](\.0+)?", text):
        return text[:4]
    label = unmarked(text)
    return str(label.whole) if re.fullmatch(r"[12]\d{3}", str(label.plain)) else None


def _part(cell: object) -> str | None:
    """A cell as the part of a label that follows the year: Q1, M01, I, Jan or :1."""
    text = re.sub(r"\s*(\*+|\(.*\)|\[.*\])$", "", fold(cell)).rstrip(".")
    text = re.sub(r"^(i+|iv)\.? (quartal|quarter|trimestre|vj)$", r"\1", text)
    if text in MONTHS or text in ROMAN or re.fullmatch(r"[qt] ?0?[1-4]|m ?[01]?[0-9]", text):
        return f" {text}"
    if months := month_range(text):
        return f" q{months}"
    quarter = r"(q|qtr|quarter|quartal|trimestre|trim|vj|vierteljahr|kwartaal)"
    if re.fullmatch(rf"{quarter}\.? ?[1-4]|[1-4](\.|st|nd|rd|th|er|e|ème|º)? ?{quarter}", text):
        return f" q{re.sub(r'[^1-4]', '', text)}"
    number = re.fullmatch(r"(0?[1-9]|1[0-2])(\.0+)?", text)
    return f":{number[1]}" if number else None


def paired(years: Sequence[object], parts: Sequence[object]) -> list[object]:
    """Labels from separate years and quarters or months. A blank year repeats the one before."""
    labels: list[object] = []
    year = None
    for cell, other in zip(years, parts, strict=True):
        part = _part(other)
        if not is_blank(cell):
            year = _year(cell)
        labels.append(f"{year}{part}" if year and part else f"{clean(cell)} {clean(other)}".strip())
    return labels


def with_years(cells: Sequence[object]) -> Sequence[object]:
    """A column in which only the first quarter or month of each year has the year, filled in."""
    words = {cell for cell in cells[:80] if isinstance(cell, str) and re.search("[A-Za-z–-]", cell)}
    if not any(map(_part, words)):
        return cells
    filled = list(cells)
    year, month, at = None, None, 0  # of the last label, and its position
    for i, cell in enumerate(cells):
        if point := candidates(cell).get(ANY):
            written = re.search(r"(?i)(fy ?)?\d{4}([-/]\d\d\b(?! ?-))?", clean(cell))
            year = written[0] if written and point.span else None
            month, at = None if point.span == YEAR else point.month, i
        elif year and not is_number(cell) and (part := _part(cell)):
            point = candidates(year + part)[ANY]
            if (
                month is None
                and (point.span, point.month) in ((QUARTER, 4), (MONTH, 2))
                and at == i - 1
                and _restarts(cells, i)
            ):
                filled[at] = year + (" q1" if point.span == QUARTER else " jan")
            if month is None or abs(point.month - month) in (MONTH, QUARTER):
                filled[i], month = year + part, point.month
    return filled


def _restarts(cells: Sequence[object], i: int) -> bool:
    """Whether no label names a first quarter or month, so that the bare year stands for it."""
    return not any(
        _part(cell) in (" q1", " i", " jan", " january")
        for cell in cells[i:]
        if isinstance(cell, str)
    )


def regularity(labels: Sequence[object]) -> float:
    """How far the labels that are dates follow one another, from 0 to 1. Judged on 60 of them."""
    filled = [label for label in labels if not is_blank(label)]
    dated = [each for each in map(candidates, filled) if each]
    if len(dated) < 2 or len(dated) < sum(map(is_number, filled)) / 2:
        return 0.0
    # A stray date in a title or a note must not hide the others, so the parts are judged too.
    middle = max(len(dated) // 2 - 30, 0)
    parts = [dated[middle : middle + 60], dated[:12], dated[-12:]]
    if len(dated) > 4:
        parts.append(dated[1:-1][:12])
    # Years may stand among the quarters.
    for span in (QUARTER, MONTH):
        own = [each for each in dated if ANY in each and each[ANY].span == span]
        parts += [own[:60]] if 3 < len(own) < len(dated) else []
    return max((found[0].regularity for part in parts if (found := readings(part))), default=0.0)


def _could_be_dates(cells: Sequence[object]) -> bool:
    """A quick look at a few cells, which rules out nearly every column of data."""
    filled = [cell for cell in cells if cell != "" and cell is not None] if cells else []
    some = filled[:: max(len(filled) // 24, 1)]
    dated = sum(bool(candidates(cell)) for cell in some)
    return dated > 0 and dated >= sum(map(is_number, some)) / 2


def find_dates(columns: Sequence[Sequence[object]], across: bool = False) -> list[Dates]:
    """Every column, or pair of columns, that runs through time, from left to right.

    Failing those, the first column that is plainly meant as dates, so that its fault is named.
    The columns may include their headings. `across` says that they are a file's rows.
    """
    columns = [with_years(cells) for cells in columns]
    likely = [i for i, cells in enumerate(columns) if _could_be_dates(cells)]
    found = []
    for i in likely:
        cells = columns[i]
        years = [year for cell in cells if (year := _year(cell))]
        yearly = len(years) > sum(is_number(c) or bool(candidates(c)) for c in cells) / 2
        pair = _best_pair(columns, i) if yearly else None
        # Annual data may hold a column that happens to look like quarters.
        if pair and sum(bool(candidates(label)) for label in pair.labels) > len(set(years)):
            found.append(pair)
        elif regularity(cells) > (0.5 if _announced(cells) else 0.8) and not _are_amounts(cells):
            found.append(Dates((i,), cells))
    if found:
        return _without_lookalikes(found, columns, across)
    for i in likely:
        dated = [cell for cell in columns[i] if candidates(cell)]
        if _announced(columns[i]) or sum(not is_number(cell) for cell in dated) > 2:
            return [Dates((i,), columns[i])]
    return []


def date_level(index: pd.Index) -> int | None:
    """Which level of an index of countries and dates holds the dates. None for any other index."""
    if index.nlevels != 2 or not len(index):
        return None
    levels = [index.unique(k).dropna() for k in range(2)]
    dated = [
        all(ANY in candidates(c) if is_number(c) else candidates(c) for c in each[:50])
        for each in levels
    ]
    if dated[0] == dated[1]:
        return None
    other = dated.index(False)
    # Years beside their quarters or months are one country's dates.
    parts = all(map(_part, levels[other])) and not is_country_heading(index.names[other])
    if parts and (other == 1 or is_date_word(index.names[other])):
        return None
    return 1 - other


def same_time(first: Dates, second: Dates) -> bool:
    """Whether two columns of dates agree wherever both have one, at the coarser frequency."""
    pairs = [
        (a, b)
        for a, b in zip(map(candidates, first.labels), map(candidates, second.labels), strict=True)
        if a and b
    ]
    if not pairs:
        return False
    for a in readings([pair[0] for pair in pairs]):
        for b in readings([pair[1] for pair in pairs]):
            coarse = min(a.per_year, b.per_year)
            if (a.counts * coarse // a.per_year == b.counts * coarse // b.per_year).all():
                return True
    return False


def _without_lookalikes(
    found: list[Dates], columns: Sequence[Sequence[object]], across: bool
) -> list[Dates]:
    """Bare numbers under another name may be a series that grows as steadily as time does."""
    sure = [
        dates for dates in found if _announced(columns[dates.columns[0]]) or _written(dates.labels)
    ] or found[:1]

    def heads_a_table(dates: Dates) -> bool:
        """Years in sequence, further on, that run across, have no name, or stand apart."""
        at = dates.columns[0]
        years = [cell for cell in columns[at] if is_number(cell)]
        apart = (
            (across and len(years) > 3)
            or not any(map(is_number, columns[at - 1]))
            or not any(map(is_text, columns[at]))
        )
        return (
            at > sure[0].columns[0] and apart and all(map(_year, years)) and regularity(years) == 1
        )

    return [
        each for each in found if each in sure or same_time(sure[0], each) or heads_a_table(each)
    ]


def _written(labels: Sequence[object]) -> bool:
    """Whether the dates are more than bare numbers. A series may have a few dates above it."""
    written = sum(bool(candidates(label)) and not is_number(label) for label in labels)
    return written > max(1, sum(map(is_number, labels)) / 4)


def _are_amounts(cells: Sequence[object]) -> bool:
    """Whether unannounced numbers could only be a spreadsheet's days, and do not step as those do.

    An amount that grows by some hundreds a period would otherwise pass for a day of each year.
    """
    points = [candidates(cell) for cell in cells if is_number(cell)]
    if _announced(cells) or _written(cells) or not all("serial" in each for each in points if each):
        return False
    others = {
        cell: own
        for cell in filter(is_number, cells)
        if (own := {name: point for name, point in candidates(cell).items() if name != "serial"})
    }
    fits = (
        readings(list(others.values()))
        if len(others) > len({*filter(is_number, cells)}) / 2
        else []
    )
    if fits and fits[0].regularity > 0.8:
        return False
    days = [each["serial"].day or 0 for each in points if each]
    return len({min(day, 28) for day in days}) > 1 + len(days) // 10


def _announced(cells: Sequence[object]) -> bool:
    return any(is_date_word(cell) for cell in cells[:50] if isinstance(cell, str))


def _best_pair(columns: Sequence[Sequence[object]], year: int) -> Dates | None:
    def headed(i: int) -> bool:
        names = _QUARTER_WORDS | _MONTH_WORDS | {"period"}
        return any(fold(cell) in names for cell in columns[i][:50] if isinstance(cell, str))

    near = [i for i in range(len(columns)) if i != year and abs(i - year) <= 2]
    others = [i for i in range(len(columns)) if i != year and headed(i)]
    others += [i for i in near if i not in others and not _are_no_parts(columns, year, i)]
    pairs = [Dates((year, i), paired(columns[year], columns[i])) for i in others]
    scores = []
    for (_, i), labels in pairs:
        own = [label for label, cell in zip(labels, columns[i], strict=True) if _part(cell)]
        scores.append(regularity([*dict.fromkeys(own)] if headed(i) else own))  # A panel repeats.
    return pairs[scores.index(max(scores))] if scores and max(scores) > 0.5 else None


def _are_no_parts(columns: Sequence[Sequence[object]], year: int, part: int) -> bool:
    """Whether small numbers beside the years are countries' codes or data, not quarters or months.

    Codes have a heading that says so, or a name in another column, or each runs through the years
    before the next begins. Data follow no cycle, and recur within a year.
    """
    rows = [i for i, cell in enumerate(columns[part]) if is_number(cell) and _part(cell)]
    if len(rows) < 4:
        return False
    if any(map(is_code_heading, columns[part][: rows[0]])):
        return True
    if len(rows) < 0.8 * sum(map(is_number, columns[part][rows[0] :])):
        return True
    numbers = [int(float(clean(columns[part][i]))) for i in rows]
    for cells in (cells for cells in columns if is_text(cells[rows[0]])):
        words = [clean(cells[i]) for i in rows]
        named = len({*zip(numbers, words, strict=True)}) == len({*numbers}) == len({*words})
        if named and not any(map(_part, {*words})) and len({*words}) < len(words):
            return True
    steps = Counter((b - a) % max(numbers) for a, b in pairwise(numbers))
    cycles = max(steps[1], steps[max(numbers) - 1]) > 0.7 * steps.total()
    pairs = {(clean(columns[year][i]), number) for i, number in zip(rows, numbers, strict=True)}
    return steps[0] > steps.total() / 2 or (not cycles and len(pairs) < 0.95 * len(rows))
