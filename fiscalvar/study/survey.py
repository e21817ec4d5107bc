"""What the files given to `fiscalvar init` hold."""

import json
import os
import re
import shlex
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd

from fiscalvar.data import datasets
from fiscalvar.data.events import ListOfMeasures
from fiscalvar.data.files.cells import clean, is_blank
from fiscalvar.data.files.countries import is_country_heading, iso_code, mostly_countries
from fiscalvar.data.files.formats import choose_sheets, data_sheets, holds_numbers
from fiscalvar.data.files.joining import listed
from fiscalvar.data.files.layout import holds_dates
from fiscalvar.data.files.options import File
from fiscalvar.data.files.periods import FREQUENCIES, per_year
from fiscalvar.data.files.stacked import SeveralCountries
from fiscalvar.data.panel_reader import chosen_countries
from fiscalvar.data.panels import by_country
from fiscalvar.data.source import Data
from fiscalvar.errors import InputError
from fiscalvar.study.starter import guesses

type Paths = Sequence[str | os.PathLike[str]]

# The keys that date a file, each with an example of its flag.
DATING = {"start": "--start 1960Q1", "fiscal_year_start": "--fiscal-year-start MONTH"}


class Countries(NamedTuple):
    """The countries of a panel."""

    by: str | bool
    countries: list[str]
    left_out: list[str]
    chosen: bool  # whether the user named them
    where: dict[str, tuple[str, ...]]  # the keys that choose anything else


class Survey(NamedTuple):
    files: list[File]
    frame: pd.DataFrame  # of a panel, its fullest country, in the columns that most countries have
    choices: list[str]  # which sheets and files were taken, where that was a choice
    tables: list[dict[str, str]]  # of each sheet or file: the frame's name for a column -> its own
    titles: dict[str, str]  # of the table that each column came from; empty if it has none
    country: str = ""  # that of `frame`, if the data or the user say
    panel: Countries | None = None

    @property
    def notes(self) -> list[str]:
        return list(self.frame.attrs.get("notes", ()))


def describe(paths: Paths, **reading: Any) -> str:
    """What was read from these files or data sets: each series, its span and its range."""
    found = survey(paths, **reading)
    frame, choices = found.frame, found.choices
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
    refused = [
        f"Not usable: {reason}"
        for reason in frame.attrs.get("refused", {}).values()
        if not re.search("several (series are named|sources have a different)", reason)
    ]
    remarks = [*choices, *frame.attrs.get("notes", ()), *unreadable(frame), *refused]
    remarks += blank_events(frame)
    head = (
        f"Read {frame.shape[1]} {FREQUENCIES[per_year(index)]} series, "
        f"{index[0]} to {index[-1]} ({len(index)} periods)."
    )
    if found.panel:
        countries = listed(found.panel.countries, 60)
        head = f"Countries: {countries}. The series of {found.country!r} are shown.\n{head}"
    return "\n\n".join(filter(None, [head, "\n".join(table), "\n".join(remarks)])) + "\n"


def survey(
    paths: Paths,
    *,
    where: Mapping[str, Sequence[str]] | None = None,
    panel: str | bool | None = None,
    **dating: Any,
) -> Survey:
    """Every sheet that holds data, without the annual ones if others are not annual.

    A key of `DATING` goes to the tables that cannot be read without it; if there is none, to all.
    A key of `where` goes to the tables that have its column. `panel` is as in `[data]`.
    """
    if not paths:
        raise InputError("there is nothing to read: name at least one file.")
    names = [*dict.fromkeys(os.fspath(each) for each in paths)]
    rows = {key: tuple(values) for key, values in (where or {}).items()}
    dating = {key: value for key, value in dating.items() if value is not None}
    with TemporaryDirectory() as kept:  # so that a source on the web is downloaded once
        if panel:
            files = [File(name, **dating) for name in names]
            return _of_panel(Data(tuple(files), panel=panel, where=rows), files, Path(kept))
        parts, choices = _parts(names, Path(kept), dating, {"where": rows})
        if spare := {k: v for k, v in dating.items() if not any(getattr(p.file, k) for p in parts)}:
            if set(names) <= set(datasets.NAMES):
                raise InputError(f"{listed(names)} is dated already: remove {listed([*spare])}.")
            parts, choices = _parts(names, Path(kept), dating, spare | {"where": rows})
        for key in (k for k in rows if not any(k in part.file.where for part in parts)):
            raise InputError(f"--where names {key!r}, and no file has such a column.")
        for key in dating if len(parts) > 1 else ():
            told = [p.sheet or Path(p.file.path).name for p in parts if getattr(p.file, key)]
            choices.append(f"`{key}` applies to {listed(told)}.")
        files = []
        for file in dict.fromkeys(part.file for part in parts):
            sheets = [part.sheet for part in parts if part.file == file and part.sheet]
            files.append(file.replace(sheet=tuple(sheets)))
            if sheets:
                book = Path(file.path).name
                choices.append(f"Of the sheets of {book}, these are read: {listed(sheets)}.")
        frame = Data(tuple(files)).load(results=Path(kept))
    tables = [_names_in(frame, part.frame) for part in parts]
    titles: dict[str, str] = {}
    for part, table in zip(parts, tables, strict=True):
        titles = dict.fromkeys(table, _title(part)) | titles
    return Survey(files, frame, choices, tables, titles, _one_country(frame, rows))


