"""One table of a grid, turned into named series: a frame for each frequency."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.files.calendars import Calendar, by_frequency, date_rows, is_fiscal_heading
from fiscalvar.data.files.cells import (
    Numbers,
    clean,
    is_blank,
    is_number,
    is_text,
    to_numbers,
)
from fiscalvar.data.files.countries import is_country_heading
from fiscalvar.data.files.dating import Dates, is_date_word
from fiscalvar.data.files.frames import assemble, noted
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.layout import Layout, is_summary
from fiscalvar.data.files.names import add_aliases, better_names, line_numbers, without_footnotes
from fiscalvar.data.files.options import Options
from fiscalvar.data.files.periods import FORMS, per_year, shown, to_index
from fiscalvar.data.files.stacked import Stack, data_columns, stacks
from fiscalvar.errors import DataWarning, InputError


class Table(NamedTuple):
    """One calendar's part of a grid, with what the user has said of it."""

    grid: Grid
    dates: Dates
    columns: list[int]
    layout: Layout
    options: Options
    calendar: Calendar
    named: bool
    """The user has chosen the row of names."""

    def periods(self, rows: Sequence[int], **allowed: bool) -> tuple[pd.PeriodIndex, list[str]]:
        """`allowed` are `gaps` and `repeats`, as in `date_rows`."""
        headings = (self.layout.header, *self.layout.headings)
        cells = [self.grid.cell(i, j) for i in headings for j in self.dates.columns]
        return date_rows(
            [self.dates.labels[i] for i in rows],
            lambda k: self.grid.row_name(rows[k]),
            self.calendar,
            fiscal=any(map(is_fiscal_heading, cells)),
            **{"gaps": self.calendar.gaps} | allowed,
        )

    def frequencies(self, rows: Sequence[int]) -> list[list[int]]:
        kinds = by_frequency([self.dates.labels[i] for i in rows])
        return [[rows[k] for k in kind] for kind in kinds]

    def numbers(self, columns: Sequence[Sequence[object]]) -> list[Numbers]:
        return to_numbers(
            columns,
            decimal=self.options.decimal or self.grid.hints.decimal,
            missing=self.options.missing,
            point_is_usual=self.grid.delimiter != ";",
        )

    def place(self, i: int, j: int) -> str:
        return f"{self.grid.origin}, {self.grid.row_name(i)}, {self.grid.column_name(j)}"


def read_table(table: Table) -> list[pd.DataFrame]:
    grid, layout = table.grid, table.layout
    names = column_names(table)
    if found := stacks(grid, table.dates.labels, layout.body, names):
        value = found[0].column
        frames = _from_stacks(table, found, value)
        if others := [repr(names[j]) for j in data_columns(grid, layout.body, names) if j != value]:
            note = f"only {names[value]!r} is read, and not {', '.join(others)}."
            noted(frames[0], f"{grid.origin}: {note}")
    else:
        kinds = table.frequencies(layout.body)
        frames = []
        for rows in kinds:
            own = {
                j: name
                for j, name in names.items()
                if len(kinds) == 1 or any(is_number(grid.cell(i, j)) for i in rows)
            }
            frames += [_from_columns(table, rows, own)] if own or len(kinds) == 1 else []
    for note in table_notes(table):
        for frame in frames:
            noted(frame, f"{grid.origin}: {note}")
    return frames


def column_names(table: Table) -> dict[int, str]:
    """The cell in the row of names, for each column that is not empty or a mere counter."""
    grid, layout, columns = table.grid, table.layout, table.columns
    shift = _check_widths(grid, table.dates, layout)
    names = {j: clean(grid.cell(layout.header, j - shift)) if j >= shift else "" for j in columns}
    if line_numbers(grid, layout, columns):
        names = without_footnotes(grid, names)
    for j in columns:
        cells = [grid.cell(i, j) for i in layout.body]
        if all(map(is_blank, cells)) and (grid.turned or not names[j]):
            del names[j]
        elif not names[j]:
            counter = np.diff(table.numbers([cells])[0].values)
            if (np.abs(counter) == 1).all() or not any(map(is_number, cells)):
                del names[j]
            else:
                names[j] = grid.column_name(j)
    if grid.guessed_encoding and (odd := [n for n in names.values() if not n.isascii()]):
        warnings.warn(
            f"{grid.origin} is not Unicode and was read as Windows-1252. If {odd[0]!r} is "
            "misspelt, name the `encoding`.",
            DataWarning,
            stacklevel=2,
        )
    return names


