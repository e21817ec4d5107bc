"""Data from a scheme's model, in the columns that the scheme reads."""

import warnings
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
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.registry import runs_user_code
from fiscalvar.fit.shortcut import shortcut_of
from fiscalvar.inference.run import flat
from fiscalvar.models.posterior import agree

_TYPED = 5e-3  # how far, relatively, a parameter that was typed may be from its value


class _Given(dict[str, np.ndarray]):
    """Parameters that remember which of them have been read."""

    def __init__(self, parameters: Mapping[str, np.ndarray]) -> None:
        super().__init__(parameters)
        self.unread = dict.fromkeys(parameters)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise InputError(
                f"simulating needs the parameter {name!r}: {unknown('key', name, self)}"
            )
        self.unread.pop(name, None)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def simulated(
    scheme: Any, parameters: Fit | Mapping[str, Any], periods: int | None, rng: np.random.Generator
) -> pd.DataFrame:
    """The work of `Scheme.simulate`."""
    sample, given = _starting_point(scheme.var, parameters, periods, rng)
    values, columns = scheme.generate(sample, given, rng)
    data = scheme.as_data(sample, values[0], {name: each[0] for name, each in columns.items()})
    data, flags = _with_other_columns(scheme, sample, values[0], data, given, rng)
    if not isinstance(parameters, Fit):
        flags += _unused(scheme, sample, given)
    elif parameters.edited:
        flags.append("The fit is of an edited model, and these data follow the scheme's own.")
    for flag in flags:
        warnings.warn(DataWarning(flag), stacklevel=3)
    return data


def _with_other_columns(
    scheme: Any,
    sample: Sample,
    values: np.ndarray,
    data: pd.DataFrame,
    given: _Given,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, list[str]]:
    """The data with what a user's statement observes besides, and a warning of what they lack."""
    lacking = [name for name in dict.fromkeys(scheme.sources()) if name not in data]
    why = "the model does not say how to draw it from the parameters and the series alone."
    if lacking and runs_user_code(scheme):
        from fiscalvar.models.stated_columns import stated_columns

        series = sample.values.copy()
        series.iloc[-len(values) :] = values
        try:
            found = stated_columns(
                scheme, replace(sample, values=series), data, lacking, given, rng
            )
        except (InputError, np.linalg.LinAlgError) as error:
            why = str(error)
        else:
            data = data.assign(**{k: pd.Series(v, sample.periods) for k, v in found.items()})
    return data, [f"The simulated data lack {k!r}: {why}" for k in lacking if k not in data]


def _unused(scheme: Any, sample: Sample, given: _Given) -> list[str]:
    """Refuse a parameter that the others contradict. Return a warning of any that did nothing."""
    for name, each in given.items():  # A path of another length is drawn anew.
        if scheme.dims.get(name, ())[:1] == ("period",) and each.shape[1:2] != sample.periods.shape:
            given.unread[name] = None
    if not given.unread:
        return []
    read, probe = [name for name in given if name not in given.unread], _Given(given)
    try:
        implied = shortcut_of(scheme, sample).implied(probe)
    except InputError:  # What it would follow from was not given.
        implied = {}
    checked = [name for name in given.unread if name in implied]
    behind = [name for name in given if name not in probe.unread] if checked else []
    for name in checked:
        if not agree(given[name], implied[name], _TYPED):
            raise InputError(
                f"{name} follows from the other parameters, which give "
                f"{np.round(implied[name][0], 4).tolist()}. Leave it out, and to change it change "
                f"{' or '.join(behind or read)}."
            )
    idle = [name for name in given.unread if name not in (*checked, *behind)]
    if not idle:
        return []
    return [f"The simulated data do not depend on {', '.join(idle)}: only on {', '.join(read)}."]


def _starting_point(
    var: Design, parameters: Fit | Mapping[str, Any], periods: int | None, rng: np.random.Generator
) -> tuple[Sample, _Given]:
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
