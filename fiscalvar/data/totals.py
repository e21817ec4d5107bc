"""Totals over several periods, and each period's own amount from them."""

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import InputError


def place_in_year(index: pd.PeriodIndex, first_month: int) -> np.ndarray:
    """For each period, how many came before it in a year that begins with `first_month`."""
    seasons = per_year(index)
    if seasons == 1:
        raise InputError("the data are annual, so each value is its year's own: remove total.")
    first, inside = divmod(first_month - 1, 12 // seasons)
    if inside:
        raise InputError(f"year_start is {first_month}, and no quarter begins with that month.")
    return (index.asi8 - first) % seasons


def from_year_to_date(totals: pd.Series, first_month: int) -> pd.Series:
    """Each period's own amount, from totals that begin anew each year."""
    return totals.where(place_in_year(totals.index, first_month) == 0, totals.diff())


def to_year_to_date(amounts: pd.Series, first_month: int) -> pd.Series:
    """The inverse of `from_year_to_date`. The first amount fills its year before it."""
    whole = _filled_back(amounts, place_in_year(amounts.index, first_month)[0])
    return whole.groupby((place_in_year(whole.index, first_month) == 0).cumsum()).cumsum()


def from_moving_year(totals: pd.Series) -> pd.Series:
    """Each period's own amount, from totals of the year that ends with it.

    A total's change is the amount less that of a year before. This leaves open a fixed seasonal
    pattern, which no such total can show. The smoothest is taken, in each stretch without a hole.
    """
    place_in_year(totals.index, 1)
    values, known = totals.to_numpy(float), np.flatnonzero(totals.notna())
    amounts, seasons = np.full(len(values), np.nan), per_year(totals.index)
    for rows in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        if len(rows) > 2 * seasons:
            amounts[rows] = _unrolled(values[rows], seasons)
    return pd.Series(amounts, totals.index, name=totals.name)


def to_moving_year(amounts: pd.Series) -> pd.Series:
    """Totals of the year to each period. The first amount fills the year before it."""
    seasons = per_year(amounts.index)
    return _filled_back(amounts, seasons - 1).rolling(seasons).sum()[amounts.index]


def _unrolled(totals: np.ndarray, seasons: int) -> np.ndarray:
    steps = np.r_[0.0, np.diff(totals), np.zeros(-len(totals) % seasons)]
    amounts = totals[0] / seasons + steps.reshape(-1, seasons).cumsum(axis=0).ravel()[: len(totals)]
    patterns = (np.eye(seasons) - 1 / seasons)[np.arange(len(totals)) % seasons, 1:]
    size = totals[1:-1] if totals.min() > 0 else np.ones(len(totals) - 2)
    bends = np.diff(np.column_stack([amounts, patterns]), 2, axis=0) / size[:, None]
    return amounts - patterns @ np.linalg.lstsq(bends[:, 1:], bends[:, 0])[0]


def _filled_back(series: pd.Series, count: int) -> pd.Series:
    return series.reindex(pd.period_range(series.index[0] - int(count), series.index[-1])).bfill()
