"""What the report compares: each scheme, or each of its states, with a name and a pen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts import Pen
from fiscalvar.reports.measures import Measure
from fiscalvar.reports.tables import number


@dataclass(frozen=True, eq=False)
class Side:
    """One quantity of a scheme, or of one of its states."""

    scheme: str
    pen: Pen
    draws: xr.DataArray
    figures: xr.Dataset

    @cached_property
    def band(self) -> np.ndarray:
        """(5[, horizon]): the 2.5 and 16 percent points, the estimate, and 84 and 97.5."""
        return band_of(self.figures)

    def at(self, horizon: int | None) -> np.ndarray:
        return self.band if horizon is None else self.band[:, horizon]


def band_of(figures: xr.Dataset) -> np.ndarray:
    return np.array([figures.variables[name].values for name in QUANTILES])


def split(measures: Mapping[str, Measure], pens: Mapping[str, Pen]) -> dict[str, Side]:
    """The sides under their names in overlap.csv: `scheme`, or `scheme:state`."""
    sides = {}
    for name, measure in measures.items():
        if "state" not in measure.draws.dims:
            sides[name] = Side(name, pens[name], measure.draws, measure.figures)
            continue
        for position, state in enumerate(measure.draws.state.values):
            parts = measure.draws.isel(state=position), measure.figures.isel(state=position)
            sides[f"{name}:{state}"] = Side(name, pens[name].variant(position), *parts)
    return sides


@dataclass(frozen=True)
class Clock:
    """Horizons in words."""

    year: int  # periods in a year
    horizon: int

    @property
    def unit(self) -> str:
        return {1: "year", 4: "quarter", 12: "month"}.get(self.year, "period")

    @property
    def axis(self) -> str:
        return f"{self.unit}s after the shock"

    @property
    def key(self) -> int:
        """The horizon of the headline: two years, or the last if that comes sooner."""
        return min(2 * self.year, self.horizon)

    def years(self, *years: int) -> list[int]:
        return sorted({min(each * self.year, self.horizon) for each in years})

    def when(self, horizon: int) -> str:
        if horizon == 0:
            return "on impact"
        return f"after {horizon} {self.unit}{'s' if horizon > 1 else ''}"


def interval(band: np.ndarray, decimals: int = 2) -> str:
    """The estimate with its 68% interval."""
    if np.isnan(band[2]):
        return ""
    low, estimate, high = (number(value, decimals) for value in band[1:4])
    return f"{estimate} [{low}, {high}]"


def listed(names: Iterable[str]) -> str:
    *rest, last = names
    return f"{', '.join(rest)} and {last}" if rest else last


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
