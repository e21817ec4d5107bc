"""What the files given to `fiscalvar init` hold."""

import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from fiscalvar.data import datasets
from fiscalvar.data.events import ListOfMeasures
from fiscalvar.data.files.cells import is_number
from fiscalvar.data.files.formats import data_sheets
from fiscalvar.data.files.joining import listed
from fiscalvar.data.files.layout import holds_dates
from fiscalvar.data.files.options import File
from fiscalvar.data.periods import FREQUENCIES, per_year
from fiscalvar.data.source import Data
from fiscalvar.errors import InputError
from fiscalvar.study import guesses

type Paths = Sequence[str | os.PathLike[str]]


class Survey(NamedTuple):
    files: list[File]
    frame: pd.DataFrame
    choices: list[str]  # which sheets and files were taken, where that was a choice
    tables: list[dict[str, str]]  # of each sheet or file: the frame's name for a column -> its own


def describe(paths: Paths) -> str:
    """What was read from these files or data sets: each series, its span and its range."""
    _, frame, choices, _ = survey(paths)
    index = frame.index
    rows = [["series", "from", "to", "holes", "lowest", "highest", ""]]
    for name in frame.columns:
        given = frame[name].dropna()
        if given.empty:
            rows.append([name, "", "", "", "", "", "empty"])
            continue
        first, last = given.index[0], given.index[-1]
        holes = last.ordinal - first.ordinal + 1 - len(given)
        events = f"{(given != 0).sum()} events" if guesses.is_events(given) else ""
        extremes = [f"{value:.6g}" for value in (given.min(), given.max())]
        rows.append([name, str(first), str(last), str(holes), *extremes, events])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    table = [
        "  ".join(
            cell.rjust(width) if 2 < j < 6 else cell.ljust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    # Namesakes stand in the table already, under their longer names.
    shared = {name.rpartition(" (")[0] for name in (*frame, *frame.attrs.get("aliases", {}))}
    refused = [
        f"Not usable: {reason}"
        for name, reason in frame.attrs.get("refused", {}).items()
        if name not in shared
    ]
    remarks = [*choices, *frame.attrs.get("notes", ()), *unreadable(frame), *refused]
    remarks += blank_events(frame)
    head = (
        f"Read {frame.shape[1]} {FREQUENCIES[per_year(index)]} series, "
        f"{index[0]} to {index[-1]} ({len(index)} periods)."
    )
    return "\n\n".join(filter(None, [head, "\n".join(table), "\n".join(remarks)])) + "\n"


def survey(paths: Paths) -> Survey:
    """Every sheet that holds data, without the annual ones if others are not annual."""
    if not paths:
        raise InputError("there is nothing to read: name at least one file.")
    with TemporaryDirectory() as kept:  # so that a source on the web is downloaded once
        parts, choices = _parts([*dict.fromkeys(os.fspath(each) for each in paths)], Path(kept))
        files = []
        for name in dict.fromkeys(part.path for part in parts):
            sheets = [part.sheet for part in parts if part.path == name and part.sheet]
            files.append(File(name, sheet=tuple(sheets)))
            if sheets:
                book = Path(name).name
                choices.append(f"Of the sheets of {book}, these are read: {listed(sheets)}.")
        frame = Data(tuple(files)).load(results=Path(kept))
    return Survey(files, frame, choices, [_names_in(frame, part.frame) for part in parts])


class _Part(NamedTuple):
    path: str
    sheet: str
    frame: pd.DataFrame


def _parts(names: list[str], kept: Path) -> tuple[list[_Part], list[str]]:
    """The sheets and files to read, and why the others are left out."""
    parts, left_out = [], []
    for name in names:
        is_file = name not in datasets.NAMES and Path(name).is_file()
        sheets = _sheets(Path(name)) if is_file else []
        faults = []
        for sheet in sheets or [""]:
            data = Data((File(name, sheet=(sheet,) if sheet else ()),))
            try:
                with warnings.catch_warnings(action="ignore"):
                    parts.append(_Part(name, sheet, data.load(results=kept)))
            except InputError as error:
                faults.append(error)
        if len(faults) == max(len(sheets), 1) and not isinstance(faults[0], ListOfMeasures):
            raise faults[0]
        left_out += faults
    if not parts:
        raise left_out[0]
    choices = [f"Left out: {error}" for error in left_out]
    finer = [part for part in parts if per_year(part.frame.index) > 1]
    for part in parts if finer else ():
        if per_year(part.frame.index) == 1:
            what = Path(part.path).name + (f", sheet {part.sheet!r}," if part.sheet else "")
            choices.append(f"Left out: {what} is annual, and the other data are not.")
    return finer or parts, choices


def _sheets(path: Path) -> list[str]:
    """The sheets to try in turn; none if the reader finds the right one itself."""
    if dated := data_sheets(path, holds_dates):
        return dated if len(dated) > 1 else []
    # The reader will say of each of these what it lacks.
    return data_sheets(path, lambda grid: sum(any(map(is_number, row)) for row in grid.rows) > 2)


def _names_in(joined: pd.DataFrame, part: pd.DataFrame) -> dict[str, str]:
    """The joined frame's name for each column of a part. Namesakes there are "name (source)"."""
    found = {}
    for name, series in part.items():
        longer = [each for each in joined if each.startswith(f"{name} (")]
        same = [each for each in longer if joined[each].dropna().equals(series.dropna())]
        found[name if name in joined or not same else same[0]] = name
    return found


def unreadable(frame: pd.DataFrame) -> list[str]:
    """The first cell that could not be read, of each series that has one."""
    return [next(iter(each.values())) for each in frame.attrs.get("unreadable", {}).values()]


def blank_events(frame: pd.DataFrame) -> list[str]:
    """How to make a proxy of each column that leaves its zeros out."""
    return [
        f"{name!r} is mostly empty, and an empty cell is unknown, not zero. If it means no event, "
        f"add columns = {{ events = {json.dumps(f'fill(`{name}`, 0)', ensure_ascii=False)} }} "
        "under [data], and take 'events' as the proxy."
        for name in frame.columns
        if guesses.is_blank_between_events(frame[name])
    ]