def _one_country(frame: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> str:
    """The country of the data, if they or `where` name one. Several are refused."""
    named = [country for _, country in frame.attrs.get("about", {}).values() if country]
    named += [name for key, names in where.items() if is_country_heading(key) for name in names]
    distinct = list({iso_code(name) or name: name for name in named}.values())
    if len(distinct) > 1:
        key = next(filter(is_country_heading, where), "geo")
        raise InputError(
            f"the data are of several countries: {listed(distinct)}. {_ask(key, distinct[0])}"
        )
    return next(iter(distinct), "")


def _ask(column: str, country: str) -> str:
    one, every = shlex.quote(f"{column}={country}"), shlex.quote(column)
    return f"For init, choose one with --where {one}, or take all with --panel {every}."


def _of_panel(data: Data, files: list[File], kept: Path) -> Survey:
    frames = {
        k: v.dropna(axis=1, how="all") for k, v in by_country(data.load(results=kept)).items()
    }
    chosen, where = chosen_countries(data)
    totals = [k for k in frames if not iso_code(k)] if mostly_countries(frames) else []
    most = max(each.shape[1] for each in frames.values())
    thin = [k for k, each in frames.items() if each.shape[1] < most / 3 and k not in totals]
    totals, thin = ([], []) if chosen else (totals, thin)
    frames = {k: each for k, each in frames.items() if k not in (*totals, *thin)} or frames
    counts = Counter(name for each in frames.values() for name in each)
    common = {name for name, count in counts.items() if count >= 0.75 * len(frames)} or set(counts)
    own = {k: each[[name for name in each if name in common]] for k, each in frames.items()}
    country = max(own, key=lambda name: own[name].count().sum())
    choices = [f"Left out, as no single countries: {listed(totals, 60)}."] * bool(totals)
    choices += [f"Left out, for lack of series: {listed(thin, 60)}."] * bool(thin)
    panel = Countries(data.panel or True, list(frames), [*totals, *thin], bool(chosen), where)
    names = {name: name for name in own[country]}
    return Survey(files, own[country], choices, [names], dict.fromkeys(names, ""), country, panel)


class _Part(NamedTuple):
    file: File  # with the keys that date it
    sheet: str
    frame: pd.DataFrame


def _read(file: File, sheet: str, kept: Path, dating: Mapping[str, Any]) -> _Part:
    """One table, with any key of `dating` for which the reader asks."""
    try:
        with warnings.catch_warnings(action="ignore"):
            data = Data((file.replace(sheet=(sheet,) if sheet else ()),))
            return _Part(file, sheet, data.load(results=kept))
    except InputError as error:
        for key in file.where:
            if f"unknown column in `where` {key!r}" in str(error):
                rest = {other: each for other, each in file.where.items() if other != key}
                return _read(file.replace(where=rest), sheet, kept, dating)
        if isinstance(error, SeveralCountries):
            raise InputError(f"{error} {_ask(error.column, error.values[0])}") from None
        for key, flag in DATING.items():
            if f"as `{key}`" in str(error) and getattr(file, key) is None:
                if key not in dating:
                    raise InputError(f"{error} For init, that is {flag}.") from None
                return _read(file.replace(**{key: dating[key]}), sheet, kept, dating)
        raise


def _title(part: _Part) -> str:
    """The lines of one cell with which a file or sheet begins."""
    path = Path(part.file.path).expanduser()
    if part.file.path in datasets.NAMES or not path.is_file():
        return ""
    grid, *_ = choose_sheets(path, (part.sheet,) if part.sheet else (), None, holds_dates)
    rows = ([clean(cell) for cell in row if not is_blank(cell)] for row in grid.rows)
    return " ".join(cell for row in takewhile(lambda row: len(row) < 2, rows) for cell in row)


def _parts(
    names: list[str], kept: Path, dating: Mapping[str, Any], for_all: Mapping[str, Any]
) -> tuple[list[_Part], list[str]]:
    """The sheets and files to read, and why the others are left out."""
    parts, left_out = [], []
    for name in names:
        is_file = name not in datasets.NAMES and Path(name).is_file()
        sheets = _sheets(Path(name), undated="start" in dating) if is_file else []
        faults = []
        for sheet in sheets or [""]:
            file = File(name, **({} if name in datasets.NAMES else for_all))
            try:
                parts.append(_read(file, sheet, kept, dating))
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
            what = Path(part.file.path).name + (f", sheet {part.sheet!r}," if part.sheet else "")
            choices.append(f"Left out: {what} is annual, and the other data are not.")
    return finer or parts, choices


def _sheets(path: Path, *, undated: bool) -> list[str]:
    """The sheets to try in turn; none if the reader finds the right one itself."""
    if not undated and (dated := data_sheets(path, holds_dates)):
        return dated if len(dated) > 1 else []
    # The reader will say of each of these what it lacks.
    return data_sheets(path, holds_numbers)


def _names_in(joined: pd.DataFrame, part: pd.DataFrame) -> dict[str, str]:
    """The joined frame's name for each column of a part. Namesakes there are "name (source)"."""
    found: dict[str, str] = {}
    for name, series in part.dropna(axis=1, how="all").items():
        longer = [each for each in joined if each.startswith(f"{name} (")]
        same = [each for each in longer if joined[each].dropna().equals(series.dropna())]
        found |= dict.fromkeys([name] if name in joined or not same else same, name)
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
