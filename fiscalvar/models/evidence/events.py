"""From proxy columns to the events that a likelihood or an estimator sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fiscalvar._spec import Names, Span, Spec, Whole
from fiscalvar.data.checks import check_rank
from fiscalvar.data.files.frames import column
from fiscalvar.data.sample import Sample, parse_span
from fiscalvar.data.variables import transform
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError, WeakProxyWarning

LEAST_EVENTS, FEW_EVENTS = 5, 10
_EMPTIED = 0.75  # the share of a proxy's sum of squares that lies in its mean


@dataclass(frozen=True, eq=False)
class Events:
    """Proxies over the T periods of a sample."""

    names: list[str]
    values: np.ndarray  # (T, p): purged and demeaned; NaN where missing
    occurred: np.ndarray  # (T,): the periods that say something, D_t = 1
    counted: np.ndarray  # (T, p): the entries over which each proxy is demeaned
    emptied: tuple[str, ...] = ()  # the proxies of which demeaning took the most part
    one_signed: tuple[str, ...] = ()  # other demeaned proxies whose events have one sign

    @property
    def filled(self) -> np.ndarray:
        """The values with zero where missing, which adds nothing to a moment."""
        return np.nan_to_num(self.values)

    @property
    def known(self) -> np.ndarray:
        """The periods in which it is known whether an event occurred: some proxy has a value."""
        return ~np.isnan(self.values).all(axis=1)

    @property
    def patterns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each set of proxies that some events have, the rows of those and its columns."""
        present = ~np.isnan(self.values)
        return [
            (np.flatnonzero(self.occurred & (present == each).all(axis=1)), np.flatnonzero(each))
            for each in np.unique(present[self.occurred], axis=0)[::-1]
        ]

    def observed(self, zeros: str) -> np.ndarray:
        """What a model observes of these (T, columns), missing where it observes nothing."""
        parts = [np.where(self.known, self.occurred, np.nan)[:, None]] * (zeros == "censored")
        for rows, columns in self.patterns:
            parts.append(np.full((len(self.values), len(columns)), np.nan))
            parts[-1][rows] = self.values[np.ix_(rows, columns)]
        return np.hstack(parts)

    @property
    def sizes(self) -> np.ndarray:
        """Each proxy's root mean square over the events: (p,)."""
        return np.sqrt(np.nanmean(self.values[self.occurred] ** 2, axis=0))


