"""The one shape that data take, and the one way to look a column up.

A frame has float columns with text names, on an ascending PeriodIndex with no gaps. What could
not be read is remembered in `frame.attrs`, and is an error only when `column` is asked for it:

    unreadable  {name: {period: message}}   cells that were left missing
    refused     {name: message}             names that give no series, such as a column of text
    aliases     {other name: name}          such as a BEA table's line numbers

Two more entries are for the reader of a report: `source`, a line of credit, and `notes`, a list
of sentences on what was done to the data. `aggregated` gives, for each series that came at a higher
frequency, its rule, the number of parts to a period, and whether the user chose the rule. `about`
gives what else its table says of a series, such as its unit and sector, and its country.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.calendars import Calendar, date_rows, is_fiscal_heading
from fiscalvar.data.files.cells import Numbers, clean, fold, to_numbers
from fiscalvar.data.files.dating import (
    Dates,
    date_level,
    find_dates,
    paired,
    regularity,
    same_time,
    with_years,
)
from fiscalvar.data.files.periods import (
    FORMS,
    is_calendar,
    require_consecutive,
)
from fiscalvar.data.files.stamps import restamp
from fiscalvar.errors import DataWarning, InputError


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """The series that a user means by `name`: exactly, or up to spaces, underscores and case."""
    series = frame[resolve(frame, name)]
    for period, message in frame.attrs.get("unreadable", {}).get(series.name, {}).items():
        # The fault is gone once its row is cut off or its cell is filled in.
        if period in series.index[series.isna()].astype(str):
            raise InputError(message)
    infinite = np.isinf(series.to_numpy())
    if infinite.any():
        raise InputError(
            f"the column {series.name!r} is infinite in {series.index[infinite][0]}. "
            "Correct the value, or leave it missing."
        )
    return series


def resolve(frame: pd.DataFrame, name: str) -> str:
    """The frame's own spelling of a column's name."""
    if name in frame.columns:
        return name
    refused = frame.attrs.get("refused", {})
    aliases = frame.attrs.get("aliases", {})
    known = {
        **{alias: own for alias, own in aliases.items() if own in frame.columns or own in refused},
        **{own: own for own in (*refused, *frame.columns)},
    }
    matches = (
        [known[name]]
        if name in known
        else list(dict.fromkeys(own for each, own in known.items() if fold(each) == fold(name)))
    )
    if not matches:
        words = fold(name).replace("_", " ")
        matches = [own for own in frame.columns if fold(own).replace("_", " ") == words]
    if not matches:
        raise unknown("column", name, frame.columns)
    if len(matches) > 1:
        choices = " or ".join(map(repr, matches))
        raise InputError(f"the column {name!r} could be {choices}. Write one of them exactly.")
    if matches[0] not in frame.columns:
        raise InputError(refused[matches[0]])
    return matches[0]


def named_columns(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, pd.Series]:
    """These series, under names by which `column` finds them in a frame that has no aliases."""
    aliases = {fold(alias) for alias in frame.attrs.get("aliases", {})}
    found = {name: column(frame, name) for name in names}
    return {name if fold(name) in aliases else each.name: each for name, each in found.items()}


def noted(frame: pd.DataFrame, note: str) -> None:
    """Record what was done to the data."""
    frame.attrs["notes"] = [*frame.attrs.get("notes", ()), note]


def with_prefix(frame: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """The frame with `prefix` before each of its names."""
    result = frame.add_prefix(prefix)
    for key in {"unreadable", "refused", "aliases", "about"} & set(frame.attrs):
        result.attrs[key] = {
            prefix + name: prefix + value if key == "aliases" else value
            for name, value in frame.attrs[key].items()
        }
    return result


def as_frame(data: Any) -> pd.DataFrame:
    """Any DataFrame with dates in its index or in its columns, as a frame. The input is kept."""
    if (
        isinstance(data, pd.DataFrame)
        and is_calendar(data.index)
        and len(data)
        and (np.diff(data.index.asi8) == 1).all()
        and data.columns.is_unique
        and all(isinstance(name, str) for name in data.columns)
        and all(dtype == np.float64 for dtype in data.dtypes)
    ):
        return data.rename_axis("period")
    return convert(data)


def convert(
    data: Any,
    *,
    origin: str = "the data",
    date: Sequence[str] = (),
    decimal: str | None = None,
    missing: Iterable[object] = (),
) -> pd.DataFrame:
    """`as_frame`, with a reader's options. Messages about cells begin with `origin`."""
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a pandas DataFrame, not {type(data).__name__}. "
            "Read a file with fiscalvar.read, or a named data set with fiscalvar.load."
        )
    if not len(data):
        raise InputError("the data have no rows")
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in data.columns
    ]
    cells = [data.iloc[:, i].tolist() for i in range(len(names))]
    level = date_level(data.index)
    if level is not None and data.index.get_level_values(level).has_duplicates:
        first, *others = data.index.unique(1 - level).tolist()
        if others:
            raise InputError(
                f"the data are a panel of {len(others) + 1} countries. Choose one, as in "
                f"data.loc[{first!r}], or fit them all with fiscalvar.Panel or `[panel]`."
            )
    index, used, notes = _periods(data.index, names, cells, date)
    kept = [i for i in range(len(names)) if i not in used]
    frame = assemble(
        index,
        [names[i] for i in kept],
        to_numbers([cells[i] for i in kept], decimal=decimal, missing=missing),
        places=[f"column {i + 1}" for i in kept],
        cell=lambda i, j: f"{origin}, row {i + 1}",
        origin=origin,
    )
    for key, value in data.attrs.items():
        frame.attrs[key] = value | frame.attrs[key] if key in frame.attrs else value
    for note in notes:
        noted(frame, f"{origin}: {note}")
    return frame


