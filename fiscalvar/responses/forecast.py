"""Forecasts of a linear VAR in the units of the source columns: plain, or given some paths."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator, model_validator

from fiscalvar._spec import Names, Spec, Whole, require, within
from fiscalvar.data.files.frames import column
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import calendar_terms
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.responses.conditioning import (
    Conditions,
    FutureErrors,
    Needed,
    conditional_residuals,
    free_residuals,
)
from fiscalvar.responses.paths import Path, along
from fiscalvar.responses.recursion import lag_block, simulate_values
from fiscalvar.responses.steering import growing_share, warn_if_growing
from fiscalvar.responses.structure import Structure

_UNUSUAL = 0.01
_LARGEST_LOG = 700.0  # of a number that is still finite


class UnusualWarning(FiscalvarWarning):
    """The conditions of a forecast need shocks unlike those that the model has seen."""


class Forecast(Spec):
    """A forecast from the end of the sample, in the units of the source columns."""

    periods: Annotated[Whole, Field(ge=1, le=600)] = Field(default=12, kw_only=False)
    """How many periods to forecast."""
    given: dict[str, Path] = Field(default_factory=dict)
    """Paths, as in `given.gdp = [nan, 16500]` from the first period on, with `nan` where it is
    free, or `given.gdp = { 2007Q2 = 16500 }`. An exogenous column needs a whole path. With one
    for a column of `divide_by`, its variables are multiplied by it again."""
    shocks: Names | None = None
    """The identified shocks that alone deliver the paths. Default: all shocks, named or not."""
    noise: bool = True
    """Draw the future's shocks. Without them the bands hold only the doubt about parameters."""

    @field_validator("given", mode="before")
    @classmethod
    def _accept_frame(cls, value: Any) -> Any:
        return dict(value.items()) if isinstance(value, pd.DataFrame) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shocks is not None and not 0 < len(self.shocks) == len(set(self.shocks)):
            raise ValueError("shocks must name at least one shock, and none twice")
        return self