def table_notes(table: Table) -> list[str]:
    """What was done to the table's cells, and which rows were left out."""
    grid, layout = table.grid, table.layout
    guessed = [
        f"the numbers under {clean(heading)!r} are read as quarters or months of the year."
        for j in (() if table.options.date else table.dates.columns[1:])
        if is_text(heading := grid.cell(layout.header, j))
        and not (is_date_word(heading) or len(clean(heading)) <= 2)
        and all(clean(grid.cell(i, j)).isdigit() for i in layout.body)
        and len(clean(grid.cell(layout.body[0], j))) <= 2
    ]
    return [*grid.hints.notes, *guessed, *_left_out(table)]


def _left_out(table: Table) -> list[str]:
    """A note on the rows that hold numbers and no date; a warning, if one may be a period."""
    grid, rows, labels = table.grid, table.layout.left_out, table.dates.labels
    if not rows:
        return []
    places = [
        f"{grid.row_name(i)} ({shown(labels[i])})" if clean(labels[i]) else grid.row_name(i)
        for i in rows
    ]
    places[12:] = map(grid.row_name, rows[12:])
    note = f"left out, having numbers but no date: {', '.join(places)}."
    below = [i for i in rows if i > table.layout.body[-1] and not grid.turned]
    dated = any(re.search(r"\d{4}", clean(labels[i])) and not is_summary(labels[i]) for i in rows)
    if dated or any(is_blank(labels[i]) for i in below):
        warnings.warn(f"{grid.origin}: {note} {FORMS}.", DataWarning, stacklevel=2)
    return [note]


def _from_columns(table: Table, rows: list[int], plain: dict[int, str]) -> pd.DataFrame:
    """A frame of these rows. Each series still answers to its `plain` name if it gets a better."""
    grid, layout = table.grid, table.layout
    index, notes = table.periods(rows)
    cells = {j: [grid.cell(i, j) for i in rows] for j in plain}
    lines = line_numbers(grid, layout, plain)
    numeric = [j for j in plain if any(map(is_number, cells[j])) or grid.hints.names]
    names = dict(plain)
    if numeric and not table.named and not lines:
        names |= better_names(grid, table.dates, layout, numeric)
    if grid.hints.suffix:
        names = {j: f"{name} ({grid.hints.suffix})" for j, name in names.items()}
    at = list(names)
    places = {j: lines.get(j) or grid.column_name(j) for j in at}
    frame = assemble(
        index,
        list(names.values()),
        table.numbers(list(cells.values())),
        places=list(places.values()),
        cell=lambda i, j: table.place(rows[i], at[j]),
        origin=grid.origin,
    )
    known = {*frame.columns, *frame.attrs.get("refused", {})}
    times = Counter(plain.values())
    former: dict[str, list[str]] = {}
    others: dict[str, list[str]] = {}
    keyed: dict[str, Sequence[object]] = {}
    for j, name in names.items():
        own = f"{name} ({places[j]})"
        name = own if own in known else name
        words = [clean(grid.cell(i, j)) for i in (*layout.headings, *grid.hints.names)]
        if j in lines:
            words += [lines[j], lines[j].replace("line ", "L"), own]
        if grid.turned:
            words += [word for spell in grid.hints.keys.values() for word in spell(grid.columns[j])]
            keyed[name] = grid.columns[j]
        others.setdefault(name, []).extend([*words, grid.hints.suffix])
        if names[j] != plain[j]:
            former[name] = [plain[j] if times[plain[j]] == 1 else f"{plain[j]} ({places[j]})"]
    add_aliases(frame, former)
    add_aliases(frame, others)
    _describe(frame, grid, others, keyed)
    for note in notes:
        noted(frame, f"{grid.origin}: {note}")
    return frame


