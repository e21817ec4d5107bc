"""A grid of cells turned into frames: one, or one for each calendar that stands in it."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fiscalvar._spec import unknown, within
from fiscalvar.data.files.cells import clean, fold, is_blank, is_number, to_numbers
from fiscalvar.data.files.dating import Dates, is_date_word, regularity, same_time
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.layout import Layout, find_layout, is_text, orient
from fiscalvar.data.files.options import Options
from fiscalvar.data.frames import assemble, named_dates
from fiscalvar.data.periods import FORMS, parse_periods, shown
from fiscalvar.errors import DataWarning, InputError

_VALUE_WORDS = {"value", "obs_value", "obs value", "observation", "observation value", "wert"}


def read_grid(grid: Grid, options: Options) -> list[pd.DataFrame]:
    """The series of a grid. Where tables stand side by side, each has a frame."""
    with within(grid.origin):
        header = header_row(grid, options.header)
        if options.where:
            grid = keep_rows(grid, options.where)
        if options.date:
            row = header if header is not None else find_row(grid, options.date[0], "date column")
            names = [clean(cells[row]) for cells in grid.columns]
            found, header = [named_dates(names, grid.columns, options.date)], row
        else:
            grid, found = orient(grid)
        if not found and sum(not all(map(is_blank, row)) for row in grid.rows) < 3:
            raise InputError("there are fewer than two rows of data. Export or download it again.")
        if not found:
            raise InputError(f"found no dates, down a column or across a row. {FORMS}.")
        if grid.turned:
            header = None if options.header is None else options.header - 1
        return [
            frame
            for dates, columns in _blocks(grid, found)
            for frame in _read_block(grid, dates, columns, header, options)
        ]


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
    for name, values in where.items():
        header = find_row(grid, name, "column in `where`")
        cells = grid.columns[[fold(cell) for cell in grid.rows[header]].index(fold(name))]
        present = {fold(cells[i]): clean(cells[i]) for i in kept if i > header}
        for value in values:
            if fold(value) not in present and fold(value) in map(fold, cells[header + 1 :]):
                raise InputError(
                    f"{name!r} is {value!r} in none of the rows kept by the other keys of `where`. "
                    f"There it is only: {', '.join(list(filter(None, present.values()))[:20])}."
                )
            if fold(value) not in present:
                raise unknown(f"value of {name!r}", value, filter(None, present.values()))
        wanted = set(map(fold, values))
        kept = [i for i in kept if i <= header or fold(cells[i]) in wanted]
    rows, numbers = [grid.rows[i] for i in kept], [grid.numbers[i] for i in kept]
    return Grid(grid.origin, rows, numbers, grid.delimiter, grid.guessed_encoding)


def _blocks(grid: Grid, found: list[Dates]) -> list[tuple[Dates, list[int]]]:
    """Each calendar with the columns that it dates: those to its right, up to the next one."""
    used = {j for dates in found for j in dates.columns}
    others = [j for j in range(len(grid.columns)) if j not in used]
    finest = max(found, key=lambda dates: round(regularity(dates.labels), 1))
    if all(dates is finest or same_time(finest, dates) for dates in found):
        return [(Dates(tuple(sorted(used)), finest.labels), others)]
    starts = [min(dates.columns) for dates in found]
    ends = [*starts[1:], len(grid.columns)]
    blocks = [
        (dates, [j for j in others if start < j < end])
        for dates, start, end in zip(found, starts, ends, strict=True)
    ]
    numeric = [j for j in others if any(map(is_number, grid.columns[j]))]
    if min(numeric, default=0) < starts[0] or not all({*numeric} & {*own} for _, own in blocks):
        raise InputError(
            f"{grid.column_name(starts[0])} and {grid.column_name(starts[1])} hold different "
            "dates. Name the column that dates the series with `date`."
        )
    return blocks


def _read_block(
    grid: Grid, dates: Dates, columns: list[int], header: int | None, options: Options
) -> list[pd.DataFrame]:
    layout = find_layout(grid, dates, columns, header)
    shift = _check_widths(grid, dates, layout)
    names = {j: clean(grid.cell(layout.header, j - shift)) if j >= shift else "" for j in columns}
    lines = _line_numbers(grid, layout, columns)
    if lines:
        names = _without_footnotes(grid, names)
    for j in columns:
        cells = [grid.cell(i, j) for i in layout.body]
        if all(map(is_blank, cells)) and (grid.turned or not names[j]):
            del names[j]
        elif not names[j]:
            counter = np.diff(to_numbers([cells])[0].values)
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

    def frame(rows: list[int], names: dict[int, str]) -> pd.DataFrame:
        index = parse_periods([dates.labels[i] for i in rows], lambda i: grid.row_name(rows[i]))
        numbers = to_numbers(
            [[grid.cell(i, j) for i in rows] for j in names],
            decimal=options.decimal,
            missing=options.missing,
            point_is_usual=grid.delimiter != ";",
        )
        at = list(names)
        return assemble(
            index,
            list(names.values()),
            numbers,
            places=[lines.get(j) or grid.column_name(j) for j in names],
            cell=lambda i, j: f"{grid.origin}, {grid.row_name(rows[i])}, {grid.column_name(at[j])}",
            origin=grid.origin,
        )

    if stacked := _stacked(grid, dates, layout.body, names):
        return [frame(rows, name) for rows, name in stacked]
    result = frame(layout.body, names)
    if aliases := _aliases(grid, layout, names, lines, result):
        result.attrs["aliases"] = aliases | result.attrs.get("aliases", {})
    return [result]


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
    elif all(len(rows[i]) == width + 1 and not is_blank(rows[i][-1]) for i in body):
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


def _line_numbers(grid: Grid, layout: Layout, columns: list[int]) -> dict[int, str]:
    """The line of each series in a table of the Bureau of Economic Analysis."""
    for row in grid.rows[: layout.body[0]] if grid.turned else ():
        if "line" in map(fold, row):
            return {j: f"line {clean(row[j])}" for j in columns if clean(row[j]).isdigit()}
    return {}


def _without_footnotes(grid: Grid, names: dict[int, str]) -> dict[int, str]:
    """Names without the marks of the table's footnotes, as in "Subsidies7" or "Subsidies\\7\\"."""
    notes = {found[1] for cell in grid.rows[0] if (found := re.match(r"(\d+)\. ", clean(cell)))}

    def bare(name: str) -> str:
        name = re.sub(r"\s*\\[\d,\\]+\\$", "", name)
        found = re.fullmatch(r"(.*[a-z)]) ?(\d+(?:, ?\d+)*)", name)
        return found[1] if found and set(re.findall(r"\d+", found[2])) <= notes else name

    return {j: bare(name) for j, name in names.items()}


