"""The state of the economy, and the weight that it gives to each of two regimes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Names, Number, Spec, Whole, within
from fiscalvar.data.design import Design
from fiscalvar.data.files.frames import resolve
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, check_transformable, level
from fiscalvar.errors import DataWarning, InputError

_IN_HIGH_REGIME = 0.8  # the high regime's weight above which the economy is said to be in it
_FEW_EVENTS = 5
_USUAL_SPEED = 1.5  # per standard deviation of the state (Auerbach and Gorodnichenko 2012)
_APART = 0.4  # the least range of weights that counts as two regimes
REGIMES = ["low", "high"]  # of the state


class State(Spec):
    """A state built from columns, in this order: divide, log, subtract, difference, average."""

    column: str = Field(kw_only=False)
    """The column of the data."""
    divide_by: Names = ()
    """Columns to divide by, such as a deflator and population."""
    transform: Literal["none", "log", "logged"] = "none"
    """As for a variable: `log` gives 100 ln x, and `logged` gives 100 x."""
    minus: str | None = None
    """A column to subtract after the same transforms, such as the natural rate."""
    difference: bool = False
    """Take the change from the period before."""
    average: Annotated[Whole, Field(ge=1)] = 1
    """The number of periods in a backward moving average."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.terms()
        return self

    def terms(self) -> list[tuple[float, Variable]]:
        """The sign and the source of each series in the state."""
        names = [self.column] if self.minus is None else [self.column, self.minus]
        return [
            (sign, Variable(name, divide_by=self.divide_by, transform=self.transform))
            for sign, name in zip((1.0, -1.0), names, strict=False)
        ]

    @property
    def description(self) -> str:
        text = self.column if self.minus is None else f"{self.column} less {self.minus}"
        text = f"change in {text}" if self.difference else text
        return f"{self.average}-period average of {text}" if self.average > 1 else text

    def sources(self) -> list[str]:
        return [name for _, term in self.terms() for name in term.sources("")]

    def filter_weights(self) -> np.ndarray:
        """The weights that the difference and the average put on lags 0, 1, 2, ..."""
        mean = np.full(self.average, 1 / self.average)
        return np.convolve(mean, [1.0, -1.0]) if self.difference else mean

    def unfiltered(self, frame: pd.DataFrame) -> pd.Series:
        return sum(sign * level("state", term, frame) for sign, term in self.terms())

    def series(self, frame: pd.DataFrame) -> pd.Series:
        """The state over all periods of `frame`, not yet lagged."""
        series = self.unfiltered(frame)
        series = series.diff() if self.difference else series
        return series.rolling(self.average).mean() if self.average > 1 else series

    def lagged(self, sample: Sample) -> np.ndarray:
        """The state dated t - 1 for each of the sample's T periods."""
        first, last = sample.periods[0] - len(self.filter_weights()), sample.periods[-1] - 1
        with within("state"):
            known = self.unfiltered(sample.frame).first_valid_index()
            if known is not None and first < known <= last:
                start = sample.values.index[0] + (known - first).n
                raise InputError(
                    f"{sample.periods[0]}, the first period to be explained, needs {self.column!r} "
                    f"from {first}, but the state's columns start in {known}. "
                    f"Start the sample in {start} or later."
                )
            for _, term in self.terms():
                check_transformable("state", term, sample.frame.loc[first:last])
        return self.series(sample.frame).reindex(sample.periods - 1).to_numpy(float)

    def positions(self, sample: Sample) -> list[int | None]:
        """For each term, the variable that is the same series before `difference` and `scale`."""

        def source(name: str, variable: Variable) -> tuple[Any, ...]:
            labels = variable.sources(name)
            if len(sample.frame.columns):
                labels = tuple(resolve(sample.frame, each) for each in labels)
            return labels[0], sorted(labels[1:]), variable.transform

        sources = [source(name, sample.variables[name]) for name in sample.names]
        found = [source("", term) for _, term in self.terms()]
        return [sources.index(each) if each in sources else None for each in found]

    def drivers(self, sample: Sample) -> np.ndarray:
        """(n,): how much the unfiltered state moves with each VAR variable, before its `scale`."""
        drivers = np.zeros(len(sample.names))
        for (sign, _), position in zip(self.terms(), self.positions(sample), strict=True):
            if position is not None:
                variable = sample.variables[sample.names[position]]
                factor = variable.factor(per_year(sample.periods)) * (-1 if variable.reverse else 1)
                drivers[position] += sign / (1 if variable.is_log else factor)
        return drivers


