"""A table with a country in each row, as one frame for each country and frequency.

Series are named, and dates and decimal marks are read, once for the whole table. So a name means
the same in every country, whatever one of them lacks.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar._spec import within
from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.cells import clean, common_mark, is_number, is_text
from fiscalvar.data.files.countries import Piece
from fiscalvar.data.files.frames import assemble
from fiscalvar.data.files.names import better_names, shared_names, unique_aliases
from fiscalvar.data.files.options import Options
from fiscalvar.data.files.periods import per_year, to_index
from fiscalvar.data.files.series import Table, column_names, table_notes
from fiscalvar.data.files.stacked import (
    data_columns,
    is_frequency,
    one_spelling,
    stacks,
    varying_keys,
)
from fiscalvar.data.files.tables import find_tables
from fiscalvar.data.panel_files.column import CountryColumn
from fiscalvar.errors import DataWarning, InputError


class _Series(NamedTuple):
    """The cells of one country's series."""

    country: str
    name: str
    rows: Sequence[int]
    column: int


type _Found = tuple[list[_Series], dict[str, list[str]], list[str]]  # other names; and notes


def read_rows(
    countries: CountryColumn, options: Options, calendar: Calendar, subject: str
) -> Iterator[Piece]:
    """`subject` names a series that the table itself does not."""
    origin = countries.grid.origin
    with within(origin):
        for table in find_tables(countries.grid, options, calendar):
            if not table.dates.columns:
                raise InputError("a panel's rows need dates. Add a column of them.")
            series, others, notes = (
                _across(table, countries, subject) if table.grid.turned else _down(table, countries)
            )
            dated, said = _periods(table)
            number, first = min(dated.values())
            if (
                calendar.start
                and "start" not in calendar.shared
                and not calendar.starts(to_index([first], number))
            ):
                raise InputError(
                    f"`start` is {calendar.start!r}, but the rows have dates. Remove `start`; "
                    "`sample` chooses the periods to use."
                )
            cells = [[table.grid.cell(i, each.column) for i in each.rows] for each in series]
            mark = table.grid.hints.decimal or common_mark(cells)
            table = table._replace(grid=table.grid.hinted(decimal=mark))
            attrs = {
                "aliases": unique_aliases(others),
                "about": _about(others, countries),
                "notes": [f"{origin}: {note}" for note in (*notes, *said, *table_notes(table))],
            }
            for (country, number), own in _by_country(table, series, dated).items():
                with within(repr(country)):
                    frame = _frame(table, number, own)
                frame.attrs |= attrs
                yield Piece(countries.spellings[country], frame)


def _about(others: dict[str, list[str]], countries: CountryColumn) -> dict[str, tuple[str, str]]:
    """What the table says of each series, besides its name and its countries."""
    places = {"", *(word for each in countries.spellings.values() for word in each)}
    said = {
        name: " | ".join(word for word in dict.fromkeys(own) if word not in places and word != name)
        for name, own in others.items()
    }
    return {name: (text, "") for name, text in said.items() if text}