class ProxyOptions(Spec):
    """How the schemes that use proxies read them."""

    zeros: Literal["censored", "observed"] = "censored"
    """Whether a zero means that nothing was recorded, or is a measurement like any other."""
    demean: bool = True
    """Take off each proxy's mean over its non-zero entries (over all, if zeros are observed)."""
    proxy_sample: Span | None = None
    """The first and last period in which the proxies are used. Default: wherever they exist."""
    purge: Names = ()
    """Variables or columns whose lags predict the proxies; the predicted part is removed."""
    purge_lags: Annotated[Whole, Field(ge=1, le=24)] = 1
    """The number of lags of each of `purge`."""

    def read_events(self, sample: Sample, columns: Sequence[str]) -> Events:
        """The events of these proxy columns. Proxies that cannot identify a shock are refused."""
        values = np.column_stack([sample.series(name) for name in columns])
        first, last = sample.periods[0], sample.periods[-1]
        if self.proxy_sample:
            start, end = parse_span(self.proxy_sample, sample.frame, "proxy_sample")
            first, last = max(first, start), min(last, end)
            values[(sample.periods < first) | (sample.periods > last)] = np.nan
        present = ~np.isnan(values)
        values[present & sample.dummied[:, None]] = 0.0  # A dummy leaves no shock to measure.
        moves = present & (values != 0)
        present &= ~sample.dummied[:, None]
        counted = moves if self.zeros == "censored" else present
        emptied, one_signed = [], []
        for j, name in enumerate(columns):
            _require_events(name, int(moves[:, j].sum()), sample, f"from {first} to {last}")
            rows, size = counted[:, j], np.abs(values[moves[:, j], j]).max()
            in_mean = values[rows, j].mean() ** 2 / (values[rows, j] ** 2).mean()
            if self.demean and not moves[present[:, j], j].all():
                if in_mean > _EMPTIED:
                    emptied.append(name)
                elif self.zeros == "censored" and _of_one_sign(values[rows, j]):
                    one_signed.append(name)
            if self.purge:
                values[rows, j] = self._purged(sample, name, values[rows, j], rows)
            elif self.demean:
                values[rows, j] -= values[rows, j].mean()
            if np.abs(values[rows, j]).max() < 1e-10 * size:
                raise InputError(
                    f"the proxy {name!r} has the same value at every event, so demeaning leaves "
                    "nothing. Set demean = false."
                )
        doubts = tuple(emptied), tuple(one_signed)
        events = Events(list(columns), values, counted.any(axis=1), counted, *doubts)
        check_rank(events.filled, events.names)
        return events

    def _purged(
        self, sample: Sample, name: str, values: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        lags = range(1, self.purge_lags + 1)
        lagged = [_lagged(sample, each, lag)[rows] for each in self.purge for lag in lags]
        x = np.column_stack([np.ones(len(values)), *lagged])
        free = ~sample.dummied[rows]
        x[~free] = x[free].mean(axis=0)  # The lags of a dummied period predict nothing.
        if np.isnan(x).any():
            date = sample.periods[rows][np.isnan(x).any(axis=1) & free][0]
            raise InputError(f"purge: the lags before the event of {date} are missing.")
        if len(x) < x.shape[1] + LEAST_EVENTS:
            raise InputError(
                f"purge: {len(x)} events of {name!r} are too few for {x.shape[1]} regressors."
            )
        return values - x @ np.linalg.lstsq(x, values)[0] + (0 if self.demean else values.mean())

    def event_flags(self, sample: Sample, events: Events) -> Iterator[FiscalvarWarning]:
        for name in events.emptied:
            yield WeakProxyWarning(
                f"The events of the proxy {name!r} have one sign and a like size, so demeaning "
                "leaves little but noise. If their dates are the information, set demean = false."
            )
        for name in events.one_signed:
            yield WeakProxyWarning(
                f"The events of the proxy {name!r} have one sign, or nearly all do, and demeaning "
                "takes that away: the smaller rises become cuts, or the reverse. Unless their mean "
                "is an error of measurement, set demean = false."
            )
        for name, values in zip(events.names, events.values.T, strict=True):
            if (count := int((np.nan_to_num(values) != 0).sum())) < FEW_EVENTS:
                yield DataWarning(f"The proxy {name!r} has only {count} events in the sample.")
            if self.proxy_sample is None and (holes := int(np.isnan(values).sum())):
                yield DataWarning(
                    f"The proxy {name!r} is missing in {holes} of {len(values)} periods, the first "
                    f"{sample.periods[np.isnan(values)][0]}; they say nothing about the shock. "
                    f"If an empty cell means no event, make a column with fill({name}, 0)."
                )


class EventVariance(ProxyOptions):
    """The options of a likelihood that may know that events are large."""

    event_variance: bool = False
    """Give the proxied shocks a standard deviation of their own, `event_scale`, in event periods.
    The residuals of those periods then help to identify them."""


def _of_one_sign(events: np.ndarray) -> bool:
    """Whether all have one sign, but for at most one in twelve."""
    return 12 * min(int((events > 0).sum()), int((events < 0).sum())) <= len(events)


def _require_events(name: str, count: int, sample: Sample, span: str) -> None:
    if count >= LEAST_EVENTS:
        return
    everywhere = int((column(sample.frame, name).fillna(0) != 0).sum())
    outside = f" ({everywhere - count} more lie outside)" if everywhere > count else ""
    raise InputError(
        f"the proxy {name!r} has {count or 'no'} events {span}{outside}, and needs at least "
        f"{LEAST_EVENTS}. An event is a value that is neither zero nor missing. "
        "Check the column, the sample and the dummies."
    )


def _lagged(sample: Sample, name: str, lag: int) -> np.ndarray:
    if name in sample.names:
        whole = transform(name, sample.variables[name], sample.frame)
        return whole.reindex(sample.periods - lag).to_numpy()
    return sample.series(name, lag).to_numpy()
