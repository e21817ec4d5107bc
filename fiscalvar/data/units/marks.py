"""The marks that each kind of column leaves on its values."""

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.data.totals import from_moving_year, from_year_to_date, place_in_year


def is_a_log(values: np.ndarray) -> bool:
    """Whether positive values are a small number on a steady, shallow trend, as a log is."""
    return bool(
        values.max() < 30
        and np.ptp(values) > 0
        and np.diff(np.log(values)).std() < 0.015
        and abs(np.log(values[-1] / values[0])) < 0.003 * len(values)
        and abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.9
    )


def is_a_level(values: np.ndarray) -> bool:
    """Whether values grow steadily, and by more than a log would."""
    grows = 0 < 1.5 * values.min() < values.max()
    return bool(grows and np.corrcoef(values, np.arange(len(values)))[0, 1] > 0.9)


def index_base(series: pd.Series) -> str | None:
    """The year or period in which a series is 100 to within its rounding, as an index is."""
    seasons, values = per_year(series.index), series.to_numpy(float)
    known = values[np.isfinite(values)]
    if len(known) < seasons or known.min() > 100 or known.max() < 100:
        return None
    tenths = np.allclose(known, known.round(1), rtol=0, atol=1e-9)
    gaps = np.abs(np.convolve(values, np.ones(seasons) / seasons, "valid") - 100)
    calendar = series.index.asi8[: len(gaps)] % seasons == 0
    for first in np.flatnonzero(gaps < np.where(calendar, 0.051 if tenths else 0.006, 0.001))[:1]:
        start = series.index[first]
        return str(start.year) if calendar[first] else f"the year from {start}"
    for at in np.flatnonzero(np.abs(values - 100) < 1e-9)[:1]:
        if not tenths or known[0] == 100:
            return str(series.index[at])
    return None


def year_to_date_start(series: pd.Series) -> int | None:
    """The month in which a complete series begins anew, if it is a running total of each year."""
    seasons = per_year(series.index)
    if seasons == 1 or len(series) < 3 * seasons or series.min() <= 0:
        return None
    steps = np.diff(np.log(series.to_numpy(float)))
    month = 1 + 12 // seasons * int(series.index.asi8[1 + steps.argmin()] % seasons)
    anew = place_in_year(series.index, month)[1:] == 0
    if np.median(steps[anew]) > -np.log(2) or (steps[~anew] > 0).mean() < 0.97:
        return None
    own = from_year_to_date(series, month).dropna()
    return month if own.std() / own.mean() < series.std() / series.mean() else None


def is_a_moving_total(series: pd.Series) -> bool:
    """Whether a complete, positive series is a total of the year to each period.

    It is if the amounts behind such totals would be easier to predict than the series itself.
    Those behind any other series have seasons that wander without bound.
    """
    seasons = per_year(series.index)
    if seasons == 1 or len(series) < 8 * seasons or series.min() <= 0:
        return False
    own = from_moving_year(series).to_numpy()
    if own.min() <= 0:
        return False
    first = seasons + 1
    parts = _unexplained(np.diff(np.log(own)) / seasons, 2, first, seasons)
    whole = _unexplained(np.diff(np.log(series.to_numpy(float))), first, first, seasons)
    return bool(0 < parts < whole * np.exp(-4 / len(series)))


def _unexplained(growth: np.ndarray, lags: int, first: int, seasons: int) -> float:
    """The variance that so many lags and the seasons leave of `growth`, from row `first` on."""
    y = growth[first:]
    lagged = [growth[first - lag : -lag] for lag in range(1, lags + 1)]
    x = np.column_stack([*lagged, np.eye(seasons)[np.arange(len(y)) % seasons]])
    return float(((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() / (len(y) - x.shape[1]))


def projected_periods(growth: np.ndarray, seasons: int) -> int:
    """How many last periods of growth (T, n) are as smooth as projections are: 0 if none.

    The changes in growth are then a small part of what they were in the ten years before.
    """
    from scipy.special import chdtr

    bends, reach = np.abs(np.diff(growth, axis=0))[::-1], max(10 * seasons, 20)  # latest first
    counts, sums = np.arange(3, len(bends) - 11), bends.cumsum(axis=0)
    # Medians are slow, so they are taken only where the means have fallen.
    ends = np.minimum(counts + reach, len(bends))
    earlier = (sums[ends - 1] - sums[counts - 1]) / (ends - counts)[:, None]
    best, found = 0.0, 0
    for count in counts[(sums[counts - 1] / counts[:, None] < 0.4 * earlier).all(axis=1)]:
        usual = 1.4826 * np.median(bends[count : count + reach], axis=0)
        if not usual.all():
            continue
        size = count * bends.shape[1]
        ratio = max(float(((bends[:count] / usual) ** 2).mean()), 1e-4)
        if ratio < 0.05 and chdtr(size, size * ratio) < 1e-5 and -size * np.log(20 * ratio) > best:
            best, found = -size * np.log(20 * ratio), int(count) + 1
    return found
