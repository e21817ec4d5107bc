"""Signs that a column is not what its variable takes it for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.headings import quoted
from fiscalvar.data.patterns import interpolation, is_events, spans_a_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.units import marks
from fiscalvar.data.variables import own_amounts
from fiscalvar.errors import DataWarning, UnitsWarning


def log_flags(sample: Sample) -> Iterator[UnitsWarning]:
    """Levels that are taken for logs, and logs that are logged again."""
    for name, variable in sample.variables.items():
        label, values = variable.sources(name)[0], _column(sample, name).to_numpy()
        if variable.transform == "logged" and np.abs(values).max() > 50:
            yield UnitsWarning(
                f"Column {label!r} reaches {np.abs(values).max():g}, too large for a natural log. "
                f'If it holds levels, give {name!r} transform = "log"; if 100 times a log, "none".'
            )
        elif variable.transform == "log" and not variable.percent_of and marks.is_a_log(values):
            yield UnitsWarning(
                f"Column {label!r} runs from {values.min():.3g} to {values.max():.3g} and looks "
                f'like a log already, so {name!r} may be logged twice. If so, use "logged".'
            )


def period_flags(sample: Sample) -> dict[str, DataWarning]:
    """For each variable whose values are not those of their own period, the warning."""
    return {name: flag for name in sample.names if (flag := _period_flag(sample, name))}


def _period_flag(sample: Sample, name: str) -> DataWarning | None:
    variable, series = sample.variables[name], _column(sample, name)
    label, unit = variable.sources(name)[0], UNITS[per_year(series.index)]
    last = ""
    if sample.origin(name).parts > 1:
        last = f', with aggregate = {{ {quoted(label)} = "last" }} in [data]'
    if month := marks.year_to_date_start(series):
        keys = 'total = "year_to_date"' + f" and year_start = {month}" * (month > 1)
        return UnitsWarning(
            f"Column {label!r} looks like a running total within each year, which puts multipliers "
            f"far off. Give {name!r} {keys}{last}; seasonal dummies do not mend it."
        )
    sign = interpolation(series)
    if sign and interpolation(series, smooth=0.65):  # A moving total is somewhat smooth too.
        return _interpolated(label, sign)
    changes = (np.log(series) if series.min() > 0 else series).diff()
    if variable.total is None and (spans_a_year(changes) or marks.is_a_moving_total(series)):
        return UnitsWarning(
            f"Column {label!r} looks like a moving sum or average over a year, so a shock shows "
            f"only in part at first, and multipliers can be far off. Use each {unit}'s own figure. "
            f'For a sum, total = "moving_year" on {name!r} recovers it{last}; then give per = '
            '"year" to the amounts beside it that are at an annual rate.'
        )
    return _interpolated(label, sign) if sign else None


def _interpolated(label: str, sign: str) -> DataWarning:
    return DataWarning(
        f"Column {label!r} {sign}, so it looks interpolated from less frequent figures. "
        "Its surprises are then artefacts, and multipliers can be far off. Use a measured "
        'series or a sample that has one, or set frequency = "annual" in [data].'
    )


def last_outturn(sample: Sample) -> pd.Period | None:
    """The last period before values that look like projections, if the sample ends with some."""
    values = sample.values.to_numpy(float)
    changed = np.array([sample.variables[name].is_change for name in sample.names])
    growth = np.where(changed, values[1:], np.diff(values, axis=0))[:, ~is_events(values)]
    # A rate that rests is no projection.
    growth = growth[:, (growth == 0).mean(axis=0) < 0.25]
    count = marks.projected_periods(growth, per_year(sample.periods)) if growth.size else 0
    return sample.periods[-1] - count if count else None


def projection_flags(sample: Sample) -> Iterator[UnitsWarning]:
    if last := last_outturn(sample):
        yield UnitsWarning(
            f"From about {last + 1} to {sample.periods[-1]} the data are as smooth as projections, "
            "which pass for observations and make the intervals too narrow. End the sample with "
            f'the last outturn, as in sample = ["{sample.values.index[0]}", "{last}"].'
        )


def _column(sample: Sample, name: str) -> pd.Series:
    """The variable's column over the sample, with its sign and its period put right."""
    return own_amounts(name, sample.variables[name], sample.frame).reindex(sample.values.index)
