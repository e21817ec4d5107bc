"""Where in a grid the data stand, among titles, units, notes and blank rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fiscalvar.data.files.cells import clean, fold, is_blank, is_number, is_text
from fiscalvar.data.files.dating import Dates, find_dates, is_date_word, regularity
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.labels import candidates, unmarked
from fiscalvar.errors import InputError

_TOP = 60  # Periods across the top stand within this many rows.
_TWO_YEARS = re.compile(r"\d{4}.+\d{4}")
_SUMMARY = re.compile(r"(?i)\b(means?|averages?|avg|median|totals?|sum|since|past|std|max|min)\b")
_CODE_ROWS = {"series id", "mnemonic", "cdid", "code", "series code", "indicator code"}


class Layout(NamedTuple):
    """Positions in a grid."""

    header: int
    headings: list[int]  # further rows of names, such as descriptions or codes
    body: list[int]
    left_out: list[int]  # rows that hold numbers and no date, such as totals


def orient(grid: Grid) -> tuple[Grid, list[Dates]]:
    """The grid with time running down it, and the columns that hold its dates, if any do."""

    def length(found: list[Dates]) -> float:
        if not found:
            return 0.0
        dated = [label for label in found[0].labels if candidates(label)]
        written = sum(not is_number(label) for label in dated) > len(dated) / 2
        return len(dated) * (regularity(dated) + 0.01) * (3 if written else 1)

    down = [] if grid.hints.across else find_dates(grid.columns)
    if length(down) >= len(grid.columns):
        return grid, down
    width = len(grid.columns)
    rows = [[*row, *[""] * (width - len(row))] for row in grid.rows]
    if length(find_dates(rows[:_TOP])) <= length(down):
        return grid, down
    return grid.turn(), find_dates(rows, across=True)


def holds_dates(grid: Grid) -> bool:
    """Whether a sheet holds dated numbers, and not only notes that mention a date."""
    grid, found = orient(grid)
    used = {j for dates in found for j in dates.columns}
    rows = (
        grid.rows[i]
        for i, label in enumerate(found[0].labels if found else ())
        if candidates(label)
    )
    return sum(any(is_number(c) for j, c in enumerate(row) if j not in used) for row in rows) > 1


def _has_digit(cell: object) -> bool:
    return bool(re.match(r"\W*\d", clean(cell)))


def _is_remark(label: object) -> bool:
    """Whether what stands in place of a date is a word or a sentence, not a mistyped date."""
    text = clean(label)
    return is_text(text) and (not re.search("[0-9]", text) or len(re.findall(r"[^\W\d]", text)) > 9)


def is_summary(label: object) -> bool:
    """Whether a label is of several periods together, as "1947:1-1973:1" or "Since 2019" is."""
    text = clean(label)
    cuts = re.finditer(r"\s*(?:[-–—]|\bto\b)\s*", text)
    spans = any(candidates(text[: cut.start()]) and candidates(text[cut.end() :]) for cut in cuts)
    return not candidates(label) and bool(
        (spans and _TWO_YEARS.search(text)) or _SUMMARY.search(text)
    )


def find_layout(grid: Grid, dates: Dates, columns: Sequence[int], header: int | None) -> Layout:
    """The rows of names and of data. A row that holds data and no date is kept, to be refused."""
    labels = dates.labels
    below = 0 if header is None else header + 1

    def is_dated(i: int) -> bool:
        """A footnote may begin with a date, but has no numbers beside it."""
        if unmarked(labels[i]).annotated:
            return any(is_number(grid.cell(i, j)) for j in columns)
        return bool(candidates(labels[i]))

    dated = list(filter(is_dated, range(below, len(labels))))
    probe = dated[:: max(len(dated) // 20, 1)]
    numeric = [j for j in columns if any(is_number(grid.cell(i, j)) for i in probe)]
    numeric = numeric or [j for j in columns if any(is_number(grid.cell(i, j)) for i in dated)]
    if not numeric:
        raise InputError("no numbers stand beside the dates. Give each series a column of its own.")

    def share(i: int, test: Callable[[object], bool] = is_number) -> float:
        cells = (grid.cell(i, j) for j in numeric)
        return sum(map(test, cells)) / len(numeric)

    def is_heading(i: int) -> bool:
        announced = any(is_date_word(grid.cell(i, j)) for j in dates.columns)
        texts = share(i, is_text)
        return (texts >= 0.5 or (announced and texts > 0)) and not is_dated(i)

    def is_data(i: int) -> bool:
        return share(i) >= 0.5 and not _is_remark(labels[i])

    def is_empty(i: int) -> bool:
        return all(is_blank(grid.cell(i, j)) for j in (*dates.columns, *columns))

    # A date may also stand in a title above the names, or in a note below the data.
    early = dated[: min(3, len(dated) - 1)]
    if header is None and early:
        cut = max((i for i in range(early[0], dated[len(early)]) if is_heading(i)), default=-1)
        if sum(len(numeric) for i in early if i < cut and share(i) == 1) < 2:
            dated = [i for i in dated if i > cut]
    while len(dated) > 2 and not share(dated[-1]) and dated[-1] - dated[-2] > 1:
        dated.pop()
    first, last = dated[0], dated[-1]

    headings: list[int] = []
    for i in range(first - 1, -1, -1):
        if is_heading(i):
            headings.append(i)
        elif headings and not share(i):
            break
    if header is None:
        if not headings:
            raise InputError(
                f"no names stand before the data, which start in {grid.row_name(first)}. "
                "Add a name for each series."
            )
        # FRED names every series VALUE, and gives its code among the notes further up.
        coded = [i for i in range(first) if fold(labels[i]).rstrip(":") == "series id"]
        header = best_heading(grid, headings + coded, dates, numeric)
    start = max([header, *headings]) + 1

    body = []
    for i in range(start, len(labels)):
        if is_summary(labels[i]):
            continue
        if not first <= i <= last:
            if is_data(i) and (i < first or i == last + 1 or not is_blank(labels[i])):
                body.append(i)
        elif (candidates(labels[i]) and (is_dated(i) or not share(i, is_text))) or share(i):
            body.append(i)
        elif is_heading(i) and not is_empty(i):
            same = all(fold(grid.cell(i, j)) == fold(grid.cell(header, j)) for j in numeric)
            announced = any(is_date_word(grid.cell(i, j)) for j in dates.columns)
            if (
                not same
                and (len(numeric) > 1 or announced or is_empty(i - 1))
                and share(i, is_text) == 1
            ):
                raise InputError(
                    f"{grid.row_name(i)} looks like the names of a second table. "
                    "Keep one table to a file or sheet."
                )
    # Beside periods that run across the top, numbers such as a country's code are names too.
    taken = {*body, *headings, header, *range(first if grid.turned else 0)}

    def has_data(i: int) -> bool:
        """Cells may have slid to the right of their names, or have a slip in them."""
        if not candidates(labels[i]) and not re.match(r"\d{4}", clean(labels[i])):
            return share(i) >= (1e-9 if i >= start else 1)
        cells = [grid.cell(i, j) for j in columns]
        return any(map(is_number, cells)) or share(i, _has_digit) > 0

    left_out = [i for i in range(len(labels)) if i not in taken and has_data(i)]
    return Layout(header, [i for i in headings if i != header], body, left_out)


def best_heading(grid: Grid, headings: list[int], dates: Dates, numeric: list[int]) -> int:
    """Among rows of names, units and descriptions, the one that best tells the series apart."""

    def merit(i: int) -> tuple[float, ...]:
        names = [clean(grid.cell(i, j)) for j in numeric]
        beside = [fold(grid.cell(i, j)).rstrip(":") for j in dates.columns]
        generic = all(fold(name) == "value" for name in names)
        return (
            sum(1 for name, times in Counter(names).items() if name and times == 1),
            not generic and any(map(is_date_word, beside)),
            any(cell in _CODE_ROWS for cell in beside),
            any(map(is_date_word, beside)),
            sum(name.isidentifier() for name in names),
            i,
        )

    return max(headings, key=merit)
