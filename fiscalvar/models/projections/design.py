"""From a sample to the outcomes and regressors of its projections.

A dummy at t would spare only the regression dated t, while that period is also an outcome of
earlier rows and a lag of later ones. So its values are taken as missing wherever they appear.
"""

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.models.projections.options import ProjectionOptions
from fiscalvar.models.projections.regressions import Regressions


def build(options: ProjectionOptions, sample: Sample) -> Regressions:
    outcomes = {name: _outcome(options, sample, name) for name in sample.names}
    weights = {"": np.ones(len(sample.periods))}
    if options.state:
        transition = options.transition(sample)
        low = transition.weight(transition.observed)
        reach = range(1, len(options.state.filter_weights()) + 1)
        low = np.where(_dummied(sample, sample.periods, reach), np.nan, low)
        weights = {" in the low regime": low, " in the high regime": 1 - low}

    # Each control with the lag order from which it enters. Fixed terms are in every regression.
    controls = {name: (0, series.to_numpy(float)) for name, series in sample.fixed.items()}
    switching = {
        f"{name}.L{lag}": (lag, _values(sample, name)[sample.lags - lag : -lag])
        for name in (sample.names if options.controls is None else options.controls)
        for lag in range(1, sample.lags + 1)
    }
    series = {column: narrative(sample, column) for column in options.series.values()}
    for column in series:
        for lag in range(1, options.shock_lags + 1):
            switching[f"{column} at lag {lag}"] = 0, narrative(sample, column, lag)
    columns = [(column, series[column]) for column in options.series.values()]
    if own := options.recursive:
        columns = [(f"the change in {own}", outcomes[own][0])]
        for name in sample.names[: sample.names.index(own)]:
            switching[f"the change in {name}"] = 0, outcomes[name][0]
    if options.switches_constant(sample):
        switching["constant"] = controls.pop("constant")
    for name, (lag, values) in switching.items():
        controls |= {name + regime: (lag, values * each) for regime, each in weights.items()}

    return Regressions(
        np.stack(list(outcomes.values()), axis=-1),
        np.column_stack([values * each for _, values in columns for each in weights.values()]),
        [name + regime for name, _ in columns for regime in weights],
        np.reshape([values for _, values in controls.values()], (-1, len(sample.periods))).T,
        list(controls),
        np.array([lag for lag, _ in controls.values()], int),
        options.var.lags if isinstance(options.var.lags, str) else None,
    )


def narrative(sample: Sample, column: str, lag: int = 0) -> np.ndarray:
    """(T,): a narrative series dated t - lag, missing where that period has a dummy."""
    dummied = _dummied(sample, sample.periods, range(lag, lag + 1))
    return np.where(dummied, np.nan, sample.series(column, lag))


def _dummied(sample: Sample, dates: pd.PeriodIndex, lags: range = range(1)) -> np.ndarray:
    """For each date, whether the period at any of these lags has a dummy."""
    return np.isin(dates.asi8[:, None] - lags, sample.periods.asi8[sample.dummied]).any(axis=1)


def _values(sample: Sample, name: str) -> np.ndarray:
    """(lags + T,): a variable, missing where it is made from a dummied period."""
    reach = range(1 + sample.variables[name].difference)
    return np.where(_dummied(sample, sample.values.index, reach), np.nan, sample.values[name])


def _outcome(options: ProjectionOptions, sample: Sample, name: str) -> np.ndarray:
    """(horizons, T): the change from t - 1 to t + h, or the value at t + h of a difference that
    is not summed."""
    variable, before = sample.variables[name], slice(sample.lags - 1, -1)
    ahead = np.arange(options.horizon + 1)[:, None] + np.arange(sample.lags, len(sample.values))

    def later(path: np.ndarray) -> np.ndarray:
        return np.r_[path, np.full(options.horizon, np.nan)][ahead]

    def change(level: np.ndarray) -> np.ndarray:
        known = np.where(_dummied(sample, sample.values.index), np.nan, level)
        return later(known) - known[before]

    if name in options.shares:
        level, output = (np.exp(sample.level(k).to_numpy() / 100) for k in (name, options.output))
        return 100 * change(level) / output[before]
    if variable.difference and variable.cumulates:
        return change(sample.values[name].to_numpy(float).cumsum())
    if variable.cumulates:  # The column is itself a change, so every period on the way counts.
        return later(_values(sample, name)).cumsum(axis=0)
    return later(_values(sample, name)) if variable.difference else change(_values(sample, name))
