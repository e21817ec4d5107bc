"""Forecasts of a linear VAR in the units of the source columns: plain, or given some paths."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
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
from fiscalvar.data.units.paths import path_flags
from fiscalvar.data.variables import level as level_of
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError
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
_DUMMIED, _DISCOUNTED = 3.0, 7.0  # standard deviations of an outlier among the last lags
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
    for a `deflator` or a column of `divide_by`, its variables are multiplied by it again."""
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
        divisors = [name for each in self.sample.variables.values() for name in each.divisors]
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
        for each, base in self._restored(name).items():
            series = series * column(self.sample.frame, each).reindex(series.index) / base
        return series

    def unit(self, name: str) -> str:
        """The converted column, over the divisors that were given no path."""
        variable, restored = self.sample.variables[name], self._restored(name)
        divisors = zip(variable.divisors, variable.divided_by(), strict=True)
        return " / ".join([variable.amount(name), *(v for k, v in divisors if k not in restored)])

    def flags(self) -> Iterator[DataWarning]:
        """Warnings about known values that are left out, and about the units of given paths."""
        yield from self._ragged_edge()
        sample, divisors = self.sample, [k for v in self.sample.names for k in self._restored(v)]
        for name in dict.fromkeys([*self.exogenous, *self.measures, *divisors]):
            if name in self.spec.given and name not in sample.names:
                own = self.measures.get(name, [name])[0]
                seen = sample.fixed[own] if own in sample.fixed else sample.series(name)
                yield from path_flags(name, self._path(name), seen)

    def _ragged_edge(self) -> Iterator[DataWarning]:
        """Values after the sample, where it ends because some variable does."""
        later = {
            name: level_of(name, variable, self.sample.frame).reindex(self.dates)
            for name, variable in self.sample.variables.items()
            if len(self.sample.frame.columns)
        }
        late = [name for name, series in later.items() if np.isnan(series.iloc[0])]
        unused = {}
        for name, series in later.items() if late else ():
            free = np.isnan(self._path(name)) if name in self.spec.given else True
            known = self._unlogged(name, series) * self._divisor(name)
            if len(values := known[known.notna() & free]):
                unused[name] = values
        if unused:
            lines = [
                f"given.{name} = {{ {', '.join(f'{k} = {v:.7g}' for k, v in each.items())} }}"
                for name, each in unused.items()
            ]
            yield DataWarning(
                f"The forecast leaves out known values of {', '.join(map(repr, unused))}, up to "
                f"{max(each.index[-1] for each in unused.values())}, because the sample ends with "
                f"{', '.join(map(repr, late))} in {self.dates[0] - 1}. To use them, set "
                f"{' and '.join(lines)}."
            )

    def _unlogged(self, name: str, values: Any) -> Any:
        transform = self.sample.variables[name].transform
        if transform == "log":
            return np.exp(np.minimum(values / 100, _LARGEST_LOG))
        return values / 100 if transform == "logged" else values

    def _restored(self, name: str) -> dict[str, float]:
        """Its `divisors` that have a path. That of a variable of the VAR is a condition instead."""
        divisors = self.sample.variables[name].divisors.items()
        return {k: v for k, v in divisors if k in self.spec.given and k not in self.sample.names}

    def _divisor(self, name: str) -> np.ndarray:
        product = np.ones(self.spec.periods)
        for each, base in self._restored(name).items():
            if not (path := self._whole(each)).min() > 0:
                raise InputError(f"given.{each} divides {name!r}, so it must be positive.")
            product = product * path / base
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
    for flag in (*future.flags(), *_odd_start(sample, coefficients, errors)):
        warnings.warn(flag, stacklevel=3)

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


def _odd_start(
    sample: Sample, coefficients: np.ndarray, errors: FutureErrors
) -> Iterator[DataWarning]:
    """A warning if the forecast sets out from an outlier that the fit was told to discount."""
    rows = slice(max(len(sample.periods) - sample.lags, 0), None)
    dummied = sample.fixed[sample.dummies].to_numpy().any(axis=1)[rows]
    if not sample.lags or not (dummied.any() or errors.scales):
        return
    x = sample.x[rows] * ~np.isin(sample.regressors, sample.dummies)
    if coefficients.shape[1] != x.shape[1]:
        return
    usual = np.median(np.linalg.norm(errors.factor[:200], axis=-1), axis=0)
    sizes = np.abs(sample.y[rows] - x @ coefficients[:200].mean(axis=0)) / usual
    least = np.where(dummied, _DUMMIED, _DISCOUNTED if errors.scales else np.inf)
    for at in np.flatnonzero(sizes.max(axis=1) > least)[:1]:
        period, kind = sample.periods[rows][at], "dummied" if dummied[at] else "discounted"
        yield DataWarning(
            f"The forecast sets out from {period}, a {kind} period in which "
            f"{sample.names[sizes[at].argmax()]!r} was {sizes[at].max():.0f} standard deviations "
            "off, and takes that to last as other shocks do. If it was a one-off, end the sample "
            f"in {period - 1}, or put the path that you expect in given."
        )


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
