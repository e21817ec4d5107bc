"""The regressors that the calendar sets: trends, seasons, and dummies for single periods."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from fiscalvar._spec import within
from fiscalvar.data.files.periods import UNITS, parse_period, per_year
from fiscalvar.errors import InputError


def calendar_terms(
    trend: str, seasonal: bool, periods: pd.PeriodIndex, origin: pd.Period
) -> pd.DataFrame:
    """Constant, trends and seasons at any dates.

    Time is 0 at `origin`, and counts hundreds of periods. Each season but the first has a dummy
    less its mean over a year, so that the constant stays that of an average season.
    """
    time = (periods.asi8 - origin.ordinal) / 100
    count = ["none", "constant", "linear", "quadratic"].index(trend)
    names = ["constant", "trend", "trend squared"][:count]
    terms = {name: time**power for power, name in enumerate(names)}
    seasons = per_year(periods) if seasonal else 1
    for season in range(1, seasons):
        terms[f"{UNITS[seasons]} {season + 1}"] = (periods.asi8 % seasons == season) - 1 / seasons
    return pd.DataFrame(terms, index=periods)


def dummy_periods(text: str, freq: str) -> pd.PeriodIndex:
    """The periods of one entry of `dummies`: a period, or a range such as 2020Q1:2021Q3."""
    with within("dummies"):
        first, last = _ends(text.strip(), freq)
        if first > last:
            raise InputError(f"{text!r} starts in {first}, after its end in {last}: swap the two.")
    return pd.period_range(first, last)


def _ends(text: str, freq: str) -> tuple[pd.Period, pd.Period]:
    colons = [i for i, letter in enumerate(text) if letter == ":"]
    for i in colons:
        with suppress(InputError):
            return parse_period(text[:i], freq), parse_period(text[i + 1 :], freq)
    if not colons or re.fullmatch(r"\d+: ?\w{1,3}|.*[ T]\d\d:\d\d.*", text):  # 1975:2; a time
        period = parse_period(text, freq)
        return period, period
    example = as_ranges(pd.period_range("2020", periods=2, freq=freq))[0]
    raise InputError(f"cannot read {text!r} as a range of periods. Write it as in {example!r}.")


def as_ranges(periods: Iterable[pd.Period]) -> list[str]:
    """Periods as entries of `dummies`, with each run of them as a range."""
    ordered = sorted(set(periods))
    gaps = np.flatnonzero(np.diff([period.ordinal for period in ordered]) > 1) + 1
    texts = [f"{p.year}M{p.month}" if p.freqstr == "M" else str(p) for p in ordered]
    runs = [run for run in np.split(np.array(texts), gaps) if len(run)]
    return [":".join(dict.fromkeys([str(run[0]), str(run[-1])])) for run in runs]


def dummies_within(texts: Iterable[str], first: pd.Period, last: pd.Period) -> list[str]:
    """The entries of `dummies`, cut to the periods from `first` to `last`."""
    kept = []
    for text in texts:
        periods = dummy_periods(text, first.freqstr)
        inside = periods[(periods >= first) & (periods <= last)]
        kept += [text] if len(inside) == len(periods) else as_ranges(inside)
    return kept
