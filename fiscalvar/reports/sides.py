"""What the report compares: each scheme, or each of its states, with a name and a pen."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.periods import per_year
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.blocks import Listing
from fiscalvar.reports.charts import Pen, nth_pen
from fiscalvar.reports.measures import Measure
from fiscalvar.reports.tables import number
from fiscalvar.responses.conversion import Multiplier

if TYPE_CHECKING:
    from fiscalvar.reports.results import Results

_REVERSED = 0.05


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


def pens(results: Results) -> dict[str, Pen]:
    """Each scheme's pen, the same in every figure."""
    return {name: nth_pen(position) for position, name in enumerate(results.fits)}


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

    @classmethod
    def of(cls, results: Results) -> Clock:
        return cls(per_year(next(iter(results.fits.values())).sample.periods), results.horizon)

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


@dataclass(frozen=True, eq=False)
class Contest:
    """One multiplier, across the schemes that have it."""

    results: Results
    spec: Multiplier

    @property
    def clock(self) -> Clock:
        return Clock.of(self.results)

    @property
    def name(self) -> str:
        """Such as "tax multiplier", with whatever tells it from the study's others."""
        spec = self.spec
        name = " ".join(filter(None, [spec.name, spec.shock_name, "multiplier"]))
        outputs = {each.output for each in self.results.multipliers}
        return f"{name} of {spec.output}" if len(outputs) > 1 else name

    @property
    def policy(self) -> str:
        spec = self.spec
        what = f"the revenue from {spec.instrument}" if spec.base else spec.instrument
        what = f"cyclically adjusted {what}" if spec.adjusted else what
        through = f" ({spec.shock_name})" if spec.shock_name != spec.instrument else ""
        return f"{'cut' if spec.cut else 'rise'} in {what}{through}"

    @property
    def unit(self) -> str:
        return f"dollars of {self.spec.output} per dollar"

    @property
    def long_unit(self) -> str:
        return f"{self.unit} of {self.policy}"

    def sides(self, quantity: str = "multiplier") -> dict[str, Side]:
        return split(self.results._across(self.spec, quantity), pens(self.results))

    def compared(self, horizon: int) -> xr.Dataset:
        """`overlap` and `p_first_greater` by (first, second)."""
        return self.results._comparisons[self.spec, "multiplier"].sel(horizon=horizon)

    @cached_property
    def reversed(self) -> list[str]:
        """The sides whose cumulative multiplier has passed through a pole by the key horizon."""
        shares, found = {}, []
        for label, side in self.sides("cumulative_multiplier").items():
            if side.scheme not in shares:
                shares[side.scheme] = self.results._measures[side.scheme].reversed_share(self.spec)
            share = shares[side.scheme].isel(horizon=self.clock.key)
            if (share.sel(state=side.draws.state) if share.ndim else share) > _REVERSED:
                found.append(label)
        return found

    @property
    def caution(self) -> str:
        return (
            f"Do not rely on the cumulative multiplier of {listed(self.reversed)}: "
            f"{self.clock.when(self.clock.key)} the summed change in {self.spec.instrument}, by "
            f"which it divides, has changed sign in more than {_REVERSED:.0%} of the draws."
        )

    def table(self, years: tuple[int, ...], more: tuple[str, ...] = ()) -> Listing:
        """The multiplier after so many years, its peak, its cumulative form, and `more` forms."""
        clock, key = self.clock, self.clock.key
        columns: dict[str, tuple[str, int | None]] = {
            clock.when(h): ("multiplier", h) for h in clock.years(*years)
        }
        columns["peak"] = ("peak_multiplier", None)
        for form in ("cumulative", *more):
            words = f"{form.replace('_', ' ')}, {clock.when(key)}"
            columns[words] = (f"{form}_multiplier", key)
        rows, shown = [], pd.DataFrame(index=pd.Index(list(self.sides()), name="scheme"))
        for heading, (quantity, horizon) in columns.items():
            bands = {name: side.at(horizon) for name, side in self.sides(quantity).items()}
            rows += [(name, quantity, horizon, *band) for name, band in bands.items()]
            if bands:
                shown[heading] = [interval(bands[k]) if k in bands else "" for k in shown.index]
        frame = pd.DataFrame(rows, columns=["scheme", "quantity", "horizon", *QUANTILES])
        note = f"{sentence(self.long_unit)}, with 68% intervals."
        note += f" {self.caution}" if self.reversed else ""
        frame = frame.astype({"horizon": "Int64"})
        return Listing(f"Estimates of the {self.name}", frame, note, shown.reset_index())

    def matrix(self, horizon: int, what: str = "overlap") -> tuple[pd.DataFrame, pd.DataFrame]:
        """A comparison of each pair: with the sides' names as headings, and with their numbers."""
        compared = self.compared(horizon)[what]
        names = [str(name) for name in compared["first"].values]
        values = np.where(np.eye(len(names), dtype=bool), np.nan, compared.values)
        named = pd.DataFrame(values, columns=names)
        named.insert(0, "scheme", names, allow_duplicates=True)
        shown = pd.DataFrame({f"({j + 1})": map(number, values[:, j]) for j in range(len(names))})
        shown.insert(0, "scheme", [f"({i}) {name}" for i, name in enumerate(names, 1)])
        return named, shown
