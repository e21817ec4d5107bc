"""The calendar of a budget: paths by period or by fiscal year, laid on the periods of the data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.files.periods import FREQUENCIES, UNITS, parse_period, to_index
from fiscalvar.errors import InputError
from fiscalvar.responses.paths import Path, by_date

_YEAR = re.compile(r"\s*(?:FY ?)?(\d{4})\s*", re.IGNORECASE)


def require_whole(path: Path) -> None:
    entries = path.items() if isinstance(path, dict) else enumerate(path, 1)
    for place, value in entries:
        if value is None:
            where = place if isinstance(place, str) else f"entry {place}"
            raise ValueError(f"the path has a gap in {where}: write 0 where nothing changes")


@dataclass(frozen=True, eq=False)
class Entries:
    """A path in order of time."""

    values: np.ndarray
    yearly: bool  # each value is a fiscal year's, and not a period's
    first: int | None  # the count of its first period, if it is dated


@dataclass(frozen=True)
class Calendar:
    """Counts periods from the beginning of the fiscal year 0."""

    per_year: int
    fiscal_year_start: int

    def entries(self, path: Path, by: str | None) -> Entries:
        per_year = self.per_year
        own = ("period", UNITS[per_year])
        if by not in (None, "year", *own):
            raise InputError(
                f"it is by {by}, and the data are {FREQUENCIES[per_year]}. Give it by "
                f"{' or by '.join(dict.fromkeys([own[1], 'year']))}."
            )
        if not isinstance(path, dict):
            return Entries(np.array(path, float), by == "year", None)
        yearly = all(map(_YEAR.fullmatch, path))
        if per_year > 1 and by and yearly != (by == "year"):
            raise InputError(f'its dates contradict by = "{by}": leave that key out.')
        path = {_YEAR.sub(r"\1", k) if yearly else k: v for k, v in path.items()}
        series = by_date(path, to_index([], 1 if yearly else per_year).freqstr, gaps=False)
        first = series.index[0]
        count = first.year * per_year if yearly else self._fiscal(first)
        return Entries(series.to_numpy(float), yearly, count)

    def count(self, text: str) -> int:
        """The count of a period, or of the first period of a fiscal year."""
        if year := _YEAR.fullmatch(text):
            return int(year[1]) * self.per_year
        return self._fiscal(parse_period(text, to_index([], self.per_year).freqstr))

    def _fiscal(self, period: pd.Period) -> int:
        lead, rest = divmod((13 - self.fiscal_year_start) % 12 * self.per_year, 12)
        if rest and self.per_year > 1:
            raise InputError(
                f"a fiscal year that begins in month {self.fiscal_year_start} cuts through a "
                "quarter. Give the path by year, or check fiscal_year_start."
            )
        return int(period.ordinal + 1970 * self.per_year + lead)


@dataclass(frozen=True, eq=False)
class Window:
    """The periods that are scored."""

    calendar: Calendar
    first: int  # the count of horizon 0
    length: int
    dated: bool

    @property
    def before(self) -> int:
        """The periods of the first fiscal year that come before horizon 0."""
        return self.first % self.calendar.per_year

    @property
    def years(self) -> np.ndarray:
        """Each period's fiscal year (H,), from 0."""
        return (self.before + np.arange(self.length)) // self.calendar.per_year

    @property
    def ends(self) -> np.ndarray:
        """The last horizon of each fiscal year."""
        return np.flatnonzero(np.diff(self.years, append=np.inf))

    @property
    def names(self) -> list[str]:
        """The names of the fiscal years. One that is cut short says so."""
        per_year = self.calendar.per_year
        prefix, year = "FY" * (self.calendar.fiscal_year_start > 1), self.first // per_year
        names = [
            f"{prefix}{year + i}" if self.dated else f"year {i + 1}" for i in range(len(self.ends))
        ]
        if rest := (self.before + self.length) % per_year:
            names[-1] += f" ({rest} {UNITS[per_year]}{'s' * (rest > 1)})"
        return names

    def places(self, entries: Entries) -> np.ndarray:
        """The entry (H,) in which each period falls. It may lie before the first or past the
        last. A path with no dates begins at horizon 0."""
        if entries.first is None:
            return self.years if entries.yearly else np.arange(self.length)
        step = self.calendar.per_year if entries.yearly else 1
        return (self.first + np.arange(self.length) - entries.first) // step


@dataclass(frozen=True, eq=False)
class Schedule:
    """A policy period by period, from horizon 0."""

    window: Window
    measures: Mapping[str, np.ndarray]  # each one's static path (H,), in percent of output
    output: np.ndarray  # (H,): within each period, without the policy

    @property
    def static(self) -> np.ndarray:
        """The path (H,) of a single bill."""
        (path,) = self.measures.values()
        return path

    @property
    def names(self) -> list[str]:
        return self.window.names

    def weights(self, *, money: bool) -> xr.DataArray:
        """(horizon, year): what turns percent of output by period into a year's figure."""
        inside = self.window.years[:, None] == np.arange(len(self.names))
        periods = inside.sum(axis=0)
        periods[0] += self.window.before
        weights = inside * (self.output[:, None] / 100 if money else 1 / periods)
        return xr.DataArray(weights, {"horizon": np.arange(len(inside)), "year": self.names})
