"""Where each source of a panel keeps its countries: in a column, its headings or its title."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

import pandas as pd

from fiscalvar._spec import unknown, within
from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.cells import clean, fold, is_text
from fiscalvar.data.files.countries import Piece, iso_code
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.joining import listed
from fiscalvar.data.files.options import File
from fiscalvar.data.files.tables import keep_rows, read_grid
from fiscalvar.data.panel_files import headings
from fiscalvar.data.panel_files.column import CountryColumn, likely_column, named_column
from fiscalvar.data.panel_files.rows import read_rows
from fiscalvar.errors import InputError

UNNAMED = {"value", "obs_value", "column a", "column b"}  # names that say nothing of a series


@dataclass(eq=False)
class Source:
    """One sheet, or one file without sheets. `find_countries` fills in `pieces` and `notes`."""

    label: str
    grid: Grid
    file: File
    calendar: Calendar
    pieces: list[Piece] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    as_asked: bool = False
    """Its countries are in the column that the user has named."""

    @property
    def title(self) -> str:
        """The sheet's name, or else the file's without its suffix."""
        name = self.grid.hints.title or self.file.path.replace("\\", "/")
        return re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", PurePosixPath(name).name)

    @property
    def series(self) -> set[str]:
        return {name for piece in self.pieces for name in piece.frame.columns}

    @property
    def countries(self) -> list[str]:
        return list(dict.fromkeys(piece.names[0] for piece in self.pieces if piece.names))

    def note(self, text: str) -> None:
        self.notes.append(f"{self.grid.origin}: {text}")


def find_countries(sources: Sequence[Source]) -> None:
    """Read each source into pieces. One that names no country holds series for all of them."""
    plain = {each: frames for each in sources if (frames := _by_column(each)) is not None}
    known = {fold(name) for each in sources for piece in each.pieces for name in piece.names}

    def is_country(name: str) -> bool:
        return fold(name) in known or bool(iso_code(name))

    for source, frames in plain.items():
        source.pieces = [Piece([], frame) for frame in frames]
        if source.file.country or source.grid.hints.country:
            _all_of(source, source.file.country or source.grid.hints.country)
        elif source.file.panel is not False:
            with within(source.grid.origin):
                _by_headings(source, is_country, alone=not known and len(plain) == 1)
    left = [each for each in plain if not each.countries and each.file.panel is not False]
    for source in left:
        # Like tables, in one workbook or beside no other panel, are of one country each.
        peers = [e for e in left if len(left) == len(sources) or e.file.path == source.file.path]
        own = {name for name in source.series if fold(name) not in UNNAMED}
        alike = any(len(own & each.series) > len(own) / 2 for each in peers if each is not source)
        if len(sources) > 1 and (alike or is_country(source.title)):
            _all_of(source, source.title)
    _require_some(sources, plain)
    for source in plain:
        if common := [name for piece in source.pieces if not piece.names for name in piece.frame]:
            source.note(f"{listed(common)} is of no one country, and serves all.")


def _by_column(source: Source) -> list[pd.DataFrame] | None:
    """Fill in the pieces of a source that has a column of countries. Of any other, the frames."""
    grid, file, asked = source.grid, source.file, source.file.panel
    column: CountryColumn | None = None
    if asked is not False and not file.country and "{" not in str(asked):
        with within(grid.origin):
            kept = keep_rows(grid, file.where)
        column = named_column(kept, asked) if isinstance(asked, str) else None
        source.as_asked = column is not None
        column = column or likely_column(kept)
    if column is None:
        try:
            return read_grid(grid, file, source.calendar)
        except InputError as error:
            if isinstance(asked, str) and "{" not in asked and "repeated" in str(error):
                raise _no_column(grid, asked) from None
            raise
    if not source.as_asked:
        source.note(f"its countries are taken from {column.name!r}.")
    source.pieces = list(read_rows(column, file.replace(where={}), source.calendar, source.title))
    return None


def _all_of(source: Source, country: str) -> None:
    source.pieces = [Piece([country], piece.frame) for piece in source.pieces]


def _by_headings(source: Source, is_country: Callable[[str], bool], alone: bool) -> None:
    frames, asked = [piece.frame for piece in source.pieces], str(source.file.panel)
    names = list(dict.fromkeys(n for f in frames for n in (*f, *f.attrs.get("refused", ()))))
    parts = headings.by_pattern(names, asked) if "{" in asked else {}
    source.as_asked = bool(parts)
    parts = parts or headings.by_known_names(names, is_country)
    parts = parts or (headings.by_series_names(names) if alone else {})
    if parts:
        subject = source.grid.hints.suffix or source.title
        source.pieces = [p for frame in frames for p in headings.parted(frame, parts, subject)]
        name, (country, series) = next(iter(parts.items()))
        source.note(f"the heading {name!r} is read as {series or subject!r} of {country!r}.")


def _no_column(grid: Grid, asked: str) -> InputError:
    top = max(grid.rows[:100], key=lambda row: sum(map(is_text, row)))
    known = dict.fromkeys([*grid.hints.keys, *(clean(cell) for cell in top if is_text(cell))])
    fault = unknown("column in `panel`", asked, known)
    if fold(asked) in map(fold, known):
        return InputError(f"{grid.origin}: the column {asked!r} names no countries. Fill it in.")
    return InputError(f"{grid.origin}: {fault}")


def _require_some(sources: Sequence[Source], plain: Iterable[Source]) -> None:
    """Refuse sources that hold no countries, and a name for their column that none of them has."""
    for source in sources:
        asked = source.file.panel
        met = any(each.as_asked for each in sources if each.file.panel == asked)
        if isinstance(asked, str) and fold(asked) != "country" and not met:
            if "{" in asked:
                raise InputError(f"{source.grid.origin}: no heading fits the pattern {asked!r}.")
            if source not in plain:
                raise _no_column(source.grid, asked)
    if not any(each.countries for each in sources):
        raise InputError(
            f"found no countries in {listed([each.label for each in sources])}. Give `panel` the "
            'column that holds them, or the pattern of the headings, as in "{country}_{series}"; '
            "or give each file its `country`."
        )
