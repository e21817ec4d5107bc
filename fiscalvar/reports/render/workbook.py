"""The budget tables as a workbook, in which figures are numbers and a user's text is only text."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fiscalvar.reports.sections.scores import Scorecard

_EPOCH = (1980, 1, 1, 0, 0, 0)  # for every date in the file, so that a run repeats its bytes
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_HEADER = 4  # the row of the column names


def workbook(cards: Sequence[Scorecard]) -> bytes:
    """An .xlsx file with a sheet for each policy in money, and one in percent of output."""
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book, written = Workbook(), io.BytesIO()
    book.remove(book.active)
    book.properties.creator = "fiscalvar"
    book.properties.created = book.properties.modified = datetime.datetime(*_EPOCH)
    for place, card in enumerate(cards, 1):
        for view in card.table.views:
            name = re.sub(r"[^\w ]", " ", card.name)[:18].strip()
            title = f"{place} {name}, {'money' if view == 'money_score' else 'percent'}"
            _fill(book.create_sheet(title), list(_rows(card, view)), card.table.digits(view))
    ExcelWriter(book, zipfile.ZipFile(written, "w")).save()
    undated = io.BytesIO()
    with zipfile.ZipFile(written) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name, _EPOCH), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()


def _rows(card: Scorecard, view: str) -> Iterator[Sequence[object]]:
    table = card.table
    labels = list(table.estimates(("score", "output")))
    frame = table.numbers(view, labels)
    whole = "total" if view == "money_score" else "average"
    yield [f"The score of {card.title}, in {table.unit(view)}"]
    yield [table.convention]
    yield [
        f"Medians, or classical estimates, so they need not add up. All years is the {whole}, or "
        "debt at the end; q16 and q84 are its 68% interval."
    ]
    yield list(frame.columns)
    yield from frame.itertuples(index=False)
    for label in labels:
        if not np.isnan(chance := table.chance(label)):
            blanks = [None] * (frame.shape[1] - 5)
            yield [label, "chance that the debt ratio ends lower", *blanks, chance]
    for scheme, bill in table.bills.items():
        yield from ([card.study.words.schemes[scheme], each] for each in bill.omissions())


def _fill(sheet: Any, rows: Sequence[Sequence[object]], digits: int) -> None:
    from openpyxl.styles import Font

    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            cell = sheet.cell(i, j)
            if isinstance(value, str) and value:
                cell.value = _UNPRINTABLE.sub(" ", value)
                cell.data_type = "s"  # Text that begins with "=" would be stored as a formula.
                cell.quotePrefix = value[0] in "=+-@"
                cell.font = Font(bold=i in (1, _HEADER))
            elif isinstance(value, float) and np.isfinite(value):
                cell.value = round(value, 10) + 0.0
                cell.number_format = f"#,##0.{'0' * max(digits, 2)}"
    for letter in "AB":
        sheet.column_dimensions[letter].width = 34
    sheet.freeze_panes = sheet.cell(_HEADER + 1, 3)
