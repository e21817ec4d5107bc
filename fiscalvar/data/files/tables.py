"""A grid of cells turned into frames: one, or one for each calendar that stands in it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.cells import clean, fold, is_blank, is_number, is_text
from fiscalvar.data.files.dating import Dates, regularity, same_time
from fiscalvar.data.files.frames import named_dates
from fiscalvar.data.files.grids import Grid, Row
from fiscalvar.data.files.labels import candidates
from fiscalvar.data.files.layout import find_layout, orient
from fiscalvar.data.files.options import Options
from fiscalvar.data.files.periods import FORMS
from fiscalvar.data.files.series import Table, read_table
from fiscalvar.data.files.stacked import SeveralCountries
from fiscalvar.data.files.stamps import restamp
from fiscalvar.data.files.undated import count_rows
from fiscalvar.errors import InputError

_ABOUT_TIME = re.compile(r"(.* )?(freq\w*|periodicity|periodicidad|interval):?")
_PERIOD_WORDS = {"quarter", "month", "year", "annual", "quarterly", "monthly", "trimestre", "mes"}


def read_grid(grid: Grid, options: Options, calendar: Calendar) -> list[pd.DataFrame]:
    """The series of a grid. Tables that stand side by side, and frequencies, each have a frame."""
    with _placed(grid.origin):
        tables = find_tables(grid, options, calendar)
        frames = [each for table in tables for each in read_table(table)]
        stated = calendar.start and tables[0].dates.columns and "start" not in calendar.shared
        if stated and not any(calendar.starts(frame.index) for frame in frames):
            raise InputError(
                f"`start` is {calendar.start!r}, but the rows have dates, from "
                f"{frames[0].index[0]}. Remove `start`; `sample` chooses the periods to use."
            )
    return frames


@contextmanager
def _placed(origin: str) -> Iterator[None]:
    """`within`, but the question of which country keeps its kind."""
    try:
        yield
    except SeveralCountries as error:
        error.args = (f"{origin}: {error}",)
        raise
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def find_tables(grid: Grid, options: Options, calendar: Calendar) -> list[Table]:
    """Where a grid's dates, names and numbers stand: one table for each calendar in it."""
    header = header_row(grid, options.header)
    if options.where:
        grid = keep_rows(grid, options.where)
    grid = _restamped(_without_frequencies(grid), options, calendar)
    if options.date:
        row = header if header is not None else find_row(grid, options.date[0], "date column")
        names = [clean(cells[row]) for cells in grid.columns]
        found, header = [named_dates(names, grid.columns, options.date)], row
    else:
        grid, found = orient(grid)
    if grid.turned:
        header = None if options.header is None else options.header - 1
    named = header is not None
    if found:
        tables = []
        for dates, columns in _blocks(grid, found):
            labels, notes = restamp(dates.labels, calendar, grid.hints.program, likely=True)
            layout = find_layout(grid, dates, columns, header)
            own = grid.hinted(notes=[*grid.hints.notes, *notes]) if notes else grid
            dates = Dates(dates.columns, labels)
            tables.append(Table(own, dates, columns, layout, options, calendar, named))
        return tables
    if calendar.start:
        grid, dates, layout = count_rows(grid, calendar.first_period(), header)
        columns = list(range(len(grid.columns)))
        return [Table(grid, dates, columns, layout, options, Calendar(), named)]
    if sum(not all(map(is_blank, row)) for row in grid.rows) < 3:
        raise InputError("there are fewer than two rows of data. Export or download it again.")
    raise InputError(
        f"found no dates, down a column or across a row. {FORMS}, or give the first "
        'period as `start`, such as start = "1960Q1".'
    )


def _without_frequencies(grid: Grid) -> Grid:
    """The grid without a row such as "Frequency, Quarter, Quarter", which announces no dates."""

    def says_frequency(row: Row) -> bool:
        stub, *cells = [word for cell in row if (word := fold(cell))] or [""]
        return bool(cells and _ABOUT_TIME.fullmatch(stub)) and {*cells} <= _PERIOD_WORDS

    rows = {i for i, row in enumerate(grid.rows[:50]) if says_frequency(row)}
    return grid.blanked(rows=rows) if rows else grid


