"""Rows of cells, which every format is opened as, and the limits on their size."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from fiscalvar.data.files.dating import date_level
from fiscalvar.errors import InputError

MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
_MEMORY_PER_CELL = 250  # bytes, while a table is read
BYTES_PER_CELL = {"text": 8, "xml": 40}
FORMATS = "CSV, TSV, xlsx, xls, ods, Stata, Parquet, MATLAB or R"
_FAR = 100  # empty rows or columns, beyond which a run of them is cut short

type Row = Sequence[object]


class Hints(NamedTuple):
    """What a format or a provider knows of a grid, and its cells do not show."""

    program: str | None = None
    """What wrote the file, and so from which day a bare count of days is likely to run."""
    across: bool = False
    """Periods run across the top."""
    one_calendar: bool = False
    """The order of the columns means nothing, so two of dates are not tables side by side."""
    names: Sequence[int] = ()
    """The rows (the columns, if `across`) that name series: the first, then others as needed."""
    decimal: str | None = None
    keys: Mapping[str, Callable[[Row], Sequence[str]]] = MappingProxyType({})
    """Further columns for `where`: each gives the codes and labels that a row answers to."""
    header: int = 0
    """The last row that `keys` do not apply to."""
    is_part: bool = False
    """The sheet is one part of a download, to be joined with the others."""
    subject: Sequence[str] = ()
    """What holds for all the series of a part, such as their unit."""
    suffix: str = ""
    """What of the subject tells them from their namesakes in other parts."""
    notes: Sequence[str] = ()
    title: str = ""
    """The sheet's name, where its file has several."""
    country: str = ""
    """The one country that all the series are of."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells, with what messages need to say where one stands."""

    origin: str
    rows: Sequence[Row]
    numbers: Sequence[int]  # of each row, as the user's editor shows it
    delimiter: str | None = None  # of a text file
    guessed_encoding: bool = False
    turned: bool = False  # the rows are the file's columns
    hints: Hints = field(default_factory=Hints)
    letters: Sequence[int] = ()  # the place of each column in the file, if some were left out

    @cached_property
    def columns(self) -> list[Sequence[object]]:
        return list(zip_longest(*self.rows, fillvalue=""))

    def turn(self) -> "Grid":
        return replace(self, rows=self.columns, turned=not self.turned)

    def hinted(self, **hints: Any) -> "Grid":
        return replace(self, hints=self.hints._replace(**hints))

    def rewritten(self, change: Callable[[int, int, object], object]) -> "Grid":
        """The grid with `change(row, column, cell)` in the place of each cell."""
        rows = [
            [change(i, j, each) for j, each in enumerate(row)] for i, row in enumerate(self.rows)
        ]
        return replace(self, rows=rows)

    def blanked(self, rows: Container[int] = (), columns: Container[int] = ()) -> "Grid":
        """The grid with these rows and columns emptied, so that the others keep their places."""
        return self.rewritten(lambda i, j, cell: "" if i in rows or j in columns else cell)

    def cell(self, i: int, j: int) -> object:
        return self.rows[i][j] if j < len(self.rows[i]) else ""

    def row_name(self, i: int) -> str:
        return self._across(i) if self.turned else self._down(i)

    def column_name(self, j: int) -> str:
        return self._down(j) if self.turned else self._across(j)

    def _down(self, i: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.numbers[i]}"

    def _across(self, j: int) -> str:
        letters, j = "", self.letters[j] if self.letters else j
        while j >= 0:
            letters, j = chr(ord("A") + j % 26) + letters, j // 26 - 1
        return f"column {letters}"


type Sheets = dict[str, Callable[[], Grid]]  # A file without sheets has one, named "".


def frame_grid(name: str, data: pd.DataFrame) -> Grid:
    """A DataFrame as a grid: a row of names, then its rows, numbered from 1."""
    if data.index.names != [None] or data.index.dtype.kind not in "iu":
        dates = date_level(data.index)
        usual = ["date" if dates in (None, k) else "country" for k in range(data.index.nlevels)]
        data = data.rename_axis([a or b for a, b in zip(data.index.names, usual, strict=True)])
        data = data.reset_index(allow_duplicates=True)
    cells = [data.iloc[:, j].tolist() for j in range(data.shape[1])]
    names = [
        " ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in data.columns
    ]
    rows = [names, *zip(*cells, strict=True)]
    return Grid(name, rows, range(len(rows)))


def compact(grid: Grid) -> Grid:
    """The grid with long runs of empty rows and columns cut short, so a far cell costs nothing."""
    kept = _near([i for i, row in enumerate(grid.rows) if row.count("") < len(row)], len(grid.rows))
    rows = [grid.rows[i] for i in kept]
    grid = replace(grid, rows=rows, numbers=[grid.numbers[i] for i in kept])
    width = max(map(len, rows), default=0)
    if width <= _FAR:
        return grid
    letters = _near([j for j, each in enumerate(grid.columns) if each.count("") < len(each)], width)
    rows = [[row[j] for j in letters if j < len(row)] for row in rows]
    return replace(grid, rows=rows, letters=letters)


def _near(filled: list[int], size: int) -> list[int]:
    """The positions below `size`, but for all except the first two of each long empty run."""
    kept: list[int] = []
    for before, at in zip([-1, *filled], [*filled, size], strict=True):
        kept += [*range(before + 1, at if at - before <= _FAR else before + 3), at]
    return kept[:-1]


class TooLarge(InputError):
    """A file or a sheet beyond the limits."""


def too_large(name: str, fact: str, cells: int) -> InputError:
    return TooLarge(
        f"{name} {fact}, and reading it would need about {cells * _MEMORY_PER_CELL / 1e9:,.1f} GB "
        f"of memory. The limits are {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells. "
        "Save only the series that you need, with nothing beyond them, in a new file."
    )


def require_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise too_large(name, f"has {rows:,} rows and {columns:,} columns", rows * columns)


def require_unpacked(name: str, size: int) -> None:
    """Refuse a compressed file that holds more than a plain one may."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name} unpacks to more than {MAX_BYTES // 10**6} MB, which is the limit. "
            "Download or save only the series that you need."
        )


@contextmanager
def library(name: str, kind: str) -> Iterator[None]:
    """Report what a format's library raises, which for a damaged file may be anything."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise InputError(
            f"cannot open {name} as {kind} ({str(error).partition(chr(10))[0][:120]}). "
            "If it is damaged or has a password, save or download it again."
        ) from None
