"""Marks that the calendar leaves on a series: seasons, interpolation, and sums over a year."""

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.data.terms import calendar_terms

_SEASONAL_SHARE = 0.15  # of the variance of a change; adjusted data keep traces that are smaller
_SURPRISE_SHARE = 0.2  # of what a series' own lags leave
_QUIET = 0.1  # the spread of a typical season's differences, over that of the liveliest season
_SMOOTH = 0.45  # the autocorrelation of second differences; a random walk has -0.5


def is_events(values: np.ndarray) -> np.ndarray:
    """For columns (T, ...), whether each is mostly zero, as a narrative series is."""
    return (values == 0).mean(axis=0) > 0.5


def seasonal_share(sample: Sample, name: str) -> float:
    """The share of a variable's changes, or of its surprises, that seasons explain beyond the fixed
    regressors; 0 if it is small or could be chance. Beside dummies, it is that of their drift."""
    seasons = calendar_terms("none", True, sample.periods, sample.periods[0]).to_numpy(float)
    values = sample.values[name].to_numpy(float)
    if not seasons.shape[1]:
        return 0.0
    if sample.seasons:
        seasons = seasons * np.linspace(-1, 1, len(seasons))[:, None]
    lagged = regressor_matrix(np.r_[np.nan, np.nan, values][:, None], np.ones((len(values), 1)))
    lagged, y = lagged[sample.lags :], values[sample.lags :]
    fixed = np.column_stack([lagged[:, -1], sample.fixed])
    if sample.seasons:
        fixed = np.column_stack([fixed, np.arange(len(y))])
    change = y if sample.variables[name].is_change else y - lagged[:, 0]
    share, p_value = _added(change, fixed, seasons)
    # A series that zigzags at random passes that test too often. Its own lags account for it.
    of_surprises, beyond_lags = _added(y, np.hstack([lagged[:, :2], fixed]), seasons)
    if share > _SEASONAL_SHARE and p_value < 1e-4 and beyond_lags < 1e-3:
        return share
    return of_surprises if of_surprises > _SURPRISE_SHARE and beyond_lags < 1e-5 else 0.0


def _added(y: np.ndarray, x: np.ndarray, more: np.ndarray) -> tuple[float, float]:
    """The share of what x leaves of y that `more` explains, and the p-value of its F test."""
    from scipy.special import fdtrc

    rows = np.isfinite(y) & np.isfinite(x).all(axis=1)
    sums, ranks = [], []
    for each in (x[rows], np.hstack([x, more])[rows]):
        each = each / np.maximum(np.linalg.norm(each, axis=0), 1e-300)
        slopes, _, rank, _ = np.linalg.lstsq(each, y[rows], rcond=1e-10)
        sums.append(((y[rows] - each @ slopes) ** 2).sum())
        ranks.append(rank)
    count, freedom = ranks[1] - ranks[0], rows.sum() - ranks[1]
    if count < 1 or freedom < 1 or sums[1] <= 0:
        return 0.0, 1.0
    statistic = max(sums[0] / sums[1] - 1, 0) * freedom / count
    return float(1 - sums[1] / sums[0]), float(fdtrc(count, freedom, statistic))


def interpolation(series: pd.Series, smooth: float = _SMOOTH) -> str | None:
    """The sign that a complete series was made from less frequent figures, in words, if any.

    It is taken for a spline if its second differences have an autocorrelation above `smooth`.
    """
    seasons, values = per_year(series.index), series.to_numpy(float)
    if seasons == 1 or len(values) < 5 * seasons + 2:
        return None
    # Long series are often interpolated in their early years alone.
    decade, starts = 10 * seasons, range(0, len(values) - 10 * seasons, 5 * seasons)
    parts = [series, *(series.iloc[start : start + decade] for start in starts)]
    for order, shape in ((1, "moves in steps"), (2, "runs along straight lines")):
        for part in parts:
            if _is_quiet(np.diff(part.to_numpy(float), order), seasons):
                return f"{shape} within the year from {part.index[0]} to {part.index[-1]}"
    bends = np.diff(np.log(values) if (values > 0).all() else values, 2)
    # Ranks, so that the one sharp turn of a crisis does not decide.
    ranks = pd.Series(bends).rank()
    if np.ptp(bends) > 0 and ranks.autocorr() > max(smooth, 3 / np.sqrt(len(bends))):
        return "is smoother than a measured series, as a spline is"
    return None


def spans_a_year(series: pd.Series) -> bool:
    """Whether a series is a moving sum, over a year, of something that is seldom predictable.

    Each change then comes back, reversed, a year later: an autocorrelation of -0.5 at that lag,
    and none before. Growth over a year is such a sum, and so are the changes of an annual total.
    """
    seasons, ranks = per_year(series.index), series.diff().dropna().rank()
    if seasons == 1 or len(ranks) < 5 * seasons or ranks.nunique() < len(ranks) / 2:
        return False
    reversed_later = ranks.autocorr(seasons) < -max(0.3, 3.5 / np.sqrt(len(ranks)))
    return bool(reversed_later and ranks.autocorr(1) > -0.2)


def _is_quiet(differences: np.ndarray, seasons: int) -> bool:
    """Whether nearly all the variation of the differences falls in a minority of the seasons."""
    table = differences[: len(differences) // seasons * seasons].reshape(-1, seasons)
    spread = np.abs(table - np.median(table, axis=0))
    return bool(np.median(spread.mean(axis=0)) < _QUIET * np.median(spread, axis=0).max())
