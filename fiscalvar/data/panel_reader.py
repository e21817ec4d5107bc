"""Sources of several countries read as one panel, with columns derived within each country."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from fiscalvar._spec import within
from fiscalvar.data.events import Events, list_grid
from fiscalvar.data.files.calendars import Calendar
from fiscalvar.data.files.cells import fold
from fiscalvar.data.files.countries import Piece, Register, is_country_heading
from fiscalvar.data.files.formats import choose_sheets
from fiscalvar.data.files.frames import noted, with_prefix
from fiscalvar.data.files.grids import frame_grid
from fiscalvar.data.files.joining import listed
from fiscalvar.data.files.layout import holds_dates
from fiscalvar.data.files.options import File, Options
from fiscalvar.data.files.providers import recognise
from fiscalvar.data.files.tables import keep_rows
from fiscalvar.data.panel_files.column import likely_column, named_column
from fiscalvar.data.panel_files.sources import Source, find_countries
from fiscalvar.errors import DataWarning, InputError

type Opened = tuple[File, Calendar, pd.DataFrame | pd.Series | None]  # with its data, if no file
type Derive = Callable[[pd.DataFrame, Mapping[str, Events]], pd.DataFrame]


def chosen_countries(options: Options) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """The countries that `where` asks for, and the rest of it.

    Files spell a country in their own ways, so it is chosen only once they are matched.
    """
    asked = fold(options.panel)
    found = asked in ("true", "none", "country") or "{" in asked
    keys = [
        key for key in options.where if fold(key) == asked or (found and is_country_heading(key))
    ]
    rest = {key: values for key, values in options.where.items() if key not in keys}
    return [name for key in keys for name in options.where[key]], rest


def read_sources(opened: Sequence[Opened]) -> list[Source]:
    """Every sheet of every source, read into its countries' pieces."""
    sources: list[Source] = []
    attrs: dict[Source, dict] = {}
    for file, calendar, data in opened:
        path = Path(file.path).expanduser()
        if data is None:
            grids = choose_sheets(path, file.sheet, file.encoding, holds_dates, every=True)
        else:
            grids = [recognise(frame_grid(file.path, pd.DataFrame(data)))]
        for grid in grids:
            sources.append(Source(path.name, grid, file, calendar._replace(gaps=True)))
            attrs[sources[-1]] = {"source": path.name} if data is None else data.attrs
    find_countries(sources)
    for source, given in attrs.items():
        for _, frame in source.pieces:
            frame.attrs |= {"source": given["source"]} if "source" in given else {}
            frame.attrs["notes"] = [*given.get("notes", ()), *frame.attrs.get("notes", ())]
            frame.attrs["aliases"] = given.get("aliases", {}) | frame.attrs.get("aliases", {})
        if prefix := source.file.prefix:
            source.pieces = [Piece(n, with_prefix(frame, prefix)) for n, frame in source.pieces]
    return sources


def derive_each(
    frames: Mapping[str, pd.DataFrame],
    derive: Derive,
    events: Mapping[str, Events],
    register: Register,
    asked: str | bool | None,
) -> dict[str, pd.DataFrame]:
    """Each country with its new columns, made from its own data and its own measures alone.

    A country that a list of measures does not name has that column missing, and not zero.
    """
    lists: dict[str, dict[str, Events]] = {country: {} for country in frames}
    doubts = []
    for name, each in events.items():
        with within(f"events {name!r}"):
            own, said = _own_measures(each, list(frames), register, asked)
        doubts += [f"{name!r}: {doubt}" for doubt in said]
        for country in own:
            lists[country][name] = own[country]
    done: dict[str, pd.DataFrame] = {}
    made = list(events)  # the new columns so far, among them all those of each list
    for country in sorted(frames, key=lambda country: -len(lists[country])):
        frame = frames[country]
        if lacking := tuple(events.keys() - lists[country].keys()):
            frame = frame.assign(**{name: np.nan for name in made if name.startswith(lacking)})
        with _naming(country):
            done[country] = derive(frame, lists[country])
        made += [name for name in done[country] if name not in frame and name not in made]
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
        for frame in done.values():
            noted(frame, doubt)
    return {country: done[country] for country in frames}


def _own_measures(
    events: Events, countries: list[str], register: Register, asked: str | bool | None
) -> tuple[dict[str, Events], list[str]]:
    """Each country's part of a list, and a sentence for each failure to match the two."""
    grid = keep_rows(list_grid(events), events.where)
    column = (named_column(grid, asked) if isinstance(asked, str) else None) or likely_column(grid)
    if column is None:
        return dict.fromkeys(countries, events), ["the list names no countries, and serves all."]
    spelt: dict[str | None, list[str]] = {}
    for name, others in column.spellings.items():
        spelt.setdefault(register.find(others), []).append(name)
    own = {
        country: events.replace(where={**events.where, column.name: spelt[country]})
        for country in countries
        if country in spelt
    }
    if not own:
        raise InputError(
            f"the list has only {listed(list(column.spellings))}, and the data have "
            f"{listed(countries)}. If two names mean one country, say so in `country_names`."
        )
    said = []
    if lacking := [country for country in countries if country not in own]:
        said.append(f"the list has no measures of {listed(lacking, 60)}, where it is missing.")
    if None in spelt:
        said.append(f"the measures of {listed(spelt[None], 60)} match no country of the data.")
    return own, said


@contextmanager
def _naming(country: str) -> Iterator[None]:
    """Put the country before every error and warning."""
    with within(country), warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for each in caught:
        warnings.warn(f"{country}: {each.message}", each.category, stacklevel=2)
