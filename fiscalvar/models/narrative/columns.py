"""Simulated variables as source columns, preceded by the observed values that a refit reads."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fiscalvar.data.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, level, untransform
from fiscalvar.models.var import VAR


def source_columns(
    var: VAR,
    sample: Sample,
    simulated: np.ndarray,
    lags: int,
    divisors: Mapping[str, pd.Series] | None = None,
) -> dict[str, np.ndarray]:
    """Columns (draws, periods) that end with the sample and give `simulated` (draws, T, n).

    They start `lags` periods before it, or where `var.sample` does, from the observed levels
    (zero without data). Divisors are one, unless they are given.
    """
    periods = sample.periods
    first = periods[0] - max(lags, 1)
    if var.sample:
        first = min(first, parse_period(var.sample[0], periods.freqstr))
    first -= int(lags > 0 and any(each.difference for each in var.variables.values()))
    before = pd.period_range(first, periods[0] - 1)
    index, columns = before.append(periods), {}
    for j, (name, variable) in enumerate(sample.variables.items()):
        seen = np.zeros(len(before))
        if len(sample.frame.columns):
            seen = level(name, variable, sample.frame).reindex(before).to_numpy()
        path = simulated[..., j] / variable.scale
        if variable.difference:
            path = seen[-1] + path.cumsum(axis=1)
        levels = pd.DataFrame(np.hstack([np.tile(seen, (len(path), 1)), path]).T, index)
        plain = Variable(variable.column, transform=variable.transform)
        ((source, values),) = untransform(name, plain, levels).items()
        for label in variable.divide_by:
            given = (divisors or {}).get(label, pd.Series(1.0, index)).reindex(index)
            values = values.mul(given, axis=0)
            columns[label] = np.tile(given.to_numpy(), (len(path), 1))
        columns[source] = values.to_numpy().T
    return columns


def repeated(columns: Mapping[str, np.ndarray], draws: int) -> dict[str, np.ndarray]:
    """Columns that are the same in every draw."""
    return {name: np.tile(series, (draws, 1)) for name, series in columns.items()}
