"""The variables of a MATLAB or an R file, gathered into tables."""

import io
import re
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.data.files.dating import is_date_word
from fiscalvar.data.files.grids import (
    MAX_BYTES,
    Grid,
    Sheets,
    frame_grid,
    library,
    require_size,
    require_unpacked,
)
from fiscalvar.data.files.labels import meanings
from fiscalvar.data.files.periods import FREQUENCIES, to_index
from fiscalvar.errors import InputError

R_MARKS = rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}"
_SHORTEST = 3  # values; anything shorter is a setting, not a series


def matlab_sheets(name: str, content: bytes) -> Sheets:
    """The tables of a MAT-file, of version 4 to 7.3."""
    from pymatreader import read_mat

    with library(name, "a MATLAB file"), tempfile.TemporaryDirectory() as folder:
        require_unpacked(name, _matlab_size(content))
        path = Path(folder, "data.mat")
        path.write_bytes(content)
        with warnings.catch_warnings(action="ignore"):  # What is left out is named in a note.
            variables = read_mat(path)
    variables = {key: value for key, value in variables.items() if key[0].isalpha()}
    if _is_hdf5(content):  # Its variables come in no fixed order.
        variables = _sorted(variables)
    return _sheets(name, variables, "MATLAB")


def _is_hdf5(content: bytes) -> bool:
    """Whether a MAT-file is of version 7.3, which its first line does not always say."""
    return content.startswith(b"\x89HDF", 512)


def _sorted(value: Any) -> Any:
    return {key: _sorted(value[key]) for key in sorted(value)} if isinstance(value, dict) else value


def _matlab_size(content: bytes) -> int:
    """The bytes that a MAT-file unpacks to, counted no further than the limit."""
    if _is_hdf5(content):
        import h5py

        sizes: list[int] = []
        with h5py.File(io.BytesIO(content)) as file:
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        return sum(sizes)
    total, at = 0, 128
    while content.startswith(b"MATLAB") and at + 8 <= len(content) and total <= MAX_BYTES:
        kind, size = struct.unpack_from("<II" if content[126:128] == b"IM" else ">II", content, at)
        element, at = content[at + 8 : at + 8 + size], at + 8 + size
        compressed = kind == 15
        total += (
            len(zlib.decompressobj().decompress(element, MAX_BYTES + 1)) if compressed else size
        )
    return total


