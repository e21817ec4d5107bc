"""Cells turned into numbers: missing values, decimal marks and thousands separators."""

import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import shown
from fiscalvar.errors import InputError

# A lone dash is not here: accountants write it for zero, and statisticians for "not known".
MISSING = frozenset(
    {"", ".", "..", "...", ":", "--", "---", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "(na)"}
    | {"<na>", "nan", "null", "none", "nd", "#nv", "#n/d", "#n/a n/a", ".....", "...."}
)
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{group} '][0-9]{{3}})+"
        rf"|[1-9][0-9]?([{group}][0-9]{{2}})+[{group}][0-9]{{3}})([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eE][+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_SYMBOLS = str.maketrans("−–‐‑’", "----'", "$€£¥")


def clean(cell: object) -> str:
    """A cell as text, without stray or invisible spaces."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.split())


def fold(name: object) -> str:
    """A name up to stray spaces and letter case."""
    return clean(name).casefold()


def is_blank(cell: object) -> bool:
    return not clean(cell)


def _bare(text: str) -> str:
    """A number's text without currency, percent sign, flags such as Eurostat's, or brackets."""
    text = unicodedata.normalize("NFKC", text) if not re.search("[²³¹⁰-⁹¼-¾]", text) else text
    text = text.translate(_SYMBOLS).strip().removeprefix("'")
    text = re.sub(r" ?%$| (?!bn$)[bcdefinprsuz]{1,4}$| ?\([per]\)$", "", text)  # m may be millions
    if negative := re.fullmatch(r"\(([^+-]+)\)|([^+-]+)-", text):
        text = "-" + (negative[1] or negative[2]).strip()
    return re.sub(r"^([+-]) ", r"\1", text)


def _value(text: str, mark: str) -> float | None:
    if not _FORMS[mark].fullmatch(text):
        return None
    return float(re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", "."))


def values_of(cell: object) -> tuple[float | None, float | None]:
    """A cell's value with a decimal point and with a decimal comma; None where it has none."""
    if not isinstance(cell, str) and isinstance(cell, float | numbers.Real | Decimal | np.bool_):
        return float(cell), float(cell)
    return _values_of_text(cell if isinstance(cell, str) else clean(cell))


@lru_cache(maxsize=8192)
def _values_of_text(cell: str) -> tuple[float | None, float | None]:
    if _PLAIN.fullmatch(cell):
        return float(cell), _value(cell, ",")
    text = clean(cell)
    if text.casefold() in MISSING or (text[0] == ":" and re.fullmatch(": [a-z]{1,4}", text)):
        return math.nan, math.nan
    if text.casefold() in ("true", "false"):
        return (float(text.casefold() == "true"),) * 2
    text = _bare(text)
    return _value(text, "."), _value(text, ",")


def is_number(cell: object) -> bool:
    return any(value is not None and not math.isnan(value) for value in values_of(cell))


def is_text(cell: object) -> bool:
    return values_of(cell) == (None, None)


class Numbers(NamedTuple):
    """A column of cells as floats. An unreadable cell is NaN, and has a reason by its position."""

    values: np.ndarray
    faults: dict[int, str]


def to_numbers(
    columns: Sequence[Sequence[object]],
    *,
    decimal: str | None = None,
    missing: Iterable[object] = (),
    point_is_usual: bool = True,
) -> list[Numbers]:
    """Read the columns of one table, with the decimal mark that its cells reveal.

    Where nothing shows whether 1,234 is above a thousand, the cell is a fault. So is 1.234,
    unless `point_is_usual`. A column that passes from 995 to 1.006 is refused outright.
    """
    words = {fold(each) for each in missing}
    codes = {values_of(each)[0] for each in missing} - {None}
    both = [
        [(math.nan,) * 2 if words and fold(cell) in words else values_of(cell) for cell in cells]
        for cells in columns
    ]
    votes = [_vote(pairs) for pairs in both]
    shown_marks = set(votes) - {None}
    common = shown_marks.pop() if len(shown_marks) == 1 else None
    for cells, pairs, vote in zip(columns, both, votes, strict=True):
        if not (decimal or vote or common == ",") and (jump := _crosses_a_thousand(pairs)):
            first, second = (shown(cells[i]) for i in jump)
            raise InputError(
                f"{first} is followed by {second}, so the point may mark thousands. "
                'Set `decimal` to "," if it does, and to "." if it does not.'
            )
    point_is_usual = point_is_usual and "," not in votes
    result = []
    for cells, pairs, vote in zip(columns, both, votes, strict=True):
        mark = decimal or vote or common
        values = np.full(len(cells), np.nan)
        faults = {}
        for i, (point, comma) in enumerate(pairs):
            value = comma if mark == "," else point
            if value is None or math.isinf(value):
                faults[i] = (
                    f"cannot read {shown(cells[i])} as a number. Correct it or, if it stands "
                    "for a missing value, list it under `missing`."
                )
            elif (
                mark is None
                and comma is not None
                and abs(value - comma) > 0
                and not (point_is_usual and "," not in str(cells[i]))
            ):
                faults[i] = (
                    f"{shown(cells[i])} could be {value:g} or {comma:g}. "
                    'Set `decimal` to "." or ",".'
                )
            elif value not in codes:
                values[i] = value
        result.append(Numbers(values, faults | _stray_percents(cells, values)))
        values[list(result[-1].faults)] = np.nan
    return result


def common_mark(columns: Iterable[Sequence[object]]) -> str | None:
    """The decimal mark, if all the columns that reveal one reveal the same."""
    marks = {_vote([values_of(c) for c in cells if isinstance(c, str)]) for cells in columns} - {
        None
    }
    return marks.pop() if len(marks) == 1 else None


def _vote(pairs: list[tuple[float | None, float | None]]) -> str | None:
    """The decimal mark that most of a column's unambiguous cells use."""
    marks = Counter(
        "." if comma is None else ","
        for point, comma in pairs
        if (point is None) != (comma is None)
    )
    return marks.most_common(1)[0][0] if marks else None


def _crosses_a_thousand(pairs: list[tuple[float | None, float | None]]) -> tuple[int, int] | None:
    """The places of neighbours such as 995 and 1.006: close only if the point marks thousands."""
    given = [(i, point, comma) for i, (point, comma) in enumerate(pairs) if point and comma]
    given = [(i, point, comma) for i, point, comma in given if abs(point) <= abs(comma)]
    for (i, point, comma), (k, next_point, next_comma) in pairwise(given):
        if 1 / 3 < comma / next_comma < 3 and not 0.01 < point / next_point < 100:
            return i, k
    return None


def _stray_percents(cells: Sequence[object], values: np.ndarray) -> dict[int, str]:
    """Among plain numbers, 5% could be 5 or 0.05."""
    filled = np.flatnonzero(np.nan_to_num(values)).tolist()
    marked = [i for i in filled if isinstance(cell := cells[i], str) and "%" in cell]
    if len(marked) == len(filled):
        return {}
    reason = "has a percent sign, and other cells of the column have none. Write them all alike."
    return {i: f"{shown(cells[i])} {reason}" for i in marked}
