"""The aligned, transformed arrays on which a scheme is fitted."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from fiscalvar._spec import Span, within
from fiscalvar.data.design import Design
from fiscalvar.data.files.frames import column, named_columns
from fiscalvar.data.files.periods import parse_period, per_year
from fiscalvar.data.origins import Origin, check_aggregation, origin
from fiscalvar.data.roles import Roles
from fiscalvar.data.terms import as_ranges, calendar_terms, dummy_periods
from fiscalvar.data.variables import (
    Variable,
    check_transformable,
    level,
    require_complete,
    transform,
)
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError


@dataclass(frozen=True, eq=False)
class Sample:
    """`Y = X B + U` for T periods, n variables and r regressors, with the data behind it.

    The first `n * lags` regressors are the lags: every variable at lag 1, then at lag 2, and
    so on. The rest are called fixed: trends, seasons, dummies, exogenous columns and a
    scheme's own.
    """

    variables: Mapping[str, Variable]
    frame: pd.DataFrame  # the source columns that are used, over all periods of the data
    values: pd.DataFrame  # the transformed variables, initial lags included: (lags + T, n)
    fixed: pd.DataFrame  # (T, r - n * lags)
    flags: tuple[FiscalvarWarning, ...] = ()
    roles: Roles = field(default_factory=Roles)  # as a study has settled them
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of those that have any to tell

    @property
    def alone(self) -> bool:
        """Whether the scheme read no columns but those of its variables."""
        sources = {each for name, v in self.variables.items() for each in v.sources(name)}
        return set(self.frame) <= sources

    @property
    def names(self) -> list[str]:
        """The n variables."""
        return list(self.values.columns)

    @property
    def lags(self) -> int:
        """The number of lags."""
        return len(self.values) - len(self.fixed)

    @property
    def periods(self) -> pd.PeriodIndex:
        """The T dates of the dependent variables."""
        return self.fixed.index

    @property
    def regressors(self) -> list[str]:
        """The names of the r regressors."""
        lagged = [f"{name}.L{lag}" for lag in range(1, self.lags + 1) for name in self.names]
        return [*lagged, *self.fixed.columns]

    @property
    def y(self) -> np.ndarray:
        """The variables (T, n), as transformed."""
        return self.values.to_numpy(float)[self.lags :]

    @property
    def x(self) -> np.ndarray:
        """The regressors (T, r)."""
        return regressor_matrix(self.values.to_numpy(float), self.fixed.to_numpy(float))

    @property
    def dummied(self) -> np.ndarray:
        """(T,): the periods that have a regressor of their own, which absorbs their residuals."""
        used = self.fixed.to_numpy(float) != 0
        return used[:, used.sum(axis=0) == 1].any(axis=1)

    @property
    def dummies(self) -> list[str]:
        """The fixed regressors that the key `dummies` made."""
        own = {f"dummy {period}" for period in self.periods[self.dummied]}
        return [name for name in self.fixed if name in own]

    @property
    def seasons(self) -> list[str]:
        """The fixed regressors that the key `seasonal` made."""
        terms = calendar_terms("none", True, self.periods, self.periods[0])
        return [name for name in terms if name in self.fixed]

    @property
    def cumulated(self) -> np.ndarray:
        """(n,): the variables whose responses are summed back to levels."""
        return np.array([self.variables[name].cumulates for name in self.names])

    def series(self, name: str, lag: int = 0) -> pd.Series:
        """A source column dated t - lag for each of the T periods, by date; NaN where absent."""
        return column(self.frame, name).reindex(self.periods - lag).set_axis(self.periods)

    def origin(self, name: str) -> Origin:
        """What the whole data told of a variable's column."""
        return self.origins.get(name, Origin())

    def level(self, name: str) -> pd.Series:
        """A variable over the sample, before `difference` and `scale`."""
        if name not in self._levels:
            whole = level(name, self.variables[name], self.frame)
            self._levels[name] = whole.reindex(self.values.index)
        return self._levels[name].copy()

    def changes(self, name: str) -> np.ndarray:
        """The changes of a variable as its responses are reported, less any seasons' means.

        Those into and out of a dummied period are left out.
        """
        values = self.values[name].to_numpy(float)
        dummied = np.r_[np.zeros(self.lags, bool), self.dummied]
        seasons = self.values.index.asi8 % per_year(self.periods)
        if not self.variables[name].cumulates:
            values, dummied, seasons = np.diff(values), dummied[1:] | dummied[:-1], seasons[1:]
        kept = pd.Series(values[~dummied])
        if self.seasons:
            kept += kept.mean() - kept.groupby(seasons[~dummied]).transform("mean")
        return kept.to_numpy()

    @cached_property
    def _levels(self) -> dict[str, pd.Series]:
        return {}

    def fixed_at(
        self,
        dates: pd.PeriodIndex,
        *,
        others: Literal["hold", "repeat"] = "hold",
        dummies: bool = True,
        known: pd.Period | None = None,
    ) -> pd.DataFrame:
        """The fixed regressors at any dates, inside the sample or beyond it: (dates, f).

        Trends and seasons go on. A dummy is one in its own period, or never without `dummies`.
        The others are as observed up to `known` (default: the sample's end). After it they
        `hold` their last value, or `repeat` from the sample's start.
        """
        fixed, origin = self.fixed, self.periods[0]
        rows = dates.asi8 - origin.ordinal
        count = len(fixed) if known is None else int(np.clip((known - origin).n + 1, 1, len(fixed)))
        taken = rows % count if others == "repeat" else np.clip(rows, 0, count - 1)
        result = fixed.iloc[taken].set_axis(dates)
        for name in self.dummies:
            result[name] = (rows == fixed[name].argmax()) * float(dummies)
        # A user's column may be called "trend" too, so a term is known by its values.
        seen = calendar_terms("quadratic", True, self.periods, origin)
        ours = [name for name in seen if name in fixed and np.allclose(seen[name], fixed[name])]
        result[ours] = calendar_terms("quadratic", True, dates, origin)[ours]
        return result

    def with_fixed(self, more: pd.DataFrame) -> Self:
        """The sample with further regressors, which must be complete over its periods."""
        more = more.reindex(self.periods)
        for name in more:
            require_complete(more[name], f"regressor {name!r}")
        return replace(self, fixed=pd.concat([self.fixed, more], axis=1))

    def with_flags(self, flags: Iterable[FiscalvarWarning]) -> Self:
        return replace(self, flags=(*self.flags, *flags))