class Calibration(Spec):
    """The speed at which the economy spends a given share of time in the high regime."""

    high_share: Annotated[Number, Field(gt=0, lt=1)] = Field(kw_only=False)
    """The share of the sample's periods in which the high regime's weight is above 0.8."""


StateField = Annotated[State, BeforeValidator(lambda v: {"column": v} if isinstance(v, str) else v)]
Speed = Annotated[Number, Field(gt=0)]
NamedStates = Annotated[dict[Annotated[str, Field(min_length=1)], Number], Field(min_length=1)]
StatesArgument = Mapping[str, float] | Sequence[float] | float | None


def low_weight(distance: Any, speed: Any) -> np.ndarray:
    """`1 / (1 + exp(speed * distance))`. At infinite speed, 1 up to the centre and 0 above it."""
    if np.isinf(speed).any():
        return np.where(np.asarray(distance) + np.zeros_like(speed) > 0, 0.0, 1.0)
    return 0.5 * (1 - np.tanh(0.5 * np.multiply(speed, distance)))


@dataclass(frozen=True, eq=False)
class Transition:
    """A scheme's transition once the data have filled in what its specification left open."""

    observed: np.ndarray  # (T,), the state dated t - 1
    center: float
    speed: float  # infinite for a threshold; where it is estimated, the prior's median
    states: dict[str, float]
    name: str = "state"

    def weight(self, values: Any) -> np.ndarray:
        """The low regime's weight at values of the state."""
        return low_weight(np.asarray(values, float) - self.center, self.speed)

    @property
    def facts(self) -> dict[str, float | str]:
        high = float((1 - self.weight(self.observed) > _IN_HIGH_REGIME).mean())
        speed = "threshold" if np.isinf(self.speed) else self.speed
        return {"center": self.center, "speed": speed, "share_in_high_regime": high}

    def outside(self, states: Mapping[Any, float]) -> list[DataWarning]:
        least, most = self.observed.min(), self.observed.max()
        return [
            DataWarning(
                f"The state {f'{name!r}, {value:g},' if isinstance(name, str) else f'{value:g}'} "
                f"is outside the data, which run from {least:.3g} to {most:.3g}: its responses "
                "are an extrapolation."
            )
            for name, value in states.items()
            if not least <= value <= most
        ]

    def chosen(self, states: StatesArgument) -> dict[Any, float]:
        """The `states` argument of `Fit.irf` as labels and values. Numbers label themselves."""
        if states is None:
            return self.states
        named = isinstance(states, Mapping)
        try:
            values = np.atleast_1d(np.array([*states.values()] if named else states, float))  # type: ignore[union-attr]
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise InputError(
                "states must be values of the state: a number, a list of numbers, or names with "
                f"numbers, as in {self.states}; not {states!r}."
            )
        labels = states if isinstance(states, Mapping) else values.tolist()
        result = dict(zip(labels, values.tolist(), strict=True))
        for flag in self.outside(result)[:3]:
            warnings.warn(flag, stacklevel=5)
        return result

    def flags(self, events: Mapping[str, np.ndarray]) -> list[DataWarning]:
        """Warnings of thin evidence. `events` marks (T,) where each narrative series speaks."""
        notes = []
        above = self.observed > self.center
        for name, happened in events.items():
            for regime, periods in (("low", ~above), ("high", above)):
                if (count := int((happened & periods).sum())) < _FEW_EVENTS:
                    notes.append(
                        f"Only {count} of the {happened.sum()} events in {name!r} fall in the "
                        f"{regime} regime, so the data say little of the shock's effect there."
                    )
        values = np.unique(self.observed)
        most, least = self.weight(values[[0, -1]])
        if len(values) == 2 and most - least < 0.9:
            notes.append(
                f"The state {self.name!r} is always {values[0]:g} or {values[1]:g}, where the low "
                f"regime weighs {most:.2f} and {least:.2f}, not 1 and 0: the regimes are blended. "
                'Set speed = "threshold".'
            )
        elif most - least < _APART:
            notes.append(
                f"The state {self.name!r} runs only from {values[0]:.3g} to {values[-1]:.3g}, so "
                f"the low regime's weight stays between {least:.2f} and {most:.2f} and the regimes "
                "are never seen apart. speed is per unit of the state: give the state in percent, "
                f"or set speed = {_USUAL_SPEED / self.observed.std():.3g}, which is "
                f"{_USUAL_SPEED} per standard deviation."
            )
        elif len(self.states) > 1 and np.ptp(self.weight(list(self.states.values()))) < 0.01:
            notes.append(
                f"The states {', '.join(self.states)} give the regimes the same weights, so their "
                f"responses cannot differ. Choose values on each side of {self.center:g}."
            )
        return [*self.outside(self.states), *map(DataWarning, notes)]


