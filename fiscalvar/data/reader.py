"""The one reader: files and DataFrames, joined by period, with the columns derived from them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from fiscalvar._spec import Names, within
from fiscalvar.data.events import Events, event_columns, lists_pointed_out
from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.countries import Register
from fiscalvar.data.files.formats import choose_sheets
from fiscalvar.data.files.frames import as_frame, column, convert, noted, with_prefix
from fiscalvar.data.files.grids import frame_grid
from fiscalvar.data.files.joining import Part, join, one_of_each
from fiscalvar.data.files.layout import holds_dates
from fiscalvar.data.files.options import File, Frequency, Options, Rule
from fiscalvar.data.files.providers import recognise
from fiscalvar.data.files.tables import read_grid
from fiscalvar.data.formulas import evaluate, summed_columns
from fiscalvar.data.online import downloads, is_online
from fiscalvar.data.panel_files.joining import join_countries
from fiscalvar.data.panel_reader import Opened, chosen_countries, derive_each, read_sources
from fiscalvar.data.panels import to_panel
from fiscalvar.errors import InputError

type Source = str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, Any] | File
_WITHOUT_SHEETS = (".csv", ".tsv", ".txt", ".dta", ".parquet", ".gz")


class Preparation(Options):
    """How to read sources, bring them to one frequency, and derive columns from them."""

    country_names: dict[str, str] = Field(default_factory=dict)
    """In a panel, the name to use for one that a file has, such as `{ "Korea, S." = "KOR" }`."""
    frequency: Frequency | None = None
    """The frequency to bring the data to. Default: theirs, or quarterly if some are monthly."""
    aggregate: Rule | dict[str, Rule] = Field(default_factory=dict)
    """How months make a quarter, for all columns or by name. Default: `mean`, but `sum` for a
    column that is mostly zero."""
    reverse: Names = ()
    """Columns whose sign is reversed as they are read, such as a series that counts a cut in
    spending as positive."""
    columns: dict[str, str] = Field(default_factory=dict)
    """New columns by formula, such as `net = "receipts - transfers"`, computed in order."""
    events: dict[str, Events] = Field(default_factory=dict)
    """New columns from lists of dated tax measures."""

    def sample_end(self) -> str | None:
        """The last period that will be used, where that is known."""
        return None


def read(
    source: Source | Sequence[Source],
    *,
    sheet: str | Sequence[str] | None = None,
    date: str | Sequence[str] | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: object = None,
    where: Mapping[str, object] | None = None,
    panel: str | bool | None = None,
    country_names: Mapping[str, str] | None = None,
    start: str | int | None = None,
    fiscal_year_start: int | None = None,
    frequency: str | None = None,
    aggregate: str | Mapping[str, str] | None = None,
    reverse: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Read text, workbook, Stata, Parquet, MATLAB or R files as they are, and join them by period.

    Returns float columns on an annual, quarterly or monthly PeriodIndex with no gaps.
    `attrs["notes"]` says what was done to the data. What is ambiguous raises an InputError.

    Args:
        source: A path, a DataFrame, an address, `"fred:GDPC1,GCEC1"`, or a list of them. A file
            with options of its own is a dictionary, such as
            `{"path": "a.xlsx", "sheet": "Q", "prefix": "a_"}`.
        sheet: A workbook's sheet, a zip's member or an R or MATLAB table, or several to join.
        date: The column of dates, or the year and the quarter or month columns.
        header: The number of the row of names, counted from 1.
        decimal: "." or ",", where the numbers do not show it.
        encoding: The code page of a text file that is not Unicode or Windows-1252.
        missing: Further codes for a missing value, such as -999.
        where: Keep only the rows with these values, such as `{"country": "US"}`.
        panel: Read several countries, into a frame indexed by (country, period): the column that
            names them, the pattern of the headings, as "{country}_{series}", or True to find them.
        country_names: In a panel, the name to use for one that a file has.
        start: The first period of rows that have no dates, such as "1960Q1".
        fiscal_year_start: The month, 1 to 12, in which a fiscal year begins.
        frequency: "annual", "quarterly" or "monthly". Data are never interpolated.
        aggregate: "mean", "sum", "first" or "last", for all columns or by name.
        reverse: Columns whose sign is reversed, such as a series that counts cuts as positive.
        columns: New columns by formula, such as `{"net": "receipts - transfers"}`.
        events: New columns from lists of dated measures, with the keys of `[data.events.NAME]`.
    """
    given = {key: value for key, value in locals().items() if value is not None}
    given.pop("source", None)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    return prepare(sources, Preparation(**given))


