"""What a change in the primary balance does to interest and debt, against a baseline.

In percent of baseline annual output, with i and g the baseline's nominal interest and growth over
one period, m periods a year, and d its debt ratio:

    debt_h = debt_{h-1} (1 + i) / (1 + g) - balance_h / m
    interest_h = m debt_{h-1} i / (1 + g)
    debt_ratio_h = (d + debt_h) / (1 + output_h / 100) - d
"""

import warnings
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from fiscalvar._spec import Spec, within
from fiscalvar.data.files.periods import UNITS
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.responses.paths import Path
from fiscalvar.responses.schedule import Entries, Window, require_whole

# For each key: the size up to which it looks like a fraction, and the values that it can take.
_RANGES = {"debt": (3.0, -1000, 1000), "interest": (0.2, -50, 1000), "growth": (0.2, -50, 1000)}


class Baseline(Spec):
    """Debt, interest and growth without the policy. Each is a number, or a path in order or by
    date."""

    debt: Path
    """Debt in percent of annual output, at the end of each year or period."""
    interest: Path
    """The nominal interest rate on new debt, in percent a year."""
    growth: Path
    """The growth of nominal output, in percent a year."""
    by: Literal["period", "quarter", "month", "year"] | None = None
    """What one entry of a path covers. Default: what its dates say, or as the policy's paths."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, (_, least, most) in _RANGES.items():
            with within(key):
                require_whole(getattr(self, key))
            if outside := [each for each in self._values(key) if not least < each < most]:
                unit = "of annual output" if key == "debt" else "a year"
                raise ValueError(f"{key} reaches {outside[0]:,g}: give it in percent {unit}")
        return self

    def _values(self, key: str) -> list[float]:
        path = getattr(self, key)
        return list(path.values() if isinstance(path, dict) else path)

    def warn_of_fractions(self) -> None:
        for key, (small, *_) in _RANGES.items():
            if 0 < (largest := max(map(abs, self._values(key)))) < small:
                warnings.warn(
                    f"The baseline's {key} is at most {largest:g}, and is read as {largest:g} "
                    f"percent. If it is a fraction, write {100 * largest:g}.",
                    DataWarning,
                    stacklevel=6,
                )

    def along(self, window: Window, *, yearly: bool) -> "BaselinePaths":
        """The baseline in each period. `yearly` says whether the policy's paths are by year."""
        found = {}
        for key in _RANGES:
            with within(f"baseline.{key}"):
                found[key] = self._along(key, window, yearly)
        per_year = window.calendar.per_year
        interest, growth = ((1 + found[k] / 100) ** (1 / per_year) for k in ("interest", "growth"))
        return BaselinePaths(found["debt"], interest - 1, growth - 1, per_year)

    def _along(self, key: str, window: Window, yearly: bool) -> np.ndarray:
        entries = window.calendar.entries(getattr(self, key), self.by)
        values, unit = entries.values, UNITS[window.calendar.per_year]
        if entries.first is not None and not window.dated:
            raise InputError("it has dates, and the policy has none: give the policy a start.")
        if entries.first is None and len(values) == 1:
            return np.full(window.length, values[0])
        if entries.first is None and self.by is None:
            counts = {True: len(window.ends), False: window.length}
            if len(values) == counts[not yearly] != counts[yearly]:
                yearly = not yearly
                by = "year" if yearly else unit
                warnings.warn(
                    f"The baseline's {key} has {len(values)} values, and is read by {by}, unlike "
                    f'the policy\'s paths. If that is meant, give the baseline by = "{by}".',
                    DataWarning,
                    stacklevel=7,
                )
            entries = Entries(values, yearly, None)
        places = window.places(entries)
        if missing := np.flatnonzero((places < 0) | (places >= len(values))).tolist():
            raise InputError(
                f"it is too short: its {len(values)} values by "
                f"{'year' if entries.yearly else unit} do not cover "
                f"{window.names[window.years[missing[0]]]}. Give one for each of the "
                f"{len(set(places))} that are scored, or a single number."
            )
        return values[places]


@dataclass(frozen=True, eq=False)
class BaselinePaths:
    """A baseline in each period that is scored."""

    debt: np.ndarray  # (H,), in percent of annual output
    interest: np.ndarray  # (H,), a fraction over one period
    growth: np.ndarray  # (H,), likewise
    per_year: int

    def yearly_growth(self, window: Window) -> np.ndarray:
        """The factor by which output grows in each fiscal year, at that year's mean rate."""
        logs = np.bincount(window.years, np.log1p(self.growth)) / np.bincount(window.years)
        return np.exp(self.per_year * logs)

    def in_percent(self, balance: xr.DataArray, output: xr.DataArray) -> dict[str, xr.DataArray]:
        """`interest`, `debt` and `debt_ratio`, from the changes in the primary balance, in percent
        of output, and in output, in percent. All are shaped as the balance."""
        interest, debt = self._accumulate(balance / self.per_year, self.growth)
        ratio = xr.DataArray(self.debt, dims="horizon")
        return {
            "interest": interest * self.per_year,
            "debt": debt,
            "debt_ratio": (debt + ratio) / (1 + output / 100) - ratio,
        }

    def in_money(self, balance: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """The interest within each period and the debt at its end, from the balance in money."""
        return self._accumulate(balance, np.zeros_like(self.growth))

    def _accumulate(
        self, balance: xr.DataArray, growth: np.ndarray
    ) -> tuple[xr.DataArray, xr.DataArray]:
        flows = balance.transpose("horizon", ...)
        interest, debt, owed = np.empty(flows.shape), np.empty(flows.shape), 0.0
        for h, flow in enumerate(flows.values):
            carried = owed / (1 + growth[h])
            interest[h] = self.interest[h] * carried
            debt[h] = owed = carried + interest[h] - flow
        paid, stock = (flows.copy(data=each).transpose(*balance.dims) for each in (interest, debt))
        return paid, stock
