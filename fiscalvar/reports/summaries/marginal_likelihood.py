"""Marginal likelihoods of several fits, on the periods that they have in common.

Each lag takes a period from the sample, and each period less raises the marginal likelihood.
So a fit's own figure compares with no other's.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fiscalvar.data.terms import dummies_within
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit

FACT = "log_marginal_likelihood"


def marginal_likelihoods(fits: Mapping[str, Fit]) -> Iterator[pd.DataFrame]:
    """For each group of fits that explain the same series: `scheme`, `lags`, the `first` and
    `last` common period, and the log marginal likelihood of those periods."""
    groups: list[dict[str, Fit]] = []
    for name, fit in fits.items():
        if FACT in fit.facts:
            alike = (each for each in groups if all(_same_series(fit, k) for k in each.values()))
            if group := next(alike, None):
                group[name] = fit
            else:
                groups.append({name: fit})
    for group in groups:
        first = max(fit.sample.periods[0] for fit in group.values())
        last = min(fit.sample.periods[-1] for fit in group.values())
        rows = [
            (name, fit.sample.lags, str(first), str(last), _between(fit, first, last))
            for name, fit in group.items()
        ]
        yield pd.DataFrame(rows, columns=["scheme", "lags", "first", "last", FACT])


def _same_series(first: Fit, second: Fit) -> bool:
    one, other = (fit.sample.values.iloc[fit.sample.lags :] for fit in (first, second))
    if set(one) != set(other):
        return False
    one, other = one.align(other, join="inner")
    return len(one) > 0 and np.allclose(one, other)


def _between(fit: Fit, first: pd.Period, last: pd.Period) -> float:
    """Missing if these periods are too few for the scheme."""
    sample, var = fit.sample, fit.scheme.var
    if (sample.periods[0], sample.periods[-1]) == (first, last):
        return float(fit.facts[FACT])
    span, dummies = (str(first - sample.lags), str(last)), dummies_within(var.dummies, first, last)
    try:
        scheme = fit.scheme.replace(var=var.replace(sample=span, dummies=dummies, lags=sample.lags))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)  # The fit has raised them.
            shorter = replace(fit, scheme=scheme, sample=scheme.prepare(fit.data))
    except InputError:
        return np.nan
    return float(scheme.facts(shorter)[FACT])
