"""The sheets of an xlsx, xls or ods workbook, as grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

from fiscalvar.data.files import grids
from fiscalvar.data.files.grids import (
    BYTES_PER_CELL,
    Grid,
    Hints,
    Sheets,
    compact,
    library,
    require_size,
    too_large,
)


def workbook_sheets(name: str, content: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with library(name, "a workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _check_archive(name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    titles = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]

    def sheet(title: str) -> Grid:
        origin = f"{name}, sheet {title!r}" if len(titles) > 1 else name
        with library(origin, "a workbook"):
            xml = _sheet_xml(archive, title) if archive else b""
            _check_extent(origin, xml)
            cells = book.get_sheet_by_name(title)
            require_size(origin, *(last + 1 for last in cells.end or (0, 0)))
            rows = cells.to_python(skip_empty_area=False)
            for i, j, text in _broken_formulas(xml):
                if i < len(rows) and j < len(rows[i]):
                    rows[i][j] = text
        return compact(Grid(origin, rows, range(1, len(rows) + 1), hints=Hints(program="Excel")))

    return {title: partial(sheet, title) for title in titles}


def _check_archive(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that is small on disk and huge in memory, before it is parsed."""
    size = sum(each.file_size for each in archive.infolist())
    if size > grids.MAX_CELLS * BYTES_PER_CELL["xml"]:
        raise too_large(name, f"unpacks to {size / 1e6:,.0f} MB", size // BYTES_PER_CELL["xml"])


def _check_extent(origin: str, sheet: bytes) -> None:
    """One stray cell in a far corner makes a sheet a rectangle of that size once it is parsed."""
    filled = re.findall(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>(?!</c>)', sheet)
    widths = map(_column_number, {letters for letters, _ in filled})
    require_size(origin, int(filled[-1][1]) if filled else 0, max(widths, default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    """The part of an xlsx file that holds a sheet's cells. Empty for other formats."""
    members = archive.namelist()
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(members):
        return b""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    keys = next((each.attrib for each in sheets if each.get("name") == title), {})
    link = next((value for key, value in keys.items() if key.endswith("}id")), None)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next((each.attrib["Target"] for each in links if each.get("Id") == link), "none")
    return b"".join(archive.read(each) for each in members if each.endswith(target.lstrip("/")))


def _broken_formulas(sheet: bytes) -> Iterator[tuple[int, int, str]]:
    """The cells of an xlsx sheet that hold #DIV/0! or the like, which calamine gives as empty."""
    cell = rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]+)'
    for letters, row, text in re.findall(cell, sheet):
        yield int(row) - 1, _column_number(letters) - 1, text.decode()