def _aliases(
    grid: Grid, layout: Layout, names: dict[int, str], lines: dict[int, str], frame: pd.DataFrame
) -> dict[str, str]:
    """Other names of the series: their line numbers, and what other rows of headings call them."""
    pairs = []
    for j, name in names.items():
        own = f"{name} ({lines.get(j) or grid.column_name(j)})"
        known = own in frame.columns or own in frame.attrs.get("refused", {})
        others = [clean(grid.cell(i, j)) for i in layout.headings]
        if j in lines:
            others += [lines[j], lines[j].replace("line ", "L"), own]
        pairs += [(other, own if known else name) for other in others if other]
    times = Counter(other for other, _ in pairs)
    return {other: name for other, name in pairs if times[other] == 1 and other != name}


def _stacked(
    grid: Grid, dates: Dates, body: list[int], names: dict[int, str]
) -> list[tuple[list[int], dict[int, str]]]:
    """The rows and the name of each series, where one column holds the values of them all."""
    labels = [clean(dates.labels[i]) for i in body]
    if len(set(labels)) > 0.8 * len(labels):
        return []
    keys: list[int] = []
    distinct = len(set(labels))
    for j in names:
        cells = [[clean(grid.cell(i, k)) for i in body] for k in (*keys, j)]
        if all(map(is_text, cells[-1])) and len(set(zip(labels, *cells, strict=True))) > distinct:
            keys.append(j)
            distinct = len(set(zip(labels, *cells, strict=True)))
    if not keys:
        return []
    values = [j for j, name in names.items() if fold(name) in _VALUE_WORDS]
    if len(values) != 1:
        name, example = names[keys[0]], shown(grid.cell(body[0], keys[0]))
        raise InputError(
            f"each period is repeated for several values of {name!r}. "
            f"Choose one with `where`, as in where = {{ {name!r} = {example} }}."
        )
    groups: dict[str, list[int]] = {}
    for i in body:
        groups.setdefault(" ".join(clean(grid.cell(i, j)) for j in keys), []).append(i)
    return [(rows, {values[0]: name}) for name, rows in groups.items()]
