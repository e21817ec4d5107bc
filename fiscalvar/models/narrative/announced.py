"""Measures that are announced before they take effect (Mertens and Ravn 2012).

Beside the surprises, each equation has the announced measures a_t as they take effect, with their
lags, and for i = 1 to K the sum a_{t,i} of those that are known in t and due in t + i:

    ... + Σ_j c_j a_{t-j} + Σ_i g_i a_{t,i}

So a measure with n periods of notice adds g_n, ..., g_1, and then c_0, c_1, ...
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, takewhile
from typing import Self

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import require_complete
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.models.evidence.events import FEW_EVENTS
from fiscalvar.models.narrative.base import lag_columns, lagged_name
from fiscalvar.responses.forecast import Future


@dataclass(frozen=True)
class Announcements:
    """The columns and regressors of one shock's announced measures."""

    shock: str
    stem: str  # the name of the list, with which its columns begin
    lags: int
    ahead: int

    @classmethod
    def among(cls, columns: Collection[str], shock: str, stem: str, lags: int) -> Self:
        """With as many periods ahead as there are columns."""
        ahead = len(list(takewhile(lambda i: f"{stem}_ahead_{i}" in columns, count(1))))
        if not ahead or f"{stem}_announced" not in columns:
            raise InputError(
                f"announced needs the columns '{stem}_announced', '{stem}_ahead_1' and so on. "
                f"Make them from a list of laws, with enacted and ahead under [data.events.{stem}]."
            )
        return cls(shock, stem, lags, ahead)

    @property
    def columns(self) -> list[str]:
        """The measures as they take effect, and those due in 1 to K periods."""
        ahead = (f"{self.stem}_ahead_{i}" for i in range(1, self.ahead + 1))
        return [f"{self.stem}_announced", *ahead]

    @property
    def lag_terms(self) -> list[str]:
        return [lagged_name(f"{self.shock} announced", lag) for lag in range(self.lags + 1)]

    @property
    def ahead_terms(self) -> list[str]:
        return [f"{self.shock} due in {i}" for i in range(1, self.ahead + 1)]

    def path(self, notice: int) -> list[str]:
        """The regressor that a measure with so much notice sets to one, at each horizon."""
        return [*self.ahead_terms[:notice][::-1], *self.lag_terms]

    def regressors(self, sample: Sample) -> dict[str, pd.Series]:
        effective, *ahead = self.columns
        for name in self.columns:
            require_complete(sample.series(name), f"the narrative series {name!r}")
            if not sample.series(name).any():
                raise InputError(
                    f"{name!r} has no measure from {sample.periods[0]} to {sample.periods[-1]}, "
                    "so its effect cannot be estimated. Lower ahead, or use a longer sample."
                )
        found = {term: sample.series(effective, lag) for lag, term in enumerate(self.lag_terms)}
        return found | dict(zip(self.ahead_terms, map(sample.series, ahead), strict=True))

    def flags(self, sample: Sample) -> Iterator[DataWarning]:
        events = {name: int((sample.series(name) != 0).sum()) for name in self.columns}
        if events[rarest := min(events, key=events.__getitem__)] < FEW_EVENTS:
            yield DataWarning(
                f"The announced measures of {rarest!r} fall in only {events[rarest]} periods."
            )

    def pending(self, sample: Sample, date: pd.Period, steps: int) -> pd.DataFrame:
        """The regressors in the periods after `date`, if no further law is passed."""
        known = sample.frame[self.columns].reindex(pd.period_range(date - self.lags, date))
        known = known.fillna(0.0).to_numpy()
        due = np.pad(known[-1, 1:], (0, steps))  # in 1, 2, ... periods
        lagged = lag_columns(np.r_[known[1:, 0], due[:steps]], self.lags)
        ahead = np.lib.stride_tricks.sliding_window_view(due[1:], self.ahead)
        dates = pd.period_range(date + 1, periods=steps)
        return pd.DataFrame(np.c_[lagged, ahead], dates, self.lag_terms + self.ahead_terms)

    def as_columns(self, sample: Sample) -> dict[str, pd.Series]:
        """The columns from which the sample's regressors come, with the lags before it."""
        fixed, periods = sample.fixed, sample.periods
        effective = np.r_[fixed[self.lag_terms].to_numpy()[0, :0:-1], fixed[self.lag_terms[0]]]
        series = [pd.Series(effective, pd.period_range(periods[0] - self.lags, periods[-1]))]
        series += [fixed[term] for term in self.ahead_terms]
        return dict(zip(self.columns, series, strict=True))


@dataclass(frozen=True, eq=False)
class ForeseenFuture(Future):
    """A forecast in which the measures that are already law take effect when they are due."""

    lists: Sequence[Announcements] = ()

    @cached_property
    def exogenous(self) -> list[str]:
        known = [term for each in self.lists for term in each.path(each.ahead)]
        return [name for name in super().exogenous if name not in known]

    @cached_property
    def fixed(self) -> np.ndarray:
        fixed = pd.DataFrame(super().fixed, self.dates, self.sample.fixed.columns, copy=True)
        for each in self.lists:
            fixed.update(each.pending(self.sample, self.sample.periods[-1], len(fixed)))
        return fixed.to_numpy(float)