@dataclass(frozen=True, eq=False)
class Future:
    """A forecast's request, read against one sample. It needs no draws."""

    spec: Forecast
    sample: Sample
    # Narrative columns, each with its regressors from lag 0. They are zero unless given.
    measures: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def dates(self) -> pd.PeriodIndex:
        return pd.period_range(self.sample.periods[-1] + 1, periods=self.spec.periods)

    @cached_property
    def exogenous(self) -> list[str]:
        """The fixed regressors that go on only if they are given a path."""
        sample, periods = self.sample, self.sample.periods
        terms = calendar_terms("quadratic", True, periods, periods[0])
        known = [k for k in terms if k in sample.fixed and np.allclose(terms[k], sample.fixed[k])]
        known += [*sample.dummies, *(term for each in self.measures.values() for term in each)]
        return [name for name in sample.fixed if name not in known]

    @property
    def accepted(self) -> list[str]:
        """The names that `given` may hold."""
        divisors = [name for each in self.sample.variables.values() for name in each.divide_by]
        return list(dict.fromkeys([*self.sample.names, *self.exogenous, *self.measures, *divisors]))

    def check(self, shocks: Sequence[str]) -> None:
        """Refuse what is wrong whatever the draws. `shocks` are the ones that could be named."""
        for name in self.spec.given:
            require("variable", name, self.accepted)
        for name, variable in self.sample.variables.items():
            source = variable.sources(name)[0]
            if source in self.spec.given and source not in [*self.sample.names, *self.exogenous]:
                raise InputError(
                    f"the VAR forecasts the column {source!r} itself, as {name!r}: give the path "
                    "under that name, and multiply the forecasts that it divides by its own."
                )
        _, periods, movers = self.fixed, self.conditions.periods, self.spec.shocks
        if movers is None:
            return
        if self.measures:
            raise InputError(
                "a narrative series is a regressor, and no shock to be solved for: leave shocks "
                f"out, and give the path of {' or '.join(map(repr, self.measures))} itself."
            )
        for name in movers:
            require("shock", name, shocks)
        if not len(periods):
            raise InputError("shocks deliver the paths of given, and no variable is given one.")
        for at in periods[np.arange(len(periods)) >= len(movers) * (periods + 1)][:1]:
            raise InputError(
                f"there are more conditions than free shocks: {(periods <= at).sum()} up to "
                f"{self.dates[at]}, against {len(movers) * (at + 1)} of {', '.join(movers)}. "
                "Name more shocks, or give fewer values."
            )

    @cached_property
    def fixed(self) -> np.ndarray:
        """The regressors (H, f) that are no lags: trends and seasons go on, dummies are zero."""
        fixed = self.sample.fixed_at(self.dates)
        for name in self.exogenous:
            if name not in self.spec.given:
                raise InputError(
                    f"the exogenous column {name!r} needs a path from {self.dates[0]} to "
                    f"{self.dates[-1]}: put it in given."
                )
            fixed[name] = self._whole(name)
        for name, terms in self.measures.items():
            ahead = np.nan_to_num(self._path(name)) if name in self.spec.given else 0.0
            before = self.sample.fixed[list(terms)].to_numpy(float)[-1, ::-1]
            series = np.r_[before, np.broadcast_to(ahead, len(fixed))]
            for lag, term in enumerate(terms):
                fixed[term] = series[len(terms) - lag :][: len(fixed)]
        return fixed.to_numpy(float)

    @cached_property
    def conditions(self) -> Conditions:
        """The given values as the VAR has them, a difference as its sum since the sample's end."""
        sample = self.sample
        values = np.full((self.spec.periods, len(sample.names)), np.nan)
        for at, (name, variable) in enumerate(sample.variables.items()):
            if name not in self.spec.given:
                continue
            level = self._path(name) / self._divisor(name)
            if variable.transform == "log":
                for bad in np.flatnonzero(level <= 0)[:1]:
                    raise InputError(
                        f"given.{name} is not positive in {self.dates[bad]}, and the VAR takes its "
                        f"log. Give levels: the last is {self.history(name).iloc[-1]:.6g}."
                    )
                level = np.log(level)
            start = sample.level(name).iloc[-1] if variable.difference else 0.0
            values[:, at] = variable.scale * (level * (100 if variable.is_log else 1) - start)
        periods, variables = np.nonzero(np.isfinite(values))
        summed = np.array([each.difference for each in sample.variables.values()])
        return Conditions(periods, variables, values[periods, variables], summed)

    def in_source_units(self, paths: np.ndarray) -> np.ndarray:
        """The variables (d, H, n) of the VAR, with their transforms undone."""
        found = np.empty_like(paths)
        for at, (name, variable) in enumerate(self.sample.variables.items()):
            level = paths[..., at] / variable.scale
            if variable.difference:
                level = self.sample.level(name).iloc[-1] + level.cumsum(axis=-1)
            found[..., at] = self._unlogged(name, level) * self._divisor(name)
            if name in self.spec.given:  # Where huge shocks offset each other, few digits are left.
                given = self._path(name)
                found[..., at] = np.where(np.isnan(given), found[..., at], given)
        return found

    def history(self, name: str) -> pd.Series:
        """A variable over the sample, in the units of its forecast."""
        series = self._unlogged(name, self.sample.level(name))
        for each in self._restored(name):
            series = series * column(self.sample.frame, each).reindex(series.index)
        return series

    def unit(self, name: str) -> str:
        """The source column, over the divisors that were given no path."""
        source, *divisors = self.sample.variables[name].sources(name)
        return " / ".join([source, *(k for k in divisors if k not in self._restored(name))])

    def _unlogged(self, name: str, level: Any) -> Any:
        transform = self.sample.variables[name].transform
        if transform == "log":
            return np.exp(np.minimum(level / 100, _LARGEST_LOG))
        return level / 100 if transform == "logged" else level

    def _restored(self, name: str) -> list[str]:
        """Its divisors that have a path. That of a variable of the VAR is a condition instead."""
        divisors = self.sample.variables[name].divide_by
        return [k for k in divisors if k in self.spec.given and k not in self.sample.names]

    def _divisor(self, name: str) -> np.ndarray:
        product = np.ones(self.spec.periods)
        for each in self._restored(name):
            if not (path := self._whole(each)).min() > 0:
                raise InputError(f"given.{each} divides {name!r}, so it must be positive.")
            product = product * path
        return product

    def _path(self, name: str) -> np.ndarray:
        with within(f"given.{name}"):
            return along(self.spec.given[name], self.dates, trim=name not in self.sample.names)

    def _whole(self, name: str) -> np.ndarray:
        path = self._path(name)
        for at in np.flatnonzero(np.isnan(path))[:1]:
            raise InputError(
                f"given.{name} has a gap: it has no value in {self.dates[at]}. The VAR does not "
                f"forecast this column, so it needs one in every period to {self.dates[-1]}."
            )
        return path


