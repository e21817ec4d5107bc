"""Paths as users give them: values in order, or values by date."""

from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator

from fiscalvar.data.files.periods import parse_period, parse_periods, require_consecutive
from fiscalvar.errors import InputError


def _plain(path: Any) -> Any:
    """A list, array, Series or mapping as plain values, with None for a missing one."""
    if isinstance(path, xr.DataArray) and path.ndim == 1:
        path = path.to_series()
    if isinstance(path, pd.Series):
        labels = list(path.index)
        if len(labels) and not all(isinstance(each, int) and each < 1000 for each in labels):
            if len(labels) > 1:
                labels = list(parse_periods(list(map(_label, labels)), lambda i: f"entry {i + 1}"))
            path = dict(zip(labels, path, strict=True))
        elif labels and (labels[0] not in (0, 1) or (np.diff(labels) != 1).any()):
            raise ValueError(
                "the index of the path has a gap: date its entries, or number them one by one "
                "from the first period"
            )
        else:
            path = list(path)
    if isinstance(path, Mapping):
        found: Any = {_label(key): _number(value) for key, value in path.items()}
    elif isinstance(path, Iterable) and not isinstance(path, str) and _has_axes(path):
        found = tuple(map(_number, path))
    else:
        found = (_number(path.item() if hasattr(path, "item") else path),)
    if not found:
        raise ValueError("the path is empty")
    return found


def _has_axes(path: Any) -> bool:
    return not hasattr(path, "ndim") or path.ndim > 0


def _label(key: Any) -> str:
    if isinstance(key, pd.Period) and key.freqstr == "M":
        return f"{key.year}M{key.month}"
    if isinstance(key, pd.Period) and key.freqstr.startswith("Q"):  # It may be a fiscal quarter.
        return str(key.asfreq("Q-DEC"))
    return key.strftime("%Y-%m-%d") if isinstance(key, date) else str(key)


def _number(value: Any) -> float | None:
    if value is None or value is pd.NA:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or np.isinf(float(value)):
        raise ValueError(f"a path is a list of finite numbers, and this one holds {value!r}")
    return None if np.isnan(float(value)) else float(value)


Path = Annotated[tuple[float | None, ...] | dict[str, float | None], BeforeValidator(_plain)]


def by_date(path: Mapping[str, float | None], freq: str, *, gaps: bool) -> pd.Series:
    """A dated path in order of time. Dates of another frequency are refused."""
    labels = list(path)
    index = pd.PeriodIndex([parse_period(each, freq) for each in labels], freq=freq)
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise InputError(f"two dates fall in {twice}: give the path at the frequency of the data.")
    require_consecutive(index, lambda i: f"entry {i + 1}", gaps=gaps)
    return pd.Series(list(path.values()), index, float).sort_index()


def along(path: Path, dates: pd.PeriodIndex, *, trim: bool = False) -> np.ndarray:
    """The path at `dates`, NaN where it says nothing. Only with `trim` may it reach past them."""
    if isinstance(path, dict):
        series = by_date(path, dates.freqstr, gaps=True)
    else:
        series = pd.Series(path, pd.period_range(dates[0], periods=len(path)), float)
    outside = series.dropna().index.difference(dates)
    if len(outside) and not trim:
        mend = "Ask for more periods" if outside[0] > dates[-1] else "End the sample before it"
        raise InputError(
            f"the path has a value for {outside[0]}, and the forecast runs from {dates[0]} to "
            f"{dates[-1]}. {mend}, or leave the value out."
        )
    return series.reindex(dates).to_numpy(float)