def _down(table: Table, countries: CountryColumn) -> _Found:
    """The series of a table whose periods run down."""
    grid, body = table.grid, table.layout.body
    for i in (i for i in body if i not in countries.by_row and any(map(is_number, grid.rows[i]))):
        raise InputError(f"{grid.row_name(i)} has no {countries.name!r}. Fill it in, or remove it.")
    body = [i for i in body if i in countries.by_row]
    names = {j: name for j, name in column_names(table).items() if j not in countries.places}

    def parted(rows: Sequence[int]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i in rows:
            found.setdefault(countries.by_row[i], []).append(i)
        return found

    others: dict[str, list[str]] = {}
    if found := stacks(grid, table.dates.labels, body, names, countries.by_row):
        value = found[0].column
        for stack in found:
            others.setdefault(stack.name, []).extend(stack.others)
        notes = [
            f"{names[j]!r} differs between countries within a series: {', '.join(words[:6])}."
            for j, words in varying_keys(grid, found, names).items()
        ]
        if unread := [repr(names[j]) for j in data_columns(grid, body, names) if j != value]:
            notes.append(f"only {names[value]!r} is read, and not {', '.join(unread)}.")
        series = [
            _Series(country, stack.name, rows, value)
            for stack in found
            for country, rows in parted(stack.rows).items()
        ]
        return series, others, notes
    numeric = [j for j in names if any(is_number(grid.cell(i, j)) for i in body)]
    if numeric and not table.named:
        names |= better_names(grid, table.dates, table.layout, numeric)
    times = Counter(names.values())
    names = {j: n if times[n] == 1 else f"{n} ({grid.column_name(j)})" for j, n in names.items()}
    others = {names[j]: [clean(grid.cell(i, j)) for i in table.layout.headings] for j in numeric}
    own = parted(body).items()
    return [_Series(c, name, rows, j) for c, rows in own for j, name in names.items()], others, []


def _across(table: Table, countries: CountryColumn, subject: str) -> _Found:
    """The series of a table whose periods run across, each of which is a row of the file."""
    grid, layout = table.grid, table.layout
    columns = [j for j in table.columns if j in countries.by_row]
    for j in set(table.columns) - set(columns):
        if j > max(table.dates.columns) and any(is_number(grid.cell(i, j)) for i in layout.body):
            raise InputError(
                f"{grid.column_name(j)} has no {countries.name!r}. Fill it in, or remove it."
            )
    owners = [countries.by_row[j] for j in columns]
    keys = [spell for key, spell in grid.hints.keys.items() if not is_frequency(key)]
    stubs = sorted({layout.header, *layout.headings, *grid.hints.names} - countries.places)
    if keys:
        spelt = [[[*spell(grid.columns[j]), ""] for spell in keys] for j in columns]
        telling = [
            k
            for k in range(len(keys))
            if len({(c, own[k][0]) for c, own in zip(owners, spelt, strict=True)}) > len({*owners})
        ]
        names = [" ".join(own[k][0] for k in telling) for own in spelt]
        words = [[word for each in own for word in each] for own in spelt]
    else:
        names = shared_names(grid, table.dates, stubs, dict(zip(columns, owners, strict=True)))
        words = [[clean(grid.cell(i, j)) for i in stubs] for j in columns]
    names, suffix = one_spelling(names, owners), grid.hints.suffix
    names = [f"{n} ({suffix})" if n and suffix else n or suffix or subject for n in names]
    others: dict[str, list[str]] = {}
    series = []
    for j, country, name, own in zip(columns, owners, names, words, strict=True):
        others.setdefault(name, []).extend([*own, *grid.hints.subject])
        rows = [i for i in layout.body if is_number(cell := grid.cell(i, j)) or is_text(cell)]
        series.append(_Series(country, name, rows, j))
    return series, others, []


def _periods(table: Table) -> tuple[dict[int, tuple[int, int]], list[str]]:
    """Each row's periods a year and its period, counted from year 0; and notes on the dates."""
    first: dict[str, int] = {}
    alike = {i: first.setdefault(clean(table.dates.labels[i]), i) for i in table.layout.body}
    dated: dict[int, tuple[int, int]] = {}
    notes: list[str] = []
    for rows in table.frequencies(list(first.values())):
        index, said = table.periods(rows, gaps=True, repeats=True)
        number = per_year(index)
        dated |= {i: (number, at + 1970 * number) for i, at in zip(rows, index.asi8, strict=True)}
        notes += said
    return {i: dated[like] for i, like in alike.items()}, notes


type _Cells = dict[str, dict[int, tuple[int, int]]]  # by series and period, a row and a column


def _by_country(
    table: Table, series: list[_Series], dated: dict[int, tuple[int, int]]
) -> dict[tuple[str, int], _Cells]:
    """The places of the cells, for each country and frequency."""
    grid = table.grid
    found: dict[tuple[str, int], _Cells] = {}
    for country, name, rows, j in series:
        for i in rows:
            number, count = dated[i]
            own = found.setdefault((country, number), {}).setdefault(name, {})
            row, column = own.setdefault(count, (i, j))
            if (row, column) != (i, j):
                places = (
                    map(grid.row_name, (row, i)) if row != i else map(grid.column_name, (column, j))
                )
                raise InputError(
                    f"the period {to_index([count], number)[0]} of {country!r} is repeated, in "
                    f"{' and '.join(places)}. Correct or remove one, or choose rows with `where`."
                )
    present = {country for country, _ in found}
    number, _ = next(iter(dated.values()))
    return found | {(each.country, number): {} for each in series if each.country not in present}


def _frame(table: Table, number: int, series: _Cells) -> pd.DataFrame:
    """A period that has no row is missing."""
    grid = table.grid
    counts = [count for own in series.values() for count in (min(own), max(own))]
    periods = np.arange(min(counts, default=0), max(counts, default=-1) + 1)
    places = [[own.get(period) for period in periods.tolist()] for own in series.values()]
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # One warning serves all.
        return assemble(
            to_index(periods, number),
            list(series),
            table.numbers([[grid.cell(*at) if at else "" for at in own] for own in places]),
            places=list(series),
            cell=lambda i, j: table.place(*places[j][i] or (0, 0)),
            origin=grid.origin,
        )