def _from_stacks(table: Table, found: list[Stack], value: int) -> list[pd.DataFrame]:
    """A frame for each frequency. A period that a series has no row for is missing."""
    grid = table.grid
    rows_by_period: dict[int, dict[str, dict[int, int]]] = {}
    notes: list[str] = []
    dated: dict[tuple[object, ...], tuple[pd.PeriodIndex, list[str]]] = {}
    for stack in found:
        for rows in table.frequencies(stack.rows):
            labels = tuple(table.dates.labels[i] for i in rows)
            if labels not in dated:
                dated[labels] = table.periods(rows, gaps=True)
            index, own = dated[labels]
            if not grid.hints.keys and len(index) < np.ptp(index.asi8) / 2:
                table.periods(rows)  # So many gaps are a fault, or a list of events.
            series = rows_by_period.setdefault(per_year(index), {})
            if stack.name in series:
                first = next(iter(series[stack.name].values()))
                raise InputError(
                    f"{grid.row_name(first)} and {grid.row_name(rows[0])} begin two series that "
                    "differ only in their stated frequency. Choose one with `where`."
                )
            series[stack.name] = dict(zip(index.asi8.tolist(), rows, strict=True))
            notes = notes or own
    others: dict[str, list[str]] = {}
    for stack in found:
        others.setdefault(stack.name, []).extend(stack.others)

    def frame_of(number: int, series: dict[str, dict[int, int]]) -> pd.DataFrame:
        periods = range(min(map(min, series.values())), max(map(max, series.values())) + 1)
        index = to_index(np.array(periods) + 1970 * number, number)
        rows = [[own.get(period) for period in periods] for own in series.values()]
        frame = assemble(
            index,
            list(series),
            table.numbers(
                [["" if i is None else grid.cell(i, value) for i in own] for own in rows]
            ),
            places=[grid.column_name(value)] * len(series),
            cell=lambda i, j: table.place(rows[j][i] or 0, value),
            origin=grid.origin,
        )
        add_aliases(frame, {name: others[name] for name in series})
        _describe(frame, grid, others, {each.name: grid.rows[each.rows[0]] for each in found})
        for note in notes:
            noted(frame, f"{grid.origin}: {note}")
        return frame

    return [frame_of(number, series) for number, series in rows_by_period.items()]


def _describe(
    frame: pd.DataFrame,
    grid: Grid,
    labels: Mapping[str, Sequence[str]],
    keyed: Mapping[str, Sequence[object]],
) -> None:
    """Record all that the table says of each series. `keyed` gives the cells of its keys."""
    places = [spell for key, spell in grid.hints.keys.items() if is_country_heading(key)]
    about = {}
    for name in filter(labels.__contains__, frame.columns):
        country = [word for spell in places if name in keyed for word in spell(keyed[name])]
        country = country or [grid.hints.country]
        said = dict.fromkeys([*labels[name], *grid.hints.subject])
        text = " | ".join(word for word in said if word not in ("", name, *country))
        if text or country[0]:
            about[name] = (text, country[0])
    if about:
        frame.attrs["about"] = about


def _check_widths(grid: Grid, dates: Dates, layout: Layout) -> int:
    """Refuse lines of a text file whose cells may have slid under the wrong names.

    Returns 1 where the names lack a cell for the first column, as R writes them.
    """
    if not grid.delimiter:
        return 0
    upright = grid.turn() if grid.turned else grid
    header = dates.columns[-1] if grid.turned else layout.header
    rows = upright.rows
    width = len(rows[header])
    body = layout.body
    if grid.turned:
        body = [i for i in range(header + 1, len(rows)) if sum(map(is_number, rows[i])) > 2]
    elif dates.columns and all(
        len(rows[i]) == width + 1 and not is_blank(rows[i][-1]) for i in body
    ):
        at = dates.columns[0]
        moved = at > 0 and is_date_word(grid.cell(header, at - 1))
        if moved or (grid.delimiter in "\t;" and not is_date_word(grid.cell(header, at))):
            return 1
    padded = Counter(len(rows[i]) for i in body).most_common(1)[0][0] if body else width
    named = max((j + 1 for j, cell in enumerate(rows[header]) if not is_blank(cell)), default=0)
    for i in body:
        slid = len(rows[i]) > width or len(rows[i]) > padded
        if slid and any(map(is_number, rows[i][named:])):
            raise InputError(
                f"{upright.row_name(i)} has {len(rows[i])} cells, and {upright.row_name(header)} "
                f"has {named} names. Put numbers that hold the delimiter in quotation marks, "
                "or give every column a name."
            )
    short = [i for i in body if len(rows[i]) < named]
    if short:
        fact = f"{upright.row_name(short[0])} has {len(rows[short[0]])} cells for {named} names"
        if grid.delimiter == " ":
            raise InputError(f"{fact}. Write NA for each missing value.")
        warnings.warn(
            f"{grid.origin}: {fact}; the last ones are taken as missing. Check that none was "
            "dropped further left.",
            DataWarning,
            stacklevel=2,
        )
    return 0
