"""From a panel's data to the regressions of its projections, with all countries on one calendar.

A lead or a lag is taken by date, within a country. A row that reads a missing value is left out,
of that outcome's regression at that horizon alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar._limits import check_memory
from fiscalvar._spec import within
from fiscalvar.data.files.frames import column
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.terms import calendar_terms, dummy_periods
from fiscalvar.data.variables import level
from fiscalvar.errors import InputError
from fiscalvar.models.panel.countries import (
    Frames,
    calendar,
    each_country,
    in_sample,
    no_period,
    runs,
    transformed,
)
from fiscalvar.models.panel.effects import Effects, Regression
from fiscalvar.models.projections.design import History, shifted
from fiscalvar.models.projections.options import ProjectionOptions


class Columns(NamedTuple):
    """One country's data, each over its own periods."""

    periods: pd.PeriodIndex
    values: dict[str, np.ndarray]  # the variables as transformed
    levels: dict[str, np.ndarray]  # those whose level is read too
    sources: dict[str, np.ndarray]  # the narrative and the exogenous columns
    state: np.ndarray | None


def read(options: ProjectionOptions, frame: pd.DataFrame) -> Columns:
    """A country's columns. It is refused if it has no period that could be a row."""
    var, inside = options.var, in_sample(options.var, frame.index)
    values = transformed(var, frame)
    in_shares = (*options.shares, options.output) if options.shares else ()
    levels = {
        name: level(name, each, frame).to_numpy(float)
        for name, each in var.variables.items()
        if each.difference or name in in_shares
    }
    names = (*options.series.values(), *var.exogenous)
    sources = {name: column(frame, name).to_numpy(float) for name in names}
    state = options.state.series(frame).to_numpy(float) if options.state else None
    exogenous = [sources[name] for name in var.exogenous]
    complete = inside & ~np.isnan(np.column_stack([values, *exogenous])).any(axis=1)
    if not complete.any():
        raise InputError(no_period(var, frame))
    if (longest := np.ptp(runs(complete), axis=1).max()) <= options.longest_lag + 1:
        raise InputError(
            f"too few observations: at most {longest} periods in a row have every variable, for "
            f"{options.longest_lag} lags."
        )
    for name, series in (sources | ({} if state is None else {"the state": state})).items():
        if np.isnan(series[complete]).all():
            raise InputError(f"there is no value of {name!r} where the variables have theirs.")
    for name in sorted(set(options.shares) - {options.output}):
        share = np.exp((levels[name] - levels[options.output])[complete] / 100).mean()
        if not 0.001 < share < 0.75:
            raise InputError(
                f"shares: {name!r} is not a plausible share of {options.output!r}. Both must be in "
                "the same units."
            )
    return Columns(
        frame.index, dict(zip(var.variables, values.T, strict=True)), levels, sources, state
    )


class PanelDesign:
    """The outcomes and regressors of C countries over T periods."""

    def __init__(self, options: ProjectionOptions, frames: Frames, *, time_effects: bool) -> None:
        found, self.left_out = each_country(frames, lambda frame: read(options, frame))
        self.countries, self.time_effects, var = list(found), time_effects, options.var
        self.periods = periods = calendar({name: frames[name] for name in found})
        self.variables, self.horizons = list(var.variables), options.horizon + 1
        cells = len(found) * len(periods) * self.horizons * len(self.variables)
        check_memory(8 * cells * (8 + 8 * len(options.shocks)), "Use a shorter horizon or sample.")
        if var.seasonal and per_year(periods) == 1:
            raise InputError(
                "the data are annual, so they have no seasons: remove seasonal = true."
            )
        inside = in_sample(var, periods)

        def wide(paths: list[np.ndarray]) -> np.ndarray:
            table = np.full((len(found), len(periods)), np.nan)
            for row, each, path in zip(table, found.values(), paths, strict=True):
                row[each.periods.asi8 - periods.asi8[0]] = path
            return table

        def tables(field: str, kept: np.ndarray | bool = True) -> dict[str, np.ndarray]:
            own = [getattr(each, field) for each in found.values()]
            return {k: np.where(kept, wide([each[k] for each in own]), np.nan) for k in own[0]}

        values, sources = tables("values", inside), tables("sources")
        series = {(name, lag): shifted(sources[name], lag) for name, lag in options.series_lags}
        self.transition, self.with_state, low = None, None, None
        if options.state:
            state = shifted(wide([e.state for e in found.values() if e.state is not None]), 1)
            lagged = [shifted(each, options.longest_lag) for each in values.values()]
            seen = ~np.isnan([state, *values.values(), *lagged, *series.values()]).any(axis=0)
            if not seen.any():
                raise InputError("no period has the variables, their lags and the state.")
            self.transition, self.with_state = options.transition_of(state[seen]), seen
            low = np.where(np.isnan(state), np.nan, self.transition.weight(state))
        dummied = np.zeros(len(periods), bool)
        for text in var.dummies:
            if not (marked := periods.isin(dummy_periods(text, periods.freqstr))).any():
                raise InputError(
                    f"the dummy for {text} is outside the data, which run from {periods[0]} to "
                    f"{periods[-1]}. Choose periods inside them."
                )
            dummied |= marked
        self.history = history = History(
            options, values, tables("levels", inside), series, low, dummied
        )

        terms = calendar_terms(var.trend, var.seasonal, periods, periods[0])
        own = {k: np.broadcast_to(v, (len(found), len(periods))) for k, v in terms.items()}
        if "constant" in own and options.switching_constant is not False:
            own |= history.by_regime("constant", own.pop("constant"))
        self.own = np.reshape([*own.values()], (-1, len(found), len(periods))).transpose(1, 2, 0)
        controls = [(name, sources[name]) for name in var.exogenous]
        controls += [
            (name, each) for name, (_, each) in history.controls(options.longest_lag).items()
        ]
        shocks = history.shocks()
        self.k, self.names = len(shocks), [name for name, _ in controls + shocks]
        self.x = np.stack([each for _, each in controls + shocks], axis=-1)
        self.rows = inside & ~np.isnan(self.x).any(axis=-1) & ~np.isnan(self.own).any(axis=-1)
        self.outcomes = np.stack([history.outcome(name) for name in self.variables], axis=-1)

    @property
    def shocks(self) -> np.ndarray:
        """(C, T, k): each shock's series times each regime's weight; zero outside `rows`."""
        return np.where(self.rows[..., None], self.x[..., -self.k :], 0)

    def regressions(self) -> Iterator[tuple[int, list[int], Regression]]:
        """Each horizon, with the outcomes that have the same rows there, and their regression."""
        for h, outcomes in enumerate(self.outcomes):
            usable = self.rows[..., None] & ~np.isnan(outcomes)
            alike: dict[bytes, list[int]] = {}
            for i in range(len(self.variables)):
                alike.setdefault(usable[..., i].tobytes(), []).append(i)
            for chosen in alike.values():
                rows = usable[..., chosen[0]]
                with within(f"at horizon {h}"):
                    self._require_events(rows)
                    effects = Effects(rows, self.own, time=self.time_effects)
                    y = outcomes[..., chosen]
                    yield h, chosen, Regression.of(effects, self.x, self.names, y, self.k)

    def _require_events(self, rows: np.ndarray) -> None:
        counts = np.count_nonzero(self.x[..., -self.k :][rows], axis=0)
        for name, count in zip(self.names[-self.k :], counts, strict=True):
            if count < 2 and rows.any():
                raise InputError(
                    f"{name} has {count or 'no'} event in all the countries, and a band needs at "
                    "least two. Use a shorter horizon, another center, or a smooth transition."
                )