def prepare(sources: Sequence[Any], plan: Preparation, results: Path | None = None) -> pd.DataFrame:
    """The data of any sources. Those on the web are kept in the folder `results`."""
    with downloads(results) as web:
        local: list[Any] = []
        for source in sources:
            given = File(source) if isinstance(source, str) else source
            file = File(**given) if isinstance(given, Mapping) else given
            local += web.files(file) if isinstance(file, File) and is_online(file.path) else [file]
        events = {
            name: each.replace(source=web.files(File(str(each.source)))[0].path)
            for name, each in plan.events.items()
            if is_online(each.source)
        }
        frame = _prepare(local, plan.replace(events=plan.events | events))
    for note in web.notes:
        noted(frame, note)
    return frame


def _prepare(sources: Sequence[Any], plan: Preparation) -> pd.DataFrame:
    """Read, join, and add the plan's columns and events."""
    if not sources:
        raise InputError("there is nothing to read: name at least one file.")
    opened = _opened(sources, plan)
    if any(file.panel or file.country for file, _, _ in opened):
        return _panel(sources, plan)
    if plan.country_names:
        raise InputError("`country_names` has nothing to do without `panel`. Set it, or remove it.")
    parts: list[Part] = []
    for file, calendar, data in opened:
        parts += _from_file(file, calendar) if data is None else _from_frame(file, data, calendar)
    return _derive(join(parts, plan.frequency, plan.aggregate), plan)


def _panel(sources: Sequence[Any], plan: Preparation) -> pd.DataFrame:
    wanted, where = chosen_countries(plan)
    read = read_sources(_opened(sources, plan.replace(where=where)))
    register = Register(plan.country_names)
    frames = join_countries(read, register, wanted, plan.frequency, plan.aggregate)

    def derive(frame: pd.DataFrame, events: Mapping[str, Events]) -> pd.DataFrame:
        return _derive(frame, plan.replace(events=events))

    frames = derive_each(frames, derive, plan.events, register, plan.panel)
    register.require_renamed()
    return to_panel(frames)


def _opened(sources: Sequence[Any], plan: Preparation) -> list[Opened]:
    """Each source with the options that hold for it. A DataFrame's `path` is what to call it."""
    shared = {
        key: getattr(plan, key) for key in plan.model_fields_set if key in Options.model_fields
    }
    opened: list[Opened] = []
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame | pd.Series):
            label = "the data" if len(sources) == 1 else f"source {number}"
            opened.append((File(label, **shared), _calendar(plan, plan, len(sources)), source))
            continue
        if isinstance(source, str | os.PathLike):
            source = File(os.fspath(source))
        elif isinstance(source, Mapping):
            source = File(**source)
        elif not isinstance(source, File):
            raise InputError(f"cannot read a {type(source).__name__}. Give a path or a DataFrame.")
        own = {key: getattr(source, key) for key in source.model_fields_set}
        if len(sources) > 1 and Path(source.path).suffix.lower() in _WITHOUT_SHEETS:
            own.setdefault("sheet", ())  # A sheet named for all files is meant for the workbooks.
        file = File(**shared | own)
        opened.append((file, _calendar(file, plan, len(sources), own), None))
    return opened


def _calendar(
    options: Options, plan: Preparation, sources: int, own: Iterable[str] = ()
) -> Calendar:
    """What is said of one source's dates. `own` are the keys that it has to itself."""
    shared = frozenset(plan.model_fields_set - set(own) if sources > 1 else ())
    return Calendar(options.start, options.fiscal_year_start, plan.frequency, shared)


