"""Tables with one observation to a row: a column of values, and keys that say of which series."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from fiscalvar.data.files.cells import clean, fold, is_number, is_text
from fiscalvar.data.files.countries import (
    is_code_heading,
    is_country_heading,
    is_region_heading,
    mostly_countries,
)
from fiscalvar.data.files.dating import is_date_word
from fiscalvar.data.files.grids import Grid, Row
from fiscalvar.data.files.periods import shown
from fiscalvar.errors import InputError

# Headings of the column of values, from the surest to the least sure.
_VALUE_WORDS = (
    {"obs_value"},
    {"value", "obs value", "observation", "observation value", "wert"},
    {"obsvalue", "values", "amount", "valeur", "valor", "valore"},
)
# What is said of one observation, and never tells one series from another.
_REMARK = re.compile(
    r"(.*[ _])?(status|flags?|flag codes|(foot)?notes?|comments?|decimals|mult|multiplier)(:.*)?"
    r"|last[ _]update|action|obs_(conf|pre_break|com)|powercode.*"
)
_FREQUENCY = re.compile(r"(freq|frequency|(time )?frequency( of observation)?)([:.].*)?")
_MEASURE = re.compile(
    r"(units?|unit_measure|unit_mult|powercode|s_adj|adjustment|price_base)(:.*)?"
)
_KEY = re.compile(
    r"(.*[ _])?(item|series|variable|var|indicator|subject|measure|transaction|concept|symbol"
    r"|ticker|name|code|id|key|country|geo|area|location|region|sector)"
)


class Stack(NamedTuple):
    """One series of a stacked table, at one frequency if a column tells it."""

    name: str
    rows: list[int]
    others: list[str]  # its codes and labels
    column: int  # of the values


class SeveralCountries(InputError):
    """A table that was read as one country's, and repeats its periods for each of `values`."""

    column: str
    values: list[str]


def value_column(names: Mapping[int, str]) -> int | None:
    """The one column that is headed as holding values, if there is one."""
    for words in _VALUE_WORDS:
        if values := [j for j, name in names.items() if fold(name) in words]:
            return values[0] if len(values) == 1 else None
    return None


def is_frequency(name: str) -> bool:
    return bool(_FREQUENCY.fullmatch(fold(name)))


