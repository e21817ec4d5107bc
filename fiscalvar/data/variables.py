"""How a column of the data becomes a variable of a VAR."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec
from fiscalvar.data.files.frames import column
from fiscalvar.errors import InputError


class Variable(Spec):
    """A column and its transforms, applied in this order: divide, log, difference, scale."""

    column: str | None = Field(default=None, kw_only=False)
    """The column of the data. Default: the variable's name."""
    divide_by: Names = ()
    """Columns to divide by, such as a deflator and population."""
    transform: Literal["none", "log", "logged"] = "none"
    """`log` gives 100 ln x; `logged` is for a column that holds ln x already, and gives 100 x."""
    scale: Number = 1.0
    """A factor, applied last."""
    difference: bool = False
    """Enter the VAR as a first difference."""
    cumulate: bool | None = None
    """Report responses summed back to levels. Default: the value of `difference`. Set it for a
    column that is a change already, such as a growth rate."""
    unit: str | None = None
    """The unit, for the axes of figures. Default: percent for a log."""
    label: str | None = None
    """Its name in pages, figures and the terminal, such as "real GDP"."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.divide_by and self.transform == "logged":
            raise ValueError(
                'divide_by cannot apply to a column of logs: give levels and transform = "log"'
            )
        return self

    @property
    def is_log(self) -> bool:
        return self.transform != "none"

    @property
    def cumulates(self) -> bool:
        return self.difference if self.cumulate is None else self.cumulate

    @property
    def is_change(self) -> bool:
        """Whether it enters as a change: differenced here, or beforehand and summed back."""
        return self.difference or self.cumulates

    def formula(self, name: str) -> str:
        """How it is made from its columns, for a reader."""
        text = " / ".join(self.sources(name))
        text = {"none": text, "log": f"100 ln({text})", "logged": f"100 × {text}"}[self.transform]
        text = f"change in {text}" if self.difference else text
        return text if self.scale == 1 else f"{self.scale:g} × ({text})"

    def sources(self, name: str) -> tuple[str, ...]:
        return (name if self.column is None else self.column, *self.divide_by)


def log(column: str, **keys: Any) -> Variable:
    """100 times the natural log of a column, so that responses are in percent."""
    return Variable(column, transform="log", **keys)


def level(name: str, variable: Variable, frame: pd.DataFrame) -> pd.Series:
    """The variable before `difference` and `scale`. Impossible values are missing."""
    source, *divisors = (column(frame, each) for each in variable.sources(name))
    for divisor in divisors:
        source = source / divisor.where(divisor != 0)
    if variable.transform == "log":
        source = np.log(source.where(source > 0))
    return (100 * source if variable.is_log else source).rename(name)


def transform(name: str, variable: Variable, frame: pd.DataFrame) -> pd.Series:
    """The variable as it enters the VAR, over all periods of `frame`."""
    series = level(name, variable, frame)
    return variable.scale * (series.diff() if variable.difference else series)


def check_transformable(name: str, variable: Variable, frame: pd.DataFrame) -> None:
    """Refuse the first value of `frame` that is missing or that the transforms cannot take."""
    for position, label in enumerate(variable.sources(name)):
        values = column(frame, label)
        require_complete(values, f"column {label!r}")
        if variable.transform == "log" and (values <= 0).any():
            bad = values[values <= 0]
            raise InputError(
                f"cannot take the log of column {label!r}: it is {bad.iloc[0]:g} in "
                f'{bad.index[0]}. If it holds logs already, set transform = "logged".'
            )
        if position and (values == 0).any():
            raise InputError(
                f"cannot divide by column {label!r}: it is 0 in {values.index[values == 0][0]}."
            )


def require_complete(values: pd.Series, what: str) -> None:
    """Refuse a series with holes, naming them."""
    holes = values.index[~np.isfinite(values)]
    if len(holes):
        more = f" and {len(holes) - 1} more periods, the last {holes[-1]}" if len(holes) > 1 else ""
        raise InputError(
            f"{what} has no value in {holes[0]}{more}, inside the sample. "
            "Fill the values in, or choose a sample that leaves them out."
        )


def untransform(name: str, variable: Variable, values: pd.Series) -> dict[str, pd.Series]:
    """Columns from which `transform` gives `values` back. Divisors are set to one."""
    series = values / variable.scale
    if variable.difference:
        series = series.cumsum()
    if variable.is_log:
        series = series / 100
    if variable.transform == "log":
        series = np.exp(series)
    source, *divisors = variable.sources(name)
    return {divisor: pd.Series(1.0, values.index) for divisor in divisors} | {source: series}


def undivide(
    variables: Mapping[str, Variable], ratios: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """The columns, from `ratios` in which each variable's column is still over its divisors.

    A divisor is one, unless it is among `ratios`: a deflator may be a variable's column too.
    """
    divisors = {each.sources(name)[0]: each.divide_by for name, each in variables.items()}
    if len(divisors) < len(variables):
        raise InputError("two variables are made from one column, so they cannot be simulated.")
    columns = dict(ratios)
    try:
        order = list(TopologicalSorter(divisors).static_order())
    except CycleError:
        raise InputError("the variables divide each other, so they cannot be simulated.") from None
    for source in order:
        for label in divisors.get(source, ()):
            index = columns[source].index
            divisor = columns.setdefault(label, pd.Series(1.0, index))
            # A difference starts a period earlier than the rest.
            columns[label] = divisor = divisor.reindex(divisor.index.union(index)).bfill()
            columns[source] = columns[source] * divisor.reindex(index)
    return columns
