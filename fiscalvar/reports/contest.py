"""One multiplier across the schemes that have it: its words, its sides and its tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.blocks import Listing
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.sides import Clock, Side, interval, listed, sentence, split
from fiscalvar.reports.tables import number
from fiscalvar.responses.conversion import Multiplier

_REVERSED = 0.05


@dataclass(frozen=True, eq=False)
class Contest:
    """One multiplier, across the schemes that have it."""

    study: Measured
    spec: Multiplier

    @property
    def clock(self) -> Clock:
        return self.study.clock

    @property
    def name(self) -> str:
        """Such as "tax multiplier", with whatever tells it from the study's others."""
        spec = self.spec
        name = " ".join(filter(None, [spec.name, spec.shock_name, "multiplier"]))
        outputs = {each.output for each in self.study.multipliers}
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
        return split(self.study.across(self.spec, quantity), self.study.pens)

    @property
    def comparison(self) -> xr.Dataset:
        """`overlap` and `p_first_greater` by (horizon, first, second)."""
        return self.study.comparisons[self.spec, "multiplier"]

    def compared(self, horizon: int) -> xr.Dataset:
        """`overlap` and `p_first_greater` by (first, second)."""
        return self.comparison.sel(horizon=horizon)

    @cached_property
    def reversed(self) -> list[str]:
        """The sides whose cumulative multiplier has passed through a pole by the key horizon."""
        shares, found = {}, []
        for label, side in self.sides("cumulative_multiplier").items():
            if side.scheme not in shares:
                shares[side.scheme] = self.study.measures[side.scheme].reversed_share(self.spec)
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


def contests(study: Measured) -> list[Contest]:
    return [Contest(study, spec) for spec in study.multipliers if study.across(spec)]