class StateOptions(Spec):
    """How the state-dependent schemes read the state."""

    state: StateField | None = None
    """The column that measures the state, or a table that builds it. It enters lagged once."""
    center: Number | Literal["median"] = 0.0
    """The value of the state at which the two regimes weigh the same, or `median`."""
    speed: Speed | Literal["threshold"] | Calibration = 1.5
    """The speed of transition per unit of the state, `threshold`, or `{ high_share }`."""
    states: NamedStates | None = None
    """Names for the raw values of the state at which to report. Default: `low` and `high`, the
    medians of the state below and above its center."""
    switching_constant: bool | None = None
    """Whether each regime has its own constant. Default: true, since with a common constant the
    results depend on each variable's origin, and so on the units of a logged series."""

    def state_columns(self) -> list[str]:
        return self.state.sources() if self.state else []

    def narrowed(self, design: Design, sample: Sample) -> tuple[str, str] | None:
        """The span that the state covers, if no sample was set and it is less than `sample`."""
        if design.sample or self.state is None:
            return None
        known = self.state.series(sample.frame).reindex(sample.periods - 1).dropna().index + 1
        if not len(known) or (known[0], known[-1]) == (sample.periods[0], sample.periods[-1]):
            return None
        return str(known[0] - sample.lags), str(known[-1])

    def switches_constant(self, sample: Sample) -> bool:
        return "constant" in sample.fixed and self.switching_constant is not False

    def transition(self, sample: Sample) -> Transition:
        assert self.state is not None
        return self.transition_of(self.state.lagged(sample))

    def pinned(self, sample: Sample) -> Self:
        """A copy with the center, states and calibrated speed that this sample gives."""
        found = self.transition(sample)
        speed = found.speed if isinstance(self.speed, Calibration) else self.speed
        return self.replace(center=found.center, speed=speed, states=found.states)

    def transition_of(self, observed: np.ndarray) -> Transition:
        middle = float(np.median(observed) if self.center == "median" else self.center)
        above = observed > middle
        if above.all() or not above.any():
            raise InputError(
                f"the state never crosses its center, {middle:g}: it runs from "
                f"{observed.min():g} to {observed.max():g}, so one regime is never seen. "
                + _center_advice(observed)
            )
        if isinstance(self.speed, Calibration):
            speed = _calibrate(observed - middle, self.speed.high_share)
        elif isinstance(self.speed, str):
            speed = np.inf if self.speed == "threshold" else _USUAL_SPEED / float(observed.std())
        else:
            speed = self.speed
        sides = {"low": observed[~above], "high": observed[above]}
        states = self.states or {name: float(np.median(side)) for name, side in sides.items()}
        name = self.state.description if self.state else "state"
        return Transition(observed, middle, speed, dict(states), name)


def _center_advice(observed: np.ndarray) -> str:
    values = np.unique(observed)
    if len(values) == 1:
        return "Choose a state that varies over the sample."
    if len(values) == 2:
        return f'Set center = {values.mean():g} and speed = "threshold".'
    if np.median(observed) == values[-1]:
        return f"Set center to a value inside that range, such as {values[-2:].mean():.10g}."
    return 'Set center to a value inside that range, or to "median".'


def _calibrate(distance: np.ndarray, share: float) -> float:
    edge = np.quantile(distance, 1 - share)
    if edge <= 0:
        raise InputError(
            f"no speed keeps the economy in the high regime for {share:.0%} of the time: the state "
            f"is above its center in only {(distance > 0).mean():.0%} of periods. "
            "Lower high_share or center."
        )
    return float(np.log(_IN_HIGH_REGIME / (1 - _IN_HIGH_REGIME)) / edge)