def regressor_matrix(values: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """X (..., T, r) from values (..., lags + T, n) and fixed regressors (..., T, f)."""
    rows, periods = values.shape[-2], fixed.shape[-2]
    lags = rows - periods
    lagged = [values[..., lags - lag : rows - lag, :] for lag in range(1, lags + 1)]
    fixed = np.broadcast_to(fixed, values.shape[:-2] + fixed.shape[-2:])
    return np.concatenate([*lagged, fixed], axis=-1)


def parse_span(span: Span, frame: pd.DataFrame, what: str) -> tuple[pd.Period, pd.Period]:
    """A user's first and last period, which must lie inside the data."""
    with within(what):
        first, last = (parse_period(text, frame.index.freqstr) for text in span)
    if first > last:
        raise InputError(f"{what} starts in {first}, after its end in {last}: swap the two.")
    _require_inside(first, last, frame, what)
    return first, last


def _require_inside(first: pd.Period, last: pd.Period, frame: pd.DataFrame, what: str) -> None:
    if first < frame.index[0] or last > frame.index[-1]:
        raise InputError(
            f"{what} {first} to {last} reaches outside the data, which run from "
            f"{frame.index[0]} to {frame.index[-1]}. Choose periods inside them."
        )


def build_sample(
    design: Design, frame: pd.DataFrame, lags: int, columns: Iterable[str] = ()
) -> Sample:
    """Align and transform `frame`. `columns` are further source columns that a scheme reads."""
    used: dict[str, pd.Series] = {}
    for name, variable in design.variables.items():
        with within(f"variable {name!r}"):
            used |= named_columns(frame, variable.sources(name))
    used |= named_columns(frame, (*design.exogenous, *columns))
    whole, frame = frame, pd.DataFrame(used)
    for name, variable in design.variables.items():
        with within(f"variable {name!r}"):
            check_aggregation(name, variable, whole)

    first, last, flags = _window(design, frame)
    values = pd.DataFrame(
        {name: transform(name, variable, frame) for name, variable in design.variables.items()}
    ).loc[first:last]
    if len(values) <= lags:
        raise InputError(
            f"too few observations: {first} to {last} is {len(values)} periods, for {lags} lags. "
            "Use a longer sample or fewer lags."
        )
    periods = values.index[lags:]
    if design.seasonal and per_year(periods) == 1:
        raise InputError("the data are annual, so they have no seasons: remove seasonal = true.")
    fixed = calendar_terms(design.trend, design.seasonal, periods, periods[0])
    dummies: dict[str, np.ndarray] = {}
    span = f"{periods[0]} to {periods[-1]}"
    for text in design.dummies:
        dated = dummy_periods(text, periods.freqstr)
        _require_inside(dated[0], dated[-1], frame, "the dummy for")
        dummies |= {f"dummy {each}": 1.0 * (periods == each) for each in dated if each in periods}
        flags += [
            DataWarning(f"The dummy for {unused} is outside {span} and is not used.")
            for unused in as_ranges(dated.difference(periods))
        ]
    fixed = pd.concat([fixed, pd.DataFrame(dummies, periods)], axis=1)
    exogenous = pd.DataFrame({name: column(frame, name) for name in design.exogenous})
    told = {k: origin(k, v, whole, values.index) for k, v in design.variables.items()}
    told = {name: each for name, each in told.items() if each != Origin()}
    sample = Sample(design.variables, frame, values, fixed, tuple(flags), origins=told)
    return sample.with_fixed(exogenous)


def _window(
    design: Design, frame: pd.DataFrame
) -> tuple[pd.Period, pd.Period, list[FiscalvarWarning]]:
    """The first and last period of the transformed variables, once their sources are checked."""
    if design.sample:
        first, last = parse_span(design.sample, frame, "the sample")
    else:
        sources = [c for name, each in design.variables.items() for c in each.sources(name)]
        complete = pd.concat([column(frame, c) for c in sources], axis=1).dropna().index
        if not len(complete):
            raise InputError(f"no period has a value in each of {', '.join(sources)}.")
        first, last = complete[0], complete[-1]
    flags = [] if design.sample else list(_cut_short(design, frame, first, last))
    lost = {}
    for name, variable in design.variables.items():
        with within(f"variable {name!r}"):
            check_transformable(name, variable, frame.loc[first:last])
            if variable.difference or variable.total:
                series = transform(name, variable, frame).loc[first:last]
                lost[name] = int(series.notna().to_numpy().argmax())
                if variable.total:
                    require_complete(series.iloc[lost[name] :], "the period's own amount")
    start = first + max(lost.values(), default=0)
    if start > first and design.sample:
        flags.append(
            DataWarning(
                f"The data have no value before {first} from which to difference "
                f"{', '.join(filter(lost.__getitem__, lost))}, so the differences start in {start}."
            )
        )
    return start, last, flags


def _cut_short(
    design: Design, frame: pd.DataFrame, first: pd.Period, last: pd.Period
) -> Iterator[FiscalvarWarning]:
    """A warning for each column that alone costs the sample a third of its periods."""
    sources = {c: column(frame, c) for k, each in design.variables.items() for c in each.sources(k)}
    known, length = pd.DataFrame(sources).notna(), (last - first).n + 1
    for label in known if len(design.variables) > 1 else ():
        others = known.index[known.drop(columns=label).all(axis=1)]
        if len(others) >= 1.5 * length and len(sources) > 1:
            yield DataWarning(
                f"Column {label!r} cuts the sample to {first} to {last}, where the others run from "
                f"{others[0]} to {others[-1]}. Leave it out, or set sample to accept that."
            )