def r_sheets(name: str, content: bytes) -> Sheets:
    """The tables of an .RData or .rds file, already unpacked."""
    import rdata

    classes: dict[str | bytes, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _data_frame,
        "ts": _time_series,
        "zoo": _zoo,
        "xts": _zoo,
        "Date": lambda days, _: pd.to_datetime(_plain(days), unit="D"),
        "POSIXct": _moments,
        "integer64": _long_integers,
        "yearqtr": partial(_periods, 4),
        "yearmon": partial(_periods, 12),
    }
    with library(name, "an R file"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(content)
        value = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    stem = PurePosixPath(name.rpartition(", ")[2]).stem
    return _sheets(name, value if isinstance(value, dict) else {stem: value}, "R")


def _plain(values: Any) -> np.ndarray:
    """An R vector or matrix as an array, with NaN for NA."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _long_integers(values: Any, _: object) -> np.ndarray:
    """bit64 keeps each whole number in the bits of a double. The least of them is NA."""
    whole = np.ascontiguousarray(np.ma.getdata(values), float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return pd.to_datetime(_plain(seconds), unit="s", utc=True).tz_convert(zone)


def _periods(per_year: int, years: Any, _: object = None) -> pd.PeriodIndex:
    return to_index(np.round(_plain(years) * per_year).astype(int), per_year)


def _dated(values: Any, attributes: Mapping[str, Any], index: Any) -> pd.DataFrame:
    """A column without a name is called "", and takes its variable's."""
    names = attributes.get("dimnames") or [None]
    names = list(names.values() if isinstance(names, Mapping) else names)[-1]
    table = pd.DataFrame(_plain(values), index=index, columns=names).rename_axis("date")
    return table.set_axis([""], axis=1) if names is None and table.shape[1] == 1 else table


def _time_series(values: Any, attributes: Mapping[str, Any]) -> Any:
    start, _, frequency = attributes["tsp"]
    if frequency not in FREQUENCIES or start < 1000:  # It was never given dates.
        return values
    years = start + np.arange(len(values)) / frequency
    return _dated(values, attributes, _periods(int(frequency), years))


def _zoo(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    index = attributes["index"]
    if "xts" in attributes["class"] and not isinstance(index, pd.Index):
        index = _moments(index, attributes)  # xts counts seconds
    return _dated(values, attributes, index)


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    cells: dict[str, Any] = {}
    labels = attributes["row.names"]
    if labels.dtype.kind in "UO" and meanings(labels[0]) and not str(labels[0]).isdigit():
        cells["date"] = list(labels)
    elif _are_years(labels) and not any(map(is_date_word, columns)):
        cells["year"] = list(labels)
    for name, values in columns.items() if columns else ():
        if isinstance(values, pd.DataFrame):  # a time series
            if not any(map(is_date_word, (*columns, *cells))):
                cells["date"] = list(values.index)
            values = values.to_numpy().squeeze()
        values = values if isinstance(values, pd.Index | pd.Categorical | list) else _plain(values)
        cells[str(name)] = list(values)
    return pd.DataFrame(cells)


def _are_years(labels: np.ndarray) -> bool:
    return all(re.fullmatch(r"(18|19|20)\d\d", str(label)) for label in labels)


def _sheets(name: str, variables: Mapping[str, Any], program: str) -> Sheets:
    with library(name, f"a file of {program}"):
        tables = dict(_tables("", variables, {}))
    if not tables:
        raise InputError(
            f"{name} holds no vector, matrix or data frame that can be read, among "
            f"{', '.join(map(repr, variables)) or 'no variables'}. Save the series as plain "
            "vectors (a MATLAB table, timetable, datetime or string cannot be read), or as CSV."
        )
    unread = [key for key, value in variables.items() if value is None or _is_object(value)]

    def sheet(title: str) -> Grid:
        table = tables[title]
        origin = f"{name}, {title!r}" if len(tables) > 1 else name
        require_size(origin, *table.shape)
        is_part = table.index.name == "date"
        others = [key for key, each in tables.items() if key != title]
        others = [key for key in others if not (is_part and tables[key].index.name == "date")]
        notes = list(table.attrs.get("notes", ()))
        if others:
            notes.append(f"the file also holds {', '.join(map(repr, others))}; `sheet` chooses.")
        if unread:
            notes.append(f"{', '.join(map(repr, unread))} cannot be read outside {program}.")
        return frame_grid(origin, table).hinted(
            program=program, one_calendar=True, is_part=is_part, notes=notes
        )

    return {title: partial(sheet, title) for title in tables}


def _is_object(value: Any) -> bool:
    """Whether a variable is an instance of a MATLAB class, of which only a handle is stored."""
    if isinstance(value, dict):
        return bool({"_TypeSystem", "s0"} & set(value))
    if not isinstance(value, np.ndarray) or not value.size:
        return False
    return bool(value.dtype.names) or (value.dtype == np.uint32 and value.flat[0] == 0xDD000000)


def _tables(
    path: str, variables: Mapping[str, Any], dates: Mapping[str, Any]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data frame, and for each length the vectors and matrices of one struct or list.

    `dates` are those of the enclosing struct, for tables that have none of their own.
    """
    arrays: dict[str, np.ndarray] = {}
    variables = {str(key): value for key, value in variables.items() if not _is_object(value)}
    for key, value in variables.items():
        if isinstance(value, pd.DataFrame):
            yield path + key, value.rename(columns={"": key})
        elif hasattr(value, "dims") and value.ndim == 2:  # R's matrix with names
            table = value.to_pandas().rename_axis(index=None, columns=None)
            yield path + key, table
        elif (array := _array(value)) is not None:
            arrays[key] = array
    dates = {key: each for key, each in arrays.items() if is_date_word(key)} or dates
    for key, value in variables.items():
        if isinstance(value, Mapping):
            yield from _tables(f"{path}{key}.", value, dates)
    series = {key: each for key, each in arrays.items() if each.dtype.kind in "biuf"}
    lengths = {len(each) for key, each in series.items() if key not in dates}
    for length in sorted((each for each in lengths if each >= _SHORTEST), reverse=True):
        own = {key: each for key, each in {**dates, **arrays}.items() if len(each) == length}
        first = next(key for key in own if key in series and key not in dates)
        yield path.rstrip(".") if path and len(lengths) == 1 else path + first, _table(own, arrays)


def _array(value: Any) -> np.ndarray | None:
    """A vector, or a matrix with its longer side down; None for anything else."""
    if isinstance(value, pd.Index | pd.Categorical):
        return np.asarray(value.astype(object))
    if isinstance(value, list) and not all(np.isscalar(each) for each in value):
        return None
    array = _plain(value) if isinstance(value, list) or hasattr(value, "__array__") else None
    if array is None or array.ndim not in (1, 2) or array.dtype.kind not in "biufUO":
        return None
    return array.T if array.shape[-1] > len(array) else array


def _table(own: Mapping[str, np.ndarray], arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A matrix's columns are numbered, unless just one list of names fits just this matrix."""
    names: list[str] = []
    columns, notes = [], []
    widths = [each.shape[1] for each in arrays.values() if each.ndim == 2]
    for key, array in own.items():
        if array.ndim == 1:
            names.append(key)
            columns.append(array)
            continue
        width = array.shape[1]
        lists = [
            other
            for other, each in arrays.items()
            if each.shape == (width,) and all(isinstance(word, str) for word in each)
        ]
        if len(lists) == 1 and widths.count(width) == 1:
            names += [str(word) for word in arrays[lists[0]]]
            notes.append(f"the columns of {key!r} are named from {lists[0]!r}.")
        else:
            names += [f"{key}_{k}" for k in range(1, width + 1)]
        columns += list(array.T)
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    table.attrs["notes"] = notes
    return table