def forecast(
    future: Future, structure: Structure, errors: FutureErrors, rng: np.random.Generator
) -> xr.DataArray:
    """One future for each draw: (chain, draw, period, variable)."""
    spec, sample = future.spec, future.sample
    future.check(structure.shocks)
    structure.check_size(spec.periods, 2)
    coefficients, impact = (
        each.reshape(structure.count, *each.shape[2:])
        for each in (structure.coefficients, structure.impact)
    )
    initial = sample.values.to_numpy(float)[len(sample.periods) :]
    fixed, conditions = future.fixed, future.conditions
    lagged = lag_block(coefficients, sample.lags)

    def paths(residuals: np.ndarray) -> np.ndarray:
        return simulate_values(coefficients, initial, fixed, residuals)[:, sample.lags :]

    normals = spec.noise * rng.standard_normal((structure.count, spec.periods, len(sample.names)))
    facts = {}
    if not len(conditions.periods):
        residuals = free_residuals(errors, normals, rng)
    else:
        movers = None
        if spec.shocks:
            movers = impact[..., [structure.shocks.index(name) for name in spec.shocks]]
            at = conditions.first_out_of_reach(lagged[:3], movers[:3], errors.factor[:3])
            if at >= 0:
                raise InputError(
                    f"the shocks {', '.join(spec.shocks)} cannot move "
                    f"{sample.names[conditions.variables[at]]!r} in "
                    f"{future.dates[conditions.periods[at]]}, beside the other conditions up to "
                    "then. Leave that value free, or name other shocks."
                )
        gap = conditions.values - conditions.of(paths(np.zeros_like(normals)))
        residuals, needed = conditional_residuals(
            lagged, errors, normals, conditions, gap, movers, rng
        )
        facts = _judged(needed, future)
    values = future.in_source_units(paths(residuals))
    values = values.reshape(*structure.coefficients.shape[:2], *values.shape[1:])
    found = structure.labelled("forecast", values, period=future.dates, variable=sample.names)
    units = ("variable", [future.unit(name) for name in sample.names])
    return found.assign_coords(unit=units).assign_attrs(facts)


def _judged(needed: Needed, future: Future) -> dict[str, float]:
    """How unusual the needed shocks are, with a warning if they are very."""
    facts = {
        "shock_size": float(np.median(needed.size)),
        "largest_shock": float(np.median(needed.largest)),
        "chance": float(needed.chance.mean()),
    }
    given = [name for name in future.spec.given if name in future.sample.names]
    if future.spec.shocks:
        facts["share_growing"] = growing_share(needed.effort)
        warn_if_growing(facts["share_growing"], "the forecast", given, "name more shocks", 5)
    if facts["chance"] < _UNUSUAL:
        last = ", ".join(f"{k} at {future.history(k).iloc[-1]:.6g}" for k in given)
        warnings.warn(
            f"The given paths need unusual shocks, the largest of {facts['largest_shock']:.3g} "
            f"standard deviations: under {_UNUSUAL:.0%} of the model's own futures need as much. "
            "People would notice such a change, and the VAR may not hold. Check the units too: "
            f"the sample ends with {last}.",
            UnusualWarning,
            stacklevel=4,
        )
    return facts
