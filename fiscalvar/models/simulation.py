"""Data from a scheme's model, in the columns that the scheme reads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.design import Design
from fiscalvar.data.files.periods import parse_periods
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import calendar_terms
from fiscalvar.data.variables import undivide, untransform
from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import flat


class _Given(dict[str, np.ndarray]):
    def __missing__(self, name: str) -> np.ndarray:
        raise InputError(f"simulating needs the parameter {name!r}: {unknown('key', name, self)}")


def starting_point(
    var: Design, parameters: Fit | Mapping[str, Any], periods: int | None, rng: np.random.Generator
) -> tuple[Sample, Mapping[str, np.ndarray]]:
    """The sample on which to simulate, and one draw (1, ...) of each parameter."""
    if periods is not None and not 1 <= periods <= 1_000_000:
        raise InputError(f"periods must be from 1 to 1,000,000, not {periods}.")
    if isinstance(parameters, Fit):
        posterior = (parameters.point or parameters).posterior
        at = rng.integers(posterior.sizes["chain"] * posterior.sizes["draw"], size=1)
        given = {str(name): flat(draws)[at] for name, draws in posterior.items()}
        sample = _stretched(parameters.sample, periods)
    else:
        given = {name: np.asarray(value, float)[None] for name, value in parameters.items()}
        sample = _blank(var, periods or 200)
    return sample, _Given(given)


def as_columns(
    sample: Sample, values: np.ndarray, columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Source columns that give the variables `values` (lags + T, n), and `columns` (T,)."""
    index = sample.values.index
    result = {name: sample.fixed[name] for name in sample.fixed if name in sample.frame}
    for (name, variable), path in zip(sample.variables.items(), values.T, strict=True):
        series = pd.Series(path, index)
        if variable.difference:  # A base period, from which the first difference is taken.
            series = series.reindex(index.insert(0, index[0] - 1), fill_value=0.0)
        result |= untransform(name, variable.replace(divide_by=()), series)
    result = undivide(sample.variables, result)
    for name, path in columns.items():  # A longer one starts earlier, as a lagged state must.
        result[name] = pd.Series(path, pd.period_range(end=index[-1], periods=len(path)))
    return pd.DataFrame(result).rename_axis("period")


def _stretched(sample: Sample, periods: int | None) -> Sample:
    """The sample at another length: trends and seasons go on, dummies end, and others repeat."""
    if periods is None:
        return sample
    index = pd.period_range(sample.values.index[0], periods=sample.lags + periods)
    fixed = sample.fixed_at(index[sample.lags :], others="repeat")
    return replace(sample, values=sample.values.reindex(index), fixed=fixed)


def _blank(var: Design, periods: int) -> Sample:
    if isinstance(var.lags, str) or var.exogenous or var.dummies:
        raise InputError(
            "simulating from given parameters needs a number of lags, and no dummies or "
            "exogenous columns. Simulate from a fit instead."
        )
    first = pd.Period("1950Q1")
    if var.sample:
        first = parse_periods([var.sample[0]], lambda i: "the sample")[0]
    index = pd.period_range(first, periods=var.lags + periods)
    values = pd.DataFrame(0.0, index, list(var.variables))
    fixed = calendar_terms(var.trend, var.seasonal, index[var.lags :], index[var.lags])
    return Sample(var.variables, pd.DataFrame(index=index), values, fixed)
