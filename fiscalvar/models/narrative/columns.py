"""Simulated variables as source columns, preceded by the observed values that a refit reads."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, level, undivide, untransform
from fiscalvar.models.var.spec import VAR


def source_columns(
    var: VAR, sample: Sample, values: np.ndarray, lags: int, divisors: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """Columns that give the variables `values` (T, n) over the sample's periods.

    They start `lags` periods earlier, or where `var.sample` does, from the observed levels (zero
    without data). Divisors are one, unless they are given.
    """
    periods = sample.periods
    first = periods[0] - max(lags, 1)
    if var.sample:
        first = min(first, parse_period(var.sample[0], periods.freqstr))
    first -= int(lags > 0 and any(each.difference for each in var.variables.values()))
    before = pd.period_range(first, periods[0] - 1)
    index = before.append(periods)
    columns = {name: sample.fixed[name] for name in var.exogenous}
    for (name, variable), path in zip(sample.variables.items(), values.T, strict=True):
        seen = np.zeros(len(before))
        if len(sample.frame.columns):
            seen = level(name, variable, sample.frame).reindex(before).to_numpy()
        later = path / variable.scale
        levels = np.r_[seen, seen[-1] + later.cumsum() if variable.difference else later]
        plain = Variable(variable.column, transform=variable.transform)
        columns |= untransform(name, plain, pd.Series(levels, index))
    given = {label: series.reindex(index) for label, series in divisors.items()}
    return undivide(sample.variables, given | columns)