def _row(i: int) -> str:
    return f"row {i + 1}"


def _periods(
    index: pd.Index, names: list[str], cells: list[list[object]], date: Sequence[str]
) -> tuple[pd.PeriodIndex, tuple[int, ...], list[str]]:
    """The periods of a DataFrame's rows, the columns that they came from, and notes on them."""
    if is_calendar(index) and not index.hasnans and not date:
        require_consecutive(index, _row)
        return index, (), []
    notes: list[str] = []

    def stamped(cells: Sequence[object], likely: bool = False) -> Sequence[object]:
        cells, said = restamp(cells, Calendar(), likely=likely)
        notes.extend(said)
        return cells

    if date:
        dates = named_dates(names, cells, date)
    elif isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        dates = Dates((), index.tolist())
    else:
        levels = [stamped([name, *index.get_level_values(i)]) for i, name in enumerate(index.names)]
        headed = [stamped([name, *each]) for name, each in zip(names, cells, strict=True)]
        dates = _found_dates(index, levels, headed)
    used = tuple(i for i in dates.columns if i >= 0)
    headings = [names[i] for i in used] or index.names
    fiscal = any(map(is_fiscal_heading, headings))
    periods, said = date_rows(stamped(dates.labels, likely=True), _row, Calendar(), fiscal=fiscal)
    return periods, used, notes + said


def _found_dates(
    index: pd.Index, levels: list[Sequence[object]], headed: list[Sequence[object]]
) -> Dates:
    """The dates among an index's levels, which are counted below zero, and the columns."""
    # Row numbers that were left over from a longer table can look like years.
    numbered = index.names == [None] and index.dtype.kind in "iu"
    found = (numbered and find_dates(headed)) or []
    offset = 0 if found else len(levels)
    found = found or find_dates(levels + headed)
    if not found:
        raise InputError(
            f"the data have no dates. Give them a date index or a date column. {FORMS}. "
            'Or count the rows from a first period, with fiscalvar.read(data, start="1960Q1").'
        )
    found = [Dates(tuple(i - offset for i in each.columns), each.labels[1:]) for each in found]
    if max(found[0].columns) < 0:
        return found[0]
    return one_calendar(found, lambda i: repr(headed[i][0]) if i >= 0 else "the index")


def named_dates(
    names: Sequence[str], cells: Sequence[Sequence[object]], date: Sequence[str]
) -> Dates:
    """The dates in the column, or the year and quarter or month columns, that a user named."""
    folded = [fold(name) for name in names]
    for name in date:
        if fold(name) not in folded:
            raise unknown("date column", name, filter(None, names))
    at = tuple(folded.index(fold(name)) for name in date)
    return Dates(
        at, with_years(cells[at[0]]) if len(at) == 1 else paired(cells[at[0]], cells[at[1]])
    )


def one_calendar(found: Sequence[Dates], name: Callable[[int], str]) -> Dates:
    """The dates of a table in which several columns hold some: they must tell the same time."""
    finest = max(found, key=lambda dates: round(regularity(dates.labels), 1))
    for other in found:
        if other is not finest and not same_time(finest, other):
            raise InputError(
                f"{name(finest.columns[0])} and {name(other.columns[0])} hold different dates. "
                "Name the one that dates every series with `date`, or give each its own file."
            )
    return Dates(tuple(i for each in found for i in each.columns), finest.labels)


def assemble(
    index: pd.PeriodIndex,
    names: Sequence[str],
    columns: Sequence[Numbers],
    *,
    places: Sequence[str],
    cell: Callable[[int, int], str],
    origin: str,
) -> pd.DataFrame:
    """A frame from read columns. `places[j]` tells column j from a namesake; `cell(i, j)` says
    where its value for `index[i]` stands."""
    times = Counter(names)
    series: dict[str, np.ndarray] = {}
    unreadable: dict[str, dict[str, str]] = {}
    refused: dict[str, str] = {}
    aliases: dict[str, str] = {}
    for j, (name, (values, faults)) in enumerate(zip(names, columns, strict=True)):
        if times[name] > 1:
            twins = [k for k, other in enumerate(names) if other == name]
            if all(np.array_equal(values, columns[k].values, equal_nan=True) for k in twins):
                aliases[f"{name} ({places[j]})"] = name
            else:
                choices = " or ".join(repr(f"{name} ({places[k]})") for k in twins)
                refused[name] = f"{origin}: several series are named {name!r}. Write {choices}."
                name = f"{name} ({places[j]})"
        messages = {
            str(index[i]): f"{cell(i, j)} ({clean(name)!r} in {index[i]}): {reason}"
            for i, reason in faults.items()
        }
        if messages and np.isnan(values).all():
            refused[name] = next(iter(messages.values()))
            continue
        series[name] = values
        if messages:
            unreadable[name] = messages
    if unreadable:
        first = next(iter(next(iter(unreadable.values())).values()))
        more = sum(map(len, unreadable.values())) - 1
        others = f" Unreadable cells besides this one: {more}." if more else ""
        warnings.warn(f"{first}{others}", DataWarning, stacklevel=2)
    frame = pd.DataFrame(series, index=index.rename("period"), dtype=float).sort_index()
    notes = {"unreadable": unreadable, "refused": refused, "aliases": aliases}
    frame.attrs = {key: value for key, value in notes.items() if value}
    return frame
