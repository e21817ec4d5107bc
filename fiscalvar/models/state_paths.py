"""The path of a state in a simulation, and the source columns that give it back."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.data.files.frames import column
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import level, untransform
from fiscalvar.errors import InputError, Undefined
from fiscalvar.models.transition import State, StateOptions, Transition
from fiscalvar.responses.generalised import StateRule

_PERSISTENCE = 0.9


def state_rule(state: State, sample: Sample) -> StateRule | None:
    """How the state follows the VAR's variables, or None if it is no function of them."""
    drivers = state.drivers(sample)
    if not drivers.any():
        return None
    variables = [sample.variables[name] for name in sample.names]
    now = drivers / [each.scale for each in variables]
    before = -now * [not each.difference for each in variables]
    return StateRule(now, before, state.filter_weights())


@dataclass(frozen=True, eq=False)
class SimulatedState:
    """A scheme's state over a sample that may be longer than the data, or have none."""

    options: StateOptions
    state: State
    sample: Sample
    parameters: Mapping[str, np.ndarray]

    @property
    def observed(self) -> bool:
        return len(self.sample.frame.columns) > 0

    @cached_property
    def dates(self) -> pd.PeriodIndex:
        """The periods that the state's columns must cover, up to the sample's last."""
        periods = self.sample.periods
        return pd.period_range(periods[0] - len(self.state.filter_weights()), periods[-1])

    def transition(self) -> Transition:
        """The transition of the data, where there are some, or else the one specified."""
        options = self.options
        if self.observed:
            series = self.state.series(self.sample.frame).reindex(self.sample.periods - 1)
            return options.transition_of(series.dropna().to_numpy())
        speed = self.parameters["speed"][0] if options.speed == "estimate" else options.speed
        speed = np.inf if speed == "threshold" else speed
        if not isinstance(options.center, float) or not isinstance(speed, float):
            raise InputError(
                "simulating from given parameters needs numbers for center and speed. "
                "Simulate from a fit instead."
            )
        return Transition(np.empty(0), options.center, speed, {})

    def exogenous(self, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The state dated t - 1 (T,) and its columns, for a state that the VAR does not move.

        It is the parameter `state`, or else the data's own, repeated as far as needed. With
        neither it is an autoregression around the center, with a standard deviation of one.
        """
        state, count = self.state, len(self.dates)
        if "state" in self.parameters:
            path = self.parameters["state"].ravel()
            if not len(path) or not np.isfinite(path).all():
                raise InputError("the parameter 'state' must be a series of numbers.")
        elif self.observed:
            path = state.unfiltered(self.sample.frame).reindex(self.dates).dropna().to_numpy()
        else:
            from scipy.signal import lfilter

            news = rng.normal(0, np.sqrt(1 - _PERSISTENCE**2), count + 50)
            path = self.transition().center + lfilter([1], [1, -_PERSISTENCE], news)[50:]
            path = np.cumsum(path) if state.difference else path
        if state.difference:
            path = path[0] + np.r_[0, np.cumsum(np.resize(np.diff(path), count - 1))]
        path = np.resize(path, count)
        lagged = np.convolve(path, state.filter_weights(), "valid")[:-1]
        return lagged, self.sources([path, np.zeros(count)])

    def _before(self) -> list[np.ndarray]:
        """Each term of the state up to the first period, from the base of the initial lags on."""
        first, sample = self.sample.periods[0], self.sample
        reach = max(len(self.state.filter_weights()), sample.lags + 1)
        dates = pd.period_range(end=first - 1, periods=reach)
        if not self.observed:
            return [np.zeros(reach) for _ in self.state.terms()]
        terms = [level("state", term, sample.frame) for _, term in self.state.terms()]
        return [each.reindex(dates).to_numpy() for each in terms]

    def start(self) -> np.ndarray:
        """The index (m, 1) from which `StateRule.tracker` starts."""
        signed = zip(self.state.terms(), self._before(), strict=True)
        index = np.sum([sign * path for (sign, _), path in signed], axis=0)
        return index[-len(self.state.filter_weights()) :, None]

    def following(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of a state that follows `values` (draws, lags + T, n). Any of its terms
        that is not a variable stays where it was."""
        sample, paths = self.sample, []
        for position, before in zip(self.state.positions(sample), self._before(), strict=True):
            later = np.full((len(values), len(sample.periods)), before[-1])
            if position is not None:
                variable = sample.variables[sample.names[position]]
                own = values[:, sample.lags :, position] / variable.scale
                factor = variable.factor(per_year(sample.periods))  # The term is not converted.
                if not variable.is_log:
                    own = own / (-factor if variable.reverse else factor)
                elif not variable.difference:
                    own = own - 100 * np.log(factor)
                later = later + own.cumsum(axis=1) if variable.difference else own
            paths.append(np.hstack([np.tile(before, (len(values), 1)), later]))
        return self.sources(paths)

    def sources(self, paths: list[np.ndarray]) -> dict[str, np.ndarray]:
        sample, result = self.sample, {}
        taken = {v.sources(name)[0] for name, v in sample.variables.items()}
        terms = zip(self.state.terms(), self.state.positions(sample), paths, strict=False)
        for (_, term), position, path in terms:
            source = term.sources("")[0]
            if source in sample.fixed or (position is None and source in taken):
                raise Undefined(
                    f"cannot simulate: {source!r} enters the state, and the regression in another "
                    "form. Give the state a copy of the column."
                )
            made = untransform("", term, pd.Series(path.ravel()))
            for name, series in made.items():
                label = column(sample.frame, name).name if self.observed else name
                result[label] = series.to_numpy().reshape(path.shape)
        return result