def _restamped(grid: Grid, options: Options, calendar: Calendar) -> Grid:
    """The grid with counts of days, and moments in UTC, turned into dates.

    Before 1970, or 1960, such counts are small or negative, and would not be found as dates.
    """
    named = set(map(fold, options.date))
    for j, cells in enumerate(() if grid.hints.across else grid.columns):
        likely = (
            bool(named & set(map(fold, cells[:50]))) if named else j == 0 and is_blank(cells[0])
        )
        new, notes = restamp(cells, calendar, grid.hints.program, likely=likely)
        if notes:
            rows = [
                [*row[:j], new[i], *row[j + 1 :]] if j < len(row) else row
                for i, row in enumerate(grid.rows)
            ]
            grid = replace(grid, rows=rows).hinted(notes=[*grid.hints.notes, *notes])
    return grid


def header_row(grid: Grid, number: int | None) -> int | None:
    """The position of the row that a user knows by `number`."""
    if number is not None and number not in grid.numbers[: len(grid.rows)]:
        raise InputError(f"`header` is {number}, and there is no such row.")
    return None if number is None else grid.numbers.index(number)


def find_row(grid: Grid, name: str, kind: str) -> int:
    """The first row that holds `name`."""
    top = grid.rows[:100]
    for i, row in enumerate(top):
        if fold(name) in map(fold, row):
            return i
    fullest = max(top, key=lambda row: sum(map(is_text, row)), default=())
    raise unknown(kind, name, [clean(cell) for cell in fullest if is_text(cell)])


def keep_rows(grid: Grid, where: Mapping[str, Sequence[str]]) -> Grid:
    """The grid without the rows, below the names, that lack the wanted values."""
    kept = list(range(len(grid.rows)))
    keys = {fold(name): spell for name, spell in grid.hints.keys.items()}
    for name, values in where.items():
        spell = keys.get(fold(name))
        header = grid.hints.header if spell else find_row(grid, name, "column in `where`")
        at = [j for j, cell in enumerate(grid.rows[header]) if fold(cell) == fold(name)][:1]
        words = {
            i: [*(spell(row) if spell else ()), *(clean(grid.cell(i, j)) for j in at)]
            for i, row in enumerate(grid.rows)
            if i > header
        }
        present = {fold(word): word for i in kept if i > header for word in words[i] if word}
        for value in values:
            if fold(value) in present or (
                is_blank(value) and any("" in own for own in words.values())
            ):
                continue
            if any(fold(value) in map(fold, own) for own in words.values()):
                raise InputError(
                    f"{name!r} is {value!r} in none of the rows kept by the other keys of `where`. "
                    f"There it is only: {', '.join(list(present.values())[:20])}."
                )
            raise unknown(f"value of {name!r}", value, present.values())
        wanted = set(map(fold, values))
        kept = [i for i in kept if i <= header or wanted & set(map(fold, words[i]))]
    return replace(grid, rows=[grid.rows[i] for i in kept], numbers=[grid.numbers[i] for i in kept])


def _blocks(grid: Grid, found: list[Dates]) -> list[tuple[Dates, list[int]]]:
    """Each calendar with the columns that it dates: those to its right, up to the next one."""
    used = {j for dates in found for j in dates.columns}
    others = [j for j in range(len(grid.columns)) if j not in used]
    finest = max(found, key=lambda dates: round(regularity(dates.labels), 1))
    whole = [(Dates(tuple(sorted(used)), finest.labels), others)]
    agree = all(dates is finest or same_time(finest, dates) for dates in found)
    lengths = [sum(map(bool, map(candidates, dates.labels))) for dates in (finest, *found)]
    if agree and lengths[0] == max(lengths):
        return whole
    starts = [min(dates.columns) for dates in found]
    ends = [*starts[1:], len(grid.columns)]
    blocks = [
        (dates, [j for j in others if start < j < end])
        for dates, start, end in zip(found, starts, ends, strict=True)
    ]
    numeric = [j for j in others if any(map(is_number, grid.columns[j]))]
    apart = min(numeric, default=0) > starts[0] and all({*numeric} & {*own} for _, own in blocks)
    if not apart or grid.hints.one_calendar:
        if agree:
            return whole
        raise InputError(
            f"{grid.column_name(starts[0])} and {grid.column_name(starts[1])} hold different "
            "dates. Name the column that dates the series with `date`."
        )
    return blocks
