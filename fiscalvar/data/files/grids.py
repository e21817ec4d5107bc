"""Files of any format, opened as grids of cells. The content decides the format, not the name."""

import codecs
import csv
import difflib
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.cells import fold, is_blank, values_of
from fiscalvar.data.files.labels import meanings
from fiscalvar.errors import InputError

MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
_MEMORY_PER_CELL = 250  # bytes, while a table is read
_BYTES_PER_CELL = {"text": 8, "xml": 40}
FORMATS = "CSV, TSV, xlsx, xls, ods, Stata or Parquet"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"%PDF": f"is a PDF. Give the data as {FORMATS}",
    b"MATLAB": f"is a MATLAB file. Export it as {FORMATS}",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`",
}


@dataclass(frozen=True)
class Grid:
    """Rows of cells, with what messages need to say where one stands."""

    origin: str
    rows: Sequence[Sequence[object]]
    numbers: Sequence[int]  # of each row, as the user's editor shows it
    delimiter: str | None = None  # of a text file
    guessed_encoding: bool = False
    turned: bool = False  # the rows are the file's columns

    @cached_property
    def columns(self) -> list[Sequence[object]]:
        return list(zip_longest(*self.rows, fillvalue=""))

    def turn(self) -> "Grid":
        return replace(self, rows=self.columns, turned=not self.turned)

    def cell(self, i: int, j: int) -> object:
        return self.rows[i][j] if j < len(self.rows[i]) else ""

    def row_name(self, i: int) -> str:
        return self._across(i) if self.turned else self._down(i)

    def column_name(self, j: int) -> str:
        return self._down(j) if self.turned else self._across(j)

    def _down(self, i: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.numbers[i]}"

    def _across(self, j: int) -> str:
        letters = ""
        while j >= 0:
            letters, j = chr(ord("A") + j % 26) + letters, j // 26 - 1
        return f"column {letters}"


def choose_sheets(
    path: Path, wanted: Sequence[str], encoding: str | None, holds_data: Callable[[Grid], bool]
) -> list[Grid]:
    """The sheets that are `wanted` by name or, if none is, the only one that holds data."""
    sheets = _open(path, encoding)
    if wanted and "" in sheets:
        raise InputError(f"{path.name} is not a workbook and has no sheets. Remove `sheet`.")
    if wanted:
        titles = {fold(title): title for title in sheets}
        for name in wanted:
            if fold(name) not in titles:
                raise InputError(f"{path.name}: {unknown('sheet', name, sheets)}")
        return [sheets[name if name in sheets else titles[fold(name)]]() for name in wanted]
    grids = {title: sheet() for title, sheet in sheets.items()}
    filled = {title: grid for title, grid in grids.items() if len(grids) == 1 or holds_data(grid)}
    if len(filled) != 1:
        raise InputError(
            f"{path.name} has data on {'several' if filled else 'none'} of its sheets. Choose with "
            f"`sheet`, among {', '.join(map(repr, filled or sheets))}."
        )
    return list(filled.values())


def data_sheets(path: Path, holds_data: Callable[[Grid], bool]) -> list[str]:
    """The names of the sheets that hold data. Empty unless the file has several sheets."""
    sheets = _open(path, None)
    return [title for title, sheet in sheets.items() if len(sheets) > 1 and holds_data(sheet())]


def _open(path: Path, encoding: str | None) -> dict[str, Callable[[], Grid]]:
    """A way to open each sheet, by name. A file without sheets has one, named ""."""
    content = _content(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path.name, content)
    if content.startswith(b"PAR1"):
        return {"": partial(_parquet, path.name, content)}
    if content.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and content[0] < 118):
        return {"": partial(_stata, path.name, content)}
    for start, fault in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{path.name} {fault}.")
    return {"": partial(_text, path.name, content, encoding)}


def _content(path: Path) -> bytes:
    if re.match(r"(https?|ftp):/", path.as_posix()):
        raise InputError(f"{path.name} is on the web. Download it, and give its path.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it.")
        if not path.exists():
            beside = sorted(each.name for each in path.parent.glob("*"))
            nearest = difflib.get_close_matches(path.name, beside, n=1)
            mend = f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."
            raise InputError(f"there is no file {path}. {mend}")
        size = path.stat().st_size
        if size <= MAX_BYTES:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)  # A pipe does not tell its size.
            size = len(content)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot open {path}: {reason}. Check the path and its permissions."
        ) from None
    if size > MAX_BYTES:
        raise _too_large(path.name, f"is {size / 1e6:,.0f} MB", size // _BYTES_PER_CELL["text"])
    if not content.strip():
        raise InputError(f"{path.name} is empty. Save or download it again.")
    return content


def _too_large(name: str, fact: str, cells: int) -> InputError:
    return InputError(
        f"{name} {fact}, and reading it would need about {cells * _MEMORY_PER_CELL / 1e9:,.1f} GB "
        f"of memory. The limits are {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells. "
        "Save only the series that you need, with nothing beyond them, in a new file."
    )


def _require_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise _too_large(name, f"has {rows:,} rows and {columns:,} columns", rows * columns)


@contextmanager
def _library(name: str, kind: str) -> Iterator[None]:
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


def _workbook(name: str, content: bytes) -> dict[str, Callable[[], Grid]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _library(name, "a workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _check_archive(name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    titles = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]

    def sheet(title: str) -> Grid:
        origin = f"{name}, sheet {title!r}" if len(titles) > 1 else name
        with _library(origin, "a workbook"):
            cells = book.get_sheet_by_name(title)
            _require_size(origin, *(last + 1 for last in cells.end or (0, 0)))
            rows = cells.to_python(skip_empty_area=False)
            for i, j, text in _broken_formulas(archive, title) if archive else ():
                if i < len(rows) and j < len(rows[i]):
                    rows[i][j] = text
        return Grid(origin, rows, range(1, len(rows) + 1))

    return {title: partial(sheet, title) for title in titles}


def _check_archive(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that is small on disk and huge in memory, before it is parsed."""
    members = archive.namelist()
    if not {"[Content_Types].xml", "content.xml"} & set(members):
        raise InputError(f"{name} is a zip archive. Unpack it first.")
    size = sum(each.file_size for each in archive.infolist())
    if size > MAX_CELLS * _BYTES_PER_CELL["xml"]:
        raise _too_large(name, f"unpacks to {size / 1e6:,.0f} MB", size // _BYTES_PER_CELL["xml"])
    for member in members:
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            # One stray cell in a far corner makes the sheet a rectangle of that size.
            filled = re.findall(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>(?!</c>)', archive.read(member))
            widths = map(_column_number, {letters for letters, _ in filled})
            _require_size(name, int(filled[-1][1]) if filled else 0, max(widths, default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _broken_formulas(archive: zipfile.ZipFile, title: str) -> Iterator[tuple[int, int, str]]:
    """The cells of an xlsx sheet that hold #DIV/0! or the like, which calamine gives as empty."""
    members = archive.namelist()
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(members):
        return
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    keys = next((each.attrib for each in sheets if each.get("name") == title), {})
    link = next((value for key, value in keys.items() if key.endswith("}id")), None)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next((each.attrib["Target"] for each in links if each.get("Id") == link), "none")
    cell = rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]+)'
    for member in (each for each in members if each.endswith(target.lstrip("/"))):
        for letters, row, text in re.findall(cell, archive.read(member)):
            yield int(row) - 1, _column_number(letters) - 1, text.decode()


def _parquet(name: str, content: bytes) -> Grid:
    from pyarrow import parquet

    with _library(name, "a Parquet file"):
        shape = parquet.read_metadata(io.BytesIO(content))
        _require_size(name, shape.num_rows, shape.num_columns)
        data = pd.read_parquet(io.BytesIO(content))
    return frame_grid(name, data)


def _stata(name: str, content: bytes) -> Grid:
    with _library(name, "a Stata file"):
        data = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    _require_size(name, *data.shape)
    return frame_grid(name, data)


def frame_grid(name: str, data: pd.DataFrame) -> Grid:
    """A DataFrame as a grid: a row of names, then its rows, numbered from 1."""
    if data.index.names != [None] or data.index.dtype.kind not in "iu":
        data = data.rename_axis([each or "date" for each in data.index.names])
        data = data.reset_index(allow_duplicates=True)
    cells = [data.iloc[:, j].tolist() for j in range(data.shape[1])]
    rows = [[str(each) for each in data.columns], *zip(*cells, strict=True)]
    return Grid(name, rows, range(len(rows)))


def _decode(name: str, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if not (marked or encoding) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    chosen = marked or encoding
    for codec in [chosen] if chosen else ["utf-8", "cp1252"]:
        try:
            return content.decode(codec), codec == "cp1252" and not chosen
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        except LookupError:
            raise InputError(f'unknown encoding {codec!r}. Write one such as "cp1250".') from None
    raise InputError(
        f"{name}, line {line}: this is not {chosen or 'UTF-8 or Windows-1252'} text. "
        f'Name the `encoding`, such as "cp1250", or save the data as {FORMATS}.'
    )


def _text(name: str, content: bytes, encoding: str | None) -> Grid:
    text, guessed = _decode(name, content, encoding)
    text = re.sub("\r+\n|[\r\u2028\x85]", "\n", text).rstrip("\x1a\x00")
    if re.search("[\x00-\x08]", text[:10_000]):
        raise InputError(f"{name} is not a text file or a workbook. Save the data as {FORMATS}.")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|\{\s*\"|\[\s*[{\[])", text[:200], re.IGNORECASE):
        raise InputError(f"{name} holds a web page, XML or JSON. Save the data as {FORMATS}.")
    lines = text.rstrip("\n").split("\n")
    if stated := re.match(r'"?sep=(.)"?[\s,;]*$', lines[0]):
        delimiter, lines[0] = stated[1], ""
    else:
        delimiter = _delimiter(lines)
    _require_size(name, len(lines), text.count(delimiter) // len(lines) if delimiter != " " else 1)
    rows, numbers = [], [1]
    reader = _split(lines, delimiter)
    try:
        for row in reader:
            rows.append(row)
            numbers.append(reader.line_num + 1)
        unclosed = rows[-1] and rows[-1][-1].count("\n") > 1 and text.count('"') % 2
        numbers.pop()
    except csv.Error:
        unclosed = True
    if unclosed:
        raise InputError(
            f"{name}, line {numbers[-1]}: a quotation mark is opened and never closed. "
            "Close or remove it."
        )
    _require_size(name, len(rows), max(map(len, rows)))
    return Grid(name, rows, numbers, delimiter, guessed)


def _split(lines: Sequence[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that splits the most lines into cells that are numbers or dates."""
    filled = [line[:400] for line in lines if re.search("[0-9]", line)]
    some = filled[:: max(len(filled) // 40, 1)]

    def score(delimiter: str) -> float:
        total = 0.0
        for line in some:
            cells = next(_split([line], delimiter))
            given = [cell for cell in cells if not is_blank(cell)]
            if len(cells) > 1 and given:
                good = [values_of(cell) != (None, None) or bool(meanings(cell)) for cell in given]
                total += sum(good) / len(good)
        # Spaces also stand inside names, dates and numbers.
        return 0.7 * total if delimiter == " " else total

    return max(",;\t| ", key=score)
