"""Rows of numbers with no dates, counted from a first period that the user gives."""

import re
from dataclasses import replace

import pandas as pd

from fiscalvar.data.files.cells import clean, is_blank, is_number, is_text
from fiscalvar.data.files.dating import Dates
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.layout import Layout
from fiscalvar.data.files.periods import FORMS
from fiscalvar.errors import InputError


def count_rows(grid: Grid, first: pd.Period, header: int | None) -> tuple[Grid, Dates, Layout]:
    """The grid, with an empty row of names if it has none; a date for each row; and its layout."""
    typed = grid.numbers[0] == 0  # a data frame, in which every row below the names is data
    header = 0 if typed else header
    below = range(0 if header is None else header + 1, len(grid.rows))
    numeric = [j for j, cells in enumerate(grid.columns) if sum(map(is_number, cells)) > 1]
    unused = [
        j
        for j, cells in enumerate(grid.columns)
        if j not in numeric and sum(not is_blank(cell) for cell in cells) < len(cells) / 2
    ]

    def is_data(i: int) -> bool:
        cells = [cell for j in numeric if not is_blank(cell := grid.cell(i, j))]
        return bool(cells) and sum(map(is_text, cells)) < len(cells) / 2

    data = [i for i in below if typed or is_data(i)]
    left_out = []
    while (
        data
        and not typed
        and any(is_text(grid.cell(data[-1], j)) for j in unused[:1])
        and unused[0] < numeric[0]
    ):
        left_out.append(data.pop())  # such as a total
    if len(data) < 2:
        raise InputError("there are fewer than two rows of numbers. Give each series a column.")
    body = list(range(data[0], data[-1] + 1))
    for i in body:
        if (
            not typed
            and not is_data(i)
            and not any(clean(c).startswith("#") or is_number(c) for c in grid.rows[i])
        ):
            raise InputError(
                f"{grid.row_name(i)} has no numbers, and with no dates it is not clear whether it "
                "is a period. Remove it, or write NA for each missing value."
            )
    headings = [i for i in range(body[0]) if any(is_text(grid.cell(i, j)) for j in numeric)]
    if header is None and headings:
        # Above a lone column, several lines of prose begin with its title.
        prose = len(numeric) == 1 and " " in clean(grid.cell(headings[-1], numeric[0]))
        header = headings[0] if prose else max(headings, key=lambda i: _distinct(grid, i, numeric))
    if header is not None and not typed:
        _require_upright(grid, header, body, numeric)
    if header is None:
        header = len(grid.rows)
        blank = [""] * len(grid.columns)
        grid = replace(grid, rows=[*grid.rows, blank], numbers=[*grid.numbers, 0])
    labels: list[object] = [""] * len(grid.rows)
    for k, i in enumerate(body):
        labels[i] = first + k
    note = f"the rows have no dates, and are counted from {first}, in {grid.row_name(body[0])}."
    grid = grid.hinted(notes=[*grid.hints.notes, note])
    others = [i for i in headings if i != header]
    return grid, Dates((), labels), Layout(header, others, body, left_out)


def _require_upright(grid: Grid, header: int, body: list[int], numeric: list[int]) -> None:
    """Refuse a table whose rows have names, under headings that look like periods."""
    headings = [clean(grid.cell(header, j)) for j in numeric]
    stubs = [clean(grid.cell(i, 0)) for i in body]
    forms = {re.sub(r"\d+", "0", each) for each in headings}
    periods = len(forms) <= 4 < len(headings) and all(re.search(r"\d\d", each) for each in headings)
    if periods and all(is_text(each) and not re.search(r"\d\d", each) for each in stubs):
        raise InputError(
            f"the rows have names, such as {stubs[0]!r}, so the periods seem to run across, but "
            f"{headings[0]!r} cannot be read as a date. {FORMS}."
        )


def _distinct(grid: Grid, i: int, columns: list[int]) -> tuple[int, int]:
    return len({clean(grid.cell(i, j)) for j in columns} - {""}), i