def stacks(
    grid: Grid,
    labels: Sequence[object],
    body: list[int],
    names: Mapping[int, str],
    countries: Mapping[int, str] | None = None,
) -> list[Stack]:
    """The series that share the column of values. Empty if each series has a column.

    With each row's country in `countries`, a series runs through all of them.
    """
    value = value_column(names)
    owners = [countries[i] if countries else "" for i in body]
    dates = [f"{owner} {clean(labels[i])}" for owner, i in zip(owners, body, strict=True)]
    repeated = len(set(dates)) < len(dates)
    if value is None and len(set(dates)) > 0.8 * len(dates):
        return []
    cells = {j: [clean(grid.cell(i, j)) for i in body] for j in names if j != value}
    texts = [j for j, each in cells.items() if all(map(is_text, set(each)))]
    cells |= {j: one_spelling(cells[j], dates) for j in texts}
    if value is None:
        codes = [j for j in cells if j in texts or names[j] in grid.hints.keys or _is_key(names[j])]
        keys = _separating([dates], cells, sorted(codes, key=lambda j: j not in texts))
        places = [j for j in keys if _is_place(names[j]) or mostly_countries(cells[j])]
        numeric = [j for j in cells if j not in codes and any(map(is_number, set(cells[j])))]
        if not keys:
            return []
        if len(numeric) > 1 or (places and not countries) or not set(keys) <= set(texts):
            j = (places or keys)[0]
            raise _which_rows(grid, body, j, names[j], ask_panel=not countries)
        value = numeric[0]  # The one column of numbers holds the values, whatever its name.
        del cells[value]

    sdmx = fold(names[value]) == "obs_value"
    if not repeated and data_columns(grid, body, names):
        return []
    frequency = [j for j in cells if is_frequency(names[j])]
    free = [j for j in cells if j not in frequency and not _REMARK.fullmatch(fold(names[j]))]
    free = [j for j in free if not is_date_word(names[j])]
    codes = [j for j in free if j in texts or _could_be_codes(cells[j])]
    # Single letters under an unknown heading are most often flags, so they are tried last.
    words = [j for j in free if j in texts and (_is_key(names[j]) or max(map(len, cells[j])) > 1)]
    # As in SDMX, what stands before the value says which series it is of.
    sure = [
        j
        for j in codes
        if (j < value and (j in words or (sdmx and j not in texts)))
        or (_is_key(names[j]) and not sdmx and (repeated or j in texts))
    ]
    known = [dates, *(cells[j] for j in frequency)]
    keys = _separating(known, cells, [*sorted({*words, *sure}), *codes])
    # Series that never overlap in time repeat no date, and are distinct all the same.
    keys += _separating(
        [owners, *(cells[j] for j in keys)], cells, [j for j in sure if fold(names[j]) != "source"]
    )
    if not (keys or sdmx or any(len(set(cells[j])) > 1 for j in frequency)):
        return []

    groups: dict[tuple[str, ...], list[int]] = {}
    for k in range(len(body)):
        groups.setdefault(tuple(cells[j][k] for j in (*keys, *frequency)), []).append(k)
    sizes = sorted(map(len, groups.values()))
    if not sdmx and sizes[len(sizes) // 2 if repeated else 0] < 2:
        return []  # The column names rows, not series.
    for j in (j for j in cells if fold(names[j]).startswith(("unit_mult", "powercode"))):
        for own in groups.values():
            firsts: dict[str, int] = {}
            for k in (k for k in own if cells[j][k]):
                if cells[j][first := firsts.setdefault(owners[k], k)] != cells[j][k]:
                    raise InputError(
                        f"{names[j]!r} changes within a series, between "
                        f"{grid.row_name(body[first])} and {grid.row_name(body[k])}. "
                        "Bring the values to one unit."
                    )
    every = _separating([dates], cells, texts)  # with statuses and frequencies
    spellings = [each for name, each in grid.hints.keys.items() if not _FREQUENCY.match(fold(name))]
    return [
        Stack(
            " ".join(key[: len(keys)]) or names[value],
            [body[k] for k in own],
            [
                *{" ".join(cells[j][k] for j in every) for k in own},
                *(cells[j][own[0]] for j in (*words, *sure)),
                *(word for spell in spellings for word in spell(grid.rows[body[own[0]]])),
            ],
            value,
        )
        for key, own in groups.items()
    ]


def _which_rows(grid: Grid, body: list[int], j: int, name: str, ask_panel: bool) -> InputError:
    spell: Callable[[Row], Sequence[str]] = grid.hints.keys.get(name, lambda _: [])
    values = list(dict.fromkeys(clean([*spell(grid.rows[i]), grid.cell(i, j)][0]) for i in body))
    message = (
        f"each period is repeated for several values of {name!r}. "
        f"Choose one with `where`, as in where = {{ {name!r} = {shown(values[0])} }}."
    )
    if not ask_panel:
        return InputError(message)
    error = SeveralCountries(f"{message} If they are countries, panel = {name!r} reads them all.")
    error.column, error.values = name, values
    return error


def varying_keys(grid: Grid, found: list[Stack], names: Mapping[int, str]) -> dict[int, list[str]]:
    """The columns of units and of adjustment that vary within a series, with their values there."""
    varying = {}
    for j in (j for j in names if _MEASURE.fullmatch(fold(names[j]))):
        for stack in found:
            if len(words := sorted({clean(grid.cell(i, j)) for i in stack.rows} - {""})) > 1:
                varying[j] = words
    return varying


def data_columns(grid: Grid, body: list[int], names: Mapping[int, str]) -> list[int]:
    """The columns, besides that of values, whose numbers vary as data do and codes do not."""
    others = [
        j
        for j in names
        if j != value_column(names)
        and not _REMARK.fullmatch(fold(names[j]))
        and not is_date_word(names[j])
    ]
    cells = {j: [clean(grid.cell(i, j)) for i in body] for j in others}
    return [
        j
        for j, own in cells.items()
        if sum(map(is_number, set(own))) > 1
        and not _could_be_codes(own)
        and not (_is_key(names[j]) and "." not in "".join(own))
    ]


def one_spelling(cells: list[str], dates: Sequence[str]) -> list[str]:
    """Keys such as TAX, "tax." and tax are one key, unless they share dates."""
    spellings: dict[str, list[str]] = {}
    for cell, _ in Counter(cells).most_common():
        spellings.setdefault(fold(unicodedata.normalize("NFKC", cell)).rstrip("."), []).append(cell)
    usual: dict[str, str] = {}
    for own in (each for each in spellings.values() if len(each) > 1):
        pairs = {(cell, date) for cell, date in zip(cells, dates, strict=True) if cell in own}
        if len(pairs) == len({date for _, date in pairs}):
            usual |= dict.fromkeys(own, own[0])
    return [usual.get(cell, cell) for cell in cells]


def _is_key(name: str) -> bool:
    return bool(_KEY.fullmatch(fold(name))) or is_code_heading(name)


def _is_place(name: str) -> bool:
    return is_country_heading(name) or is_region_heading(name)


def _could_be_codes(cells: Sequence[str]) -> bool:
    """Whether a column repeats a few words or whole numbers, as codes do and data do not."""
    distinct = set(cells)
    whole = all(cell.isdigit() or not is_number(cell) for cell in distinct)
    return whole and len(distinct) <= len(cells) / 2


def _separating(
    known: Sequence[Sequence[str]], cells: Mapping[int, Sequence[str]], columns: Iterable[int]
) -> list[int]:
    """Those of `columns`, in turn, that part rows which `known` and the ones before do not."""
    found: list[int] = []
    distinct = len(set(zip(*known, strict=True))) or 1
    for j in columns:
        now = len(set(zip(*known, *(cells[k] for k in (*found, j)), strict=True)))
        if now > distinct:
            found.append(j)
            distinct = now
    return found
