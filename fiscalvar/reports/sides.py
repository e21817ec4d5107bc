"""What the report compares: each scheme, or each of its states, with a name and a pen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts import Pen
from fiscalvar.reports.measures import Measure
from fiscalvar.reports.tables import number
from fiscalvar.reports.wording import Wording


@dataclass(frozen=True, eq=False)
class Side:
    """One quantity of a scheme, or of one of its states."""

    name: str  # as in files: `scheme`, or `scheme:state`
    scheme: str
    pen: Pen
    draws: xr.DataArray
    figures: xr.Dataset

    @cached_property
    def band(self) -> np.ndarray:
        """(5[, horizon]): the 2.5 and 16 percent points, the estimate, and 84 and 97.5."""
        return band_of(self.figures)

    def at(self, horizon: int | None) -> np.ndarray:
        return self.band if horizon is None or self.band.ndim == 1 else self.band[:, horizon]

    def when(self, horizon: int) -> "Side":
        """The side at one horizon. A peak has none, and stays as it is."""
        draws = self.draws.isel(horizon=horizon, missing_dims="ignore")
        figures = self.figures.isel(horizon=horizon, missing_dims="ignore")
        return replace(self, draws=draws, figures=figures)


def band_of(figures: xr.Dataset) -> np.ndarray:
    return np.array([figures.variables[name].values for name in QUANTILES])


def split(
    measures: Mapping[str, Measure], pens: Mapping[str, Pen], words: Wording
) -> dict[str, Side]:
    """The sides under their labels."""
    sides = {}
    for name, measure in measures.items():
        if "state" not in measure.draws.dims:
            sides[words.schemes[name]] = Side(
                name, name, pens[name], measure.draws, measure.figures
            )
            continue
        for position, state in enumerate(measure.draws.state.values):
            parts = measure.draws.isel(state=position), measure.figures.isel(state=position)
            pen = pens[name].variant(position)
            sides[words.state(name, state)] = Side(f"{name}:{state}", name, pen, *parts)
    return sides


@dataclass(frozen=True)
class Clock:
    """Horizons in words."""

    year: int  # periods in a year
    horizon: int
    at: int | None = None  # a horizon to take for the headline's

    @property
    def unit(self) -> str:
        return {1: "year", 4: "quarter", 12: "month"}.get(self.year, "period")

    @property
    def axis(self) -> str:
        return f"{self.unit}s after the shock"

    @property
    def key(self) -> int:
        """The horizon of the headline: two years, or the last if that comes sooner."""
        return min(2 * self.year, self.horizon) if self.at is None else self.at

    def years(self, *years: int) -> list[int]:
        return sorted({min(each * self.year, self.horizon) for each in years})

    def span(self, horizon: int) -> str:
        """The periods that a sum to this horizon takes in."""
        return f"{self.unit}s 0 to {horizon}" if horizon else f"{self.unit} 0"

    def when(self, horizon: int) -> str:
        if horizon == 0:
            return "on impact"
        return f"after {horizon} {self.unit}{'s' if horizon > 1 else ''}"


def interval(band: np.ndarray, decimals: int = 2, *, fixed: bool = False) -> str:
    """The estimate with its 68% interval. With `fixed`, one with no spread is marked as such."""
    if np.isnan(band[2]):
        return ""
    low, estimate, high = (number(value, decimals) for value in band[1:4])
    return f"{estimate} [assumed]" if fixed and low == high else f"{estimate} [{low}, {high}]"
