"""The state of the economy, and the weight that it gives to each of two regimes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Names, Number, Spec, Whole, within
from fiscalvar.data.frames import resolve
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, check_transformable, level
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError

_IN_HIGH_REGIME = 0.8  # the high regime's weight above which the economy is said to be in it
_FEW_EVENTS = 5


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
        self._terms()
        return self

    def _terms(self) -> list[tuple[float, Variable]]:
        """The sign and the source of each series in the state."""
        names = [self.column] if self.minus is None else [self.column, self.minus]
        return [
            (sign, Variable(name, divide_by=self.divide_by, transform=self.transform))
            for sign, name in zip((1.0, -1.0), names, strict=False)
        ]

    def _columns(self) -> list[str]:
        return [name for _, term in self._terms() for name in term._columns("")]

    def _filter(self) -> np.ndarray:
        """The weights that the difference and the average put on lags 0, 1, 2, ..."""
        mean = np.full(self.average, 1 / self.average)
        return np.convolve(mean, [1.0, -1.0]) if self.difference else mean

    def _unfiltered(self, frame: pd.DataFrame) -> pd.Series:
        return sum(sign * level("state", term, frame) for sign, term in self._terms())

    def _series(self, frame: pd.DataFrame) -> pd.Series:
        """The state over all periods of `frame`, not yet lagged."""
        series = self._unfiltered(frame)
        series = series.diff() if self.difference else series
        return series.rolling(self.average).mean() if self.average > 1 else series

    def _lagged(self, sample: Sample) -> np.ndarray:
        """The state dated t - 1 for each of the sample's T periods."""
        first, last = sample.periods[0] - len(self._filter()), sample.periods[-1] - 1
        with within("state"):
            known = self._unfiltered(sample.frame).first_valid_index()
            if known is not None and first < known <= last:
                start = sample.values.index[0] + (known - first).n
                raise InputError(
                    f"{sample.periods[0]}, the first period to be explained, needs {self.column!r} "
                    f"from {first}, but the state's columns start in {known}. "
                    f"Start the sample in {start} or later."
                )
            for _, term in self._terms():
                check_transformable("state", term, sample.frame.loc[first:last])
        return self._series(sample.frame).reindex(sample.periods - 1).to_numpy(float)

    def _drivers(self, sample: Sample) -> np.ndarray:
        """(n,): how much the unfiltered state moves with each VAR variable, before its `scale`."""

        def source(name: str, variable: Variable) -> tuple[Any, ...]:
            first, *divisors = (resolve(sample.frame, each) for each in variable._columns(name))
            return first, sorted(divisors), variable.transform

        sources = [source(name, sample.variables[name]) for name in sample.names]
        drivers = np.zeros(len(sources))
        for sign, term in self._terms():
            if source("", term) in sources:
                drivers[sources.index(source("", term))] += sign
        return drivers


class Calibration(Spec):
    """The speed at which the economy spends a given share of time in the high regime."""

    high_share: Annotated[Number, Field(gt=0, lt=1)] = Field(kw_only=False)
    """The share of the sample's periods in which the high regime's weight is above 0.8."""


StateField = Annotated[State, BeforeValidator(lambda v: {"column": v} if isinstance(v, str) else v)]
Center = Number | Literal["median"]
Speed = Annotated[Number, Field(gt=0)]
NamedStates = Annotated[dict[Annotated[str, Field(min_length=1)], Number], Field(min_length=1)]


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

    @classmethod
    def of(
        cls,
        sample: Sample,
        state: State,
        center: float | str,
        speed: float | str | Calibration,
        states: Mapping[str, float] | None,
    ) -> Self:
        observed = state._lagged(sample)
        middle = float(np.median(observed) if center == "median" else center)
        above = observed > middle
        if above.all() or not above.any():
            raise InputError(
                f"the state never crosses its center, {middle:g}: it runs from "
                f"{observed.min():g} to {observed.max():g}, so one regime is never seen. "
                'Set center to a value inside that range, or to "median".'
            )
        if isinstance(speed, Calibration):
            speed = _calibrate(observed - middle, speed.high_share)
        elif isinstance(speed, str):
            speed = np.inf if speed == "threshold" else 1.5 / observed.std()
        if states is None:
            states = {"low": np.median(observed[~above]), "high": np.median(observed[above])}
        return cls(observed, middle, float(speed), {k: float(v) for k, v in states.items()})

    def weight(self, values: Any) -> np.ndarray:
        """The low regime's weight at values of the state."""
        return low_weight(np.asarray(values, float) - self.center, self.speed)

    def flags(self, events: Mapping[str, np.ndarray]) -> list[FiscalvarWarning]:
        """Warnings of thin evidence. `events` marks (T,) where each narrative series speaks."""
        least, most = self.observed.min(), self.observed.max()
        notes = [
            f"The state {name!r}, {value:g}, is outside the data, which run from {least:.3g} to "
            f"{most:.3g}: its responses are an extrapolation."
            for name, value in self.states.items()
            if not least <= value <= most
        ]
        above = self.observed > self.center
        for name, happened in events.items():
            for regime, periods in (("low", ~above), ("high", above)):
                if (count := int((happened & periods).sum())) < _FEW_EVENTS:
                    notes.append(
                        f"Only {count} of the {happened.sum()} events in {name!r} fall in the "
                        f"{regime} regime, so the data say little of the shock's effect there."
                    )
        if len(self.states) > 1 and np.ptp(self.weight(list(self.states.values()))) < 0.01:
            notes.append(
                f"The states {', '.join(self.states)} give the regimes the same weights, so their "
                f"responses cannot differ. Choose values on each side of {self.center:g}."
            )
        return [DataWarning(note) for note in notes]


def _calibrate(distance: np.ndarray, share: float) -> float:
    edge = np.quantile(distance, 1 - share)
    if edge <= 0:
        raise InputError(
            f"no speed keeps the economy in the high regime for {share:.0%} of the time: the state "
            f"is above its center in only {(distance > 0).mean():.0%} of periods. "
            "Lower high_share or center."
        )
    return float(np.log(_IN_HIGH_REGIME / (1 - _IN_HIGH_REGIME)) / edge)