def _from_frame(options: File, data: pd.DataFrame | pd.Series, calendar: Calendar) -> list[Part]:
    label = options.path
    dated = isinstance(data.index, pd.PeriodIndex | pd.DatetimeIndex)
    told = (calendar.start or calendar.fiscal_year_start) and not (dated and calendar.shared)
    if options.where or told or "OBS_VALUE" in getattr(data, "columns", ()):
        frames = read_grid(recognise(frame_grid(label, pd.DataFrame(data))), options, calendar)
        return [(label, each) for each in one_of_each(frames, calendar.frequency, label)]
    if options.date or options.decimal or options.missing:
        keys = options.model_dump(include={"date", "decimal", "missing"})
        return [(label, convert(data, origin=label, **keys))]
    return [(label, as_frame(data))]


def _from_file(file: File, calendar: Calendar) -> list[Part]:
    path = Path(file.path).expanduser()
    grids = choose_sheets(path, file.sheet, file.encoding, holds_dates)
    # Sheets that the user has named are sources of their own; a download's parts are one.
    sources = {path.name: grids}
    if len(file.sheet) > 1:
        sources = {title: [grid] for title, grid in zip(file.sheet, grids, strict=True)}
    parts = []
    for label, own in sources.items():
        frames: list[pd.DataFrame] = []
        for grid in own:
            with lists_pointed_out(grid):
                frames += read_grid(grid, file, calendar)
            for frame in frames:
                if frame.columns.empty:
                    reasons = list(frame.attrs.get("refused", {}).values())
                    raise InputError(reasons[0] if reasons else f"{grid.origin} holds no series.")
        for frame in one_of_each(frames, calendar.frequency, label):
            frame.attrs["source"] = path.name
            lone = [name.lower() for name in frame.columns]
            if lone in (["value"], ["obs_value"], ["column a"]):
                frame.attrs.setdefault("aliases", {})[path.stem] = frame.columns[0]
            parts.append((label, with_prefix(frame, file.prefix)))
    return parts


def _derive(frame: pd.DataFrame, plan: Preparation) -> pd.DataFrame:
    """Events come first, so that formulas can use them, unless a formula makes their scale."""
    for name in plan.events.keys() & plan.columns.keys():
        raise InputError(f"{name!r} is defined under both `events` and `columns`. Rename one.")
    frame = frame.copy()
    waiting = dict(plan.events)

    def reverse(name: str) -> None:
        with within("reverse"):
            series = column(frame, name)
        frame[series.name] = 0.0 - series
        noted(frame, f"The sign of {series.name!r} is reversed.")

    def put(name: str, series: pd.Series, parts: Sequence[str] = ()) -> None:
        """A sum of `parts` that were all aggregated alike counts as aggregated so too."""
        aggregated = frame.attrs.get("aggregated", {})
        rules = {aggregated.get(part) for part in parts}
        aggregated.pop(name, None)
        if len(rules) == 1 and None not in rules:
            aggregated[name] = rules.pop()
        frame[name] = series
        frame.attrs.get("unreadable", {}).pop(name, None)
        if name in plan.reverse:
            reverse(name)

    for name in dict.fromkeys(plan.reverse):
        if name not in plan.columns and name not in plan.events:
            reverse(name)

    def add_events(still_to_come: Sequence[str]) -> None:
        for name, events in list(waiting.items()):
            if events.scale_by not in still_to_come:
                with within(f"events {name!r}"):
                    made = event_columns(name, waiting.pop(name), frame, plan.sample_end())
                for label, series in made.items():  # A list's columns are reversed together.
                    put(label, series)
                    if label != name and name in plan.reverse:
                        reverse(label)

    for k, (name, formula) in enumerate(plan.columns.items()):
        add_events(list(plan.columns)[k:])
        with within(f"the new column {name!r}"):
            put(name, evaluate(formula, frame), summed_columns(formula, frame))
    add_events(())
    return frame
