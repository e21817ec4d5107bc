"""From the data to the outcomes and regressors of projections.

A dummy at t would spare only the regression dated t, while that period is also an outcome of
earlier rows and a lag of later ones. So its values are taken as missing wherever they appear.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.models.projections.options import ProjectionOptions
from fiscalvar.models.projections.regressions import Regressions


@dataclass(frozen=True, eq=False)
class History:
    """What projections read, as arrays (..., P) over consecutive periods. A leading axis is that
    of a panel's countries. Whatever reads a missing value is missing."""

    options: ProjectionOptions
    values: Mapping[str, np.ndarray]  # each variable as transformed
    levels: Mapping[str, np.ndarray]  # the same before `difference` and `scale`
    series: Mapping[tuple[str, int], np.ndarray]  # each narrative column at lags 0 to `shock_lags`
    low: np.ndarray | None  # the low regime's weight, from the state of the period before
    dummied: np.ndarray  # (P,)

    def known(self, path: np.ndarray, lags: range = range(1)) -> np.ndarray:
        """`path`, missing where the period at any of these lags has a dummy."""
        marked = np.any([shifted(1.0 * self.dummied, lag) == 1 for lag in lags], axis=0)
        return np.where(marked, np.nan, path)

    def variable(self, name: str) -> np.ndarray:
        """A variable, missing where it is made from a dummied period."""
        return self.known(self.values[name], range(1 + self.options.var.variables[name].difference))

    def narrative(self, column: str, lag: int = 0) -> np.ndarray:
        return self.known(self.series[column, lag], range(lag, lag + 1))

    def outcome(self, name: str) -> np.ndarray:
        """(horizons, ..., P): the change from t - 1 to t + h, or the value at t + h of a
        difference that is not summed."""
        options, variable = self.options, self.options.var.variables[name]

        def later(path: np.ndarray) -> np.ndarray:
            return np.array([shifted(path, -h) for h in range(options.horizon + 1)])

        def change(level: np.ndarray) -> np.ndarray:
            return later(known := self.known(level)) - shifted(known, 1)

        if name in options.shares:
            level, output = (np.exp(self.levels[k] / 100) for k in (name, options.output))
            return 100 * change(level) / shifted(output, 1)
        if variable.difference and variable.cumulates:
            return variable.scale * change(self.levels[name])
        if variable.cumulates:  # The column is itself a change, so every period on the way counts.
            return later(self.variable(name)).cumsum(axis=0)
        return later(self.variable(name)) if variable.difference else change(self.variable(name))

    def by_regime(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """A regressor times each regime's weight, under names for messages."""
        if self.low is None:
            return {name: values}
        assert self.options.state is not None
        low = self.known(self.low, range(1, len(self.options.state.filter_weights()) + 1))
        return {
            f"{name} in the low regime": values * low,
            f"{name} in the high regime": values * (1 - low),
        }

    def shocks(self) -> list[tuple[str, np.ndarray]]:
        """The regressors whose coefficients are the responses: by shock, then by regime."""
        columns = [(column, self.narrative(column)) for column in self.options.series.values()]
        if own := self.options.recursive:
            columns = [(f"the change in {own}", self.outcome(own)[0])]
        return [each for column in columns for each in self.by_regime(*column).items()]

    def controls(self, lags: int) -> dict[str, tuple[int, np.ndarray]]:
        """The controls but the fixed terms, each with the lag order from which it enters."""
        options, names = self.options, list(self.values)
        found = {
            f"{name}.L{lag}": (lag, shifted(self.variable(name), lag))
            for name, most in options.control_lags(lags).items()
            for lag in range(1, most + 1)
        }
        for column in options.series.values():
            for lag in range(1, options.shock_lags + 1):
                found[f"{column} at lag {lag}"] = 0, self.narrative(column, lag)
        for name in names[: names.index(options.recursive)] if options.recursive else ():
            found[f"the change in {name}"] = 0, self.outcome(name)[0]
        return {
            label: (lag, each)
            for name, (lag, values) in found.items()
            for label, each in self.by_regime(name, values).items()
        }


def shifted(path: np.ndarray, lag: int) -> np.ndarray:
    """The values (..., P) dated t - lag, missing beyond the ends. A negative lag is a lead."""
    result, kept = np.full(path.shape, np.nan), max(path.shape[-1] - abs(lag), 0)
    if kept and lag >= 0:
        result[..., lag:] = path[..., :kept]
    elif kept:
        result[..., :kept] = path[..., -lag:]
    return result


def build(options: ProjectionOptions, sample: Sample) -> Regressions:
    """The regressions of one country, over the sample's T periods."""
    lags = sample.lags

    def padded(values: np.ndarray | pd.Series) -> np.ndarray:
        return np.r_[np.full(lags, np.nan), values]

    low = None
    if options.state:
        transition = options.transition(sample)
        low = padded(transition.weight(transition.observed))
    history = History(
        options,
        {name: sample.values[name].to_numpy(float) for name in sample.names},
        {name: sample.level(name).to_numpy(float) for name in sample.names},
        {key: padded(sample.series(*key)) for key in options.series_lags},
        low,
        padded(sample.dummied) == 1,
    )
    # Fixed terms are in every regression, whatever its lag order.
    controls = {name: (0, padded(series)) for name, series in sample.fixed.items()}
    controls |= history.controls(lags)
    if options.switches_constant(sample):
        constants = history.by_regime("constant", controls.pop("constant")[1])
        controls |= {name: (0, values) for name, values in constants.items()}
    shock_names, shocks = zip(*history.shocks(), strict=True)
    return Regressions(
        np.stack([history.outcome(name)[:, lags:] for name in sample.names], axis=-1),
        np.column_stack(shocks)[lags:],
        list(shock_names),
        np.reshape([values[lags:] for _, values in controls.values()], (-1, len(sample.periods))).T,
        list(controls),
        np.array([lag for lag, _ in controls.values()], int),
        options.var.lags if isinstance(options.var.lags, str) else None,
    )


def narrative(sample: Sample, column: str, lag: int = 0) -> np.ndarray:
    """(T,): a narrative series dated t - lag, missing where that period has a dummy."""
    return np.where(shifted(1.0 * sample.dummied, lag) == 1, np.nan, sample.series(column, lag))
