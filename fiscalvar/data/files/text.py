"""Delimited text as a grid: its encoding and its delimiter are found from the content."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from fiscalvar.data.files.cells import is_blank, is_number, is_text, values_of
from fiscalvar.data.files.grids import FORMATS, Grid, compact, require_size
from fiscalvar.data.files.labels import candidates
from fiscalvar.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def text_grid(name: str, content: bytes, encoding: str | None) -> Grid:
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
    require_size(name, len(lines), text.count(delimiter) // len(lines) if delimiter != " " else 1)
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
    require_size(name, len(rows), max(map(len, rows)))
    rows = _with_whole_labels(rows, delimiter)
    return compact(Grid(name, rows, numbers, delimiter, guessed))


def _with_whole_labels(rows: list[list[str]], delimiter: str) -> list[list[str]]:
    """Join again a date and its note, such as `2013Q4 (flash, see text)`, that no quotes held."""
    width = Counter(len(row) for row in rows if len(row) > 1).most_common(1) or [(0, 0)]
    usual = [row for row in rows if len(row) == width[0][0]]
    model = usual[len(usual) // 2] if usual else []
    places = [
        j for j, cell in enumerate(model[:-1]) if candidates(cell) and not is_text(model[j + 1])
    ]

    def whole(row: list[str]) -> list[str]:
        extra = len(row) - len(model)
        for j in places if extra > 0 else ():
            label = f"{delimiter.strip()} ".join(row[j : j + extra + 1])
            # A number is part of the note only inside its brackets.
            closed = re.search(r"[(\[][^)\]]*$", row[j]) and re.search(r"[)\]]$", label)
            words = closed or all(map(is_text, row[j + 1 : j + extra + 1]))
            if words and candidates(label) and any(map(is_number, row[j + extra + 1 :])):
                return [*row[:j], label, *row[j + extra + 1 :]]
        return row

    return list(map(whole, rows))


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
                good = [values_of(cell) != (None, None) or bool(candidates(cell)) for cell in given]
                total += sum(good) / len(good)
        # Spaces also stand inside names, dates and numbers.
        return 0.7 * total if delimiter == " " else total

    return max(",;\t| ", key=score)
