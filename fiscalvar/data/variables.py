"""How a column of the data becomes a variable of a VAR."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec, Whole
from fiscalvar.data import totals
from fiscalvar.data.files.frames import column
from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import InputError

_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
_HOLDS = ("deflator", "per", "percent_of", "base_amount", "total", "reverse")


class Variable(Spec):
    """A column, what it holds, and how it enters.

    The keys that say what the column holds convert it to each period's own real amount. The
    others then apply in this order: divide, log, difference, scale.
    """

    column: str | None = Field(default=None, kw_only=False)
    """The column of the data. Default: the variable's name."""
    deflator: str | None = None
    """The column is nominal, and this one is its price index, with a base of 100."""
    per: Literal["year", "quarter", "month"] | None = None
    """The column is an amount or growth per year (an annual rate), per quarter or per month. It is
    converted to the period of the data."""
    percent_of: str | None = None
    """The column is in percent of this variable or column, and is converted to an amount. It takes
    a variable's `deflator`, `per`, `base_amount` and `divide_by`, unless it has its own."""
    base_amount: Annotated[Number, Field(gt=0)] | None = None
    """The column is an index, and 100 stands for this amount."""
    total: Literal["year_to_date", "moving_year"] | None = None
    """The column is a running total of each year, or the total of the year that ends with each
    period. It is converted to each period's own amount."""
    year_start: Annotated[Whole, Field(ge=1, le=12)] = 1
    """The month in which a `year_to_date` total begins anew."""
    reverse: bool = False
    """The column has the opposite sign, as outlays that are booked as negative have."""
    divide_by: Names = ()
    """Columns to divide by, such as population."""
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
        of_a_change = ("per", "reverse") if self.cumulate and not self.difference else ()
        for key in self.conversions if self.transform == "logged" else ():
            if key not in of_a_change:
                raise ValueError(
                    f'{key} cannot apply to a column of logs: give levels and transform = "log"'
                )
        for pair in (("total", "per"), ("total", "percent_of")):
            if set(pair) <= set(self.conversions):
                raise ValueError(f"{' and '.join(pair)} cannot both apply to a column: remove one")
        if self.deflator in self.divide_by:
            raise ValueError(f"{self.deflator!r} would divide twice: take it out of divide_by")
        if self.year_start != 1 and self.total != "year_to_date":
            raise ValueError('year_start applies only together with total = "year_to_date"')
        return self

    @property
    def conversions(self) -> list[str]:
        """Its keys that say what the column holds."""
        return [key for key in _HOLDS if getattr(self, key)]

    @property
    def divisors(self) -> dict[str, float]:
        """The columns that divide it, each with the value at which it changes nothing."""
        deflator = {self.deflator: 100.0} if self.deflator else {}
        return deflator | dict.fromkeys(self.divide_by, 1.0)

    def factor(self, seasons: int) -> float:
        """The number by which its conversions multiply, with so many periods a year."""
        rate = _PER_YEAR[self.per] / seasons if self.per else 1.0
        hundreds = bool(self.deflator) - bool(self.percent_of) - bool(self.base_amount)
        return rate * (self.base_amount or 1) * 100.0**hundreds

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
        text = " / ".join([self.amount(name), *self.divided_by()])
        text = {"none": text, "log": f"100 ln({text})", "logged": f"100 × {text}"}[self.transform]
        text = f"change in {text}" if self.difference else text
        return text if self.scale == 1 else f"{self.scale:g} × ({text})"

    def amount(self, name: str) -> str:
        """The converted column before it is divided, for a reader."""
        text = "−" * self.reverse + self.sources(name)[0]
        if self.total:
            text = f"own period of {text}"
        if self.percent_of:
            text += f"% of {self.percent_of}"
        if self.base_amount:
            text += f" × {self.base_amount / 100:g}"
        return f"{text} (per {self.per}, converted)" if self.per else text

    def divided_by(self) -> list[str]:
        """Its divisors, for a reader."""
        return [k if base == 1 else f"({k} / {base:g})" for k, base in self.divisors.items()]

    def sources(self, name: str) -> tuple[str, ...]:
        """Every column that it reads, its own first."""
        whole = [self.percent_of] if self.percent_of else []
        return (name if self.column is None else self.column, *self.divisors, *whole)


def log(column: str, **keys: Any) -> Variable:
    """100 times the natural log of a column, so that responses are in percent."""
    return Variable(column, transform="log", **keys)


def in_terms_of_wholes(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, each `percent_of` naming a column and converted as that one's variable is."""
    found = dict(variables)
    by_column = {each.sources(name)[0]: name for name, each in variables.items()}
    for name, variable in variables.items():
        other = variable.percent_of
        if other is None or (other := by_column.get(other, other)) not in variables:
            continue
        whole = variables[other]
        changed = whole.cumulate and not whole.difference
        converted = whole.total or whole.percent_of or whole.reverse
        if whole.transform == "logged" or changed or converted:
            raise InputError(
                f"{name!r} is in percent of {other!r}, whose column is no plain amount. Give "
                "percent_of a column of amounts."
            )
        keys = ("deflator", "per", "base_amount", "divide_by")
        taken = {key: getattr(whole, key) for key in keys if not getattr(variable, key)}
        found[name] = variable.replace(percent_of=whole.sources(other)[0], **taken)
    return found


def own_amounts(name: str, variable: Variable, frame: pd.DataFrame) -> pd.Series:
    """The variable's column with the right sign, and each period's own amount if it is a total."""
    series = column(frame, variable.sources(name)[0])
    series = 0.0 - series if variable.reverse else series
    if variable.total == "year_to_date":
        return totals.from_year_to_date(series, variable.year_start)
    return totals.from_moving_year(series) if variable.total else series


def level(name: str, variable: Variable, frame: pd.DataFrame) -> pd.Series:
    """The variable before `difference` and `scale`. Impossible values are missing."""
    source = own_amounts(name, variable, frame)
    if variable.conversions:
        source = source * variable.factor(per_year(frame.index))
    if variable.percent_of:
        source = source * column(frame, variable.percent_of)
    for label in variable.divisors:
        divisor = column(frame, label)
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
        values = values if position else own_amounts(name, variable, frame)
        if variable.transform == "log" and (values <= 0).any():
            bad, mend = values[values <= 0], 'If it holds logs already, set transform = "logged".'
            if not position and variable.total:
                mend = "That is the period's own amount: check total and year_start."
            elif not position and (values < 0).all():
                other = "false" if variable.reverse else "true"
                mend += f" If it has the opposite sign, set reverse = {other}."
            raise InputError(
                f"cannot take the log of column {label!r}: it is {bad.iloc[0]:g} in "
                f"{bad.index[0]}. {mend}"
            )
        if label in variable.divisors and (values == 0).any():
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
    """Columns from which `transform` gives `values` back, once `undivide` has undone any
    conversions. Those of `divide_by` are set to one."""
    series = values / variable.scale
    if variable.difference:
        series = series.cumsum()
    if variable.is_log:
        series = series / 100
    if variable.transform == "log":
        series = np.exp(series)
    ones = {divisor: pd.Series(1.0, values.index) for divisor in variable.divide_by}
    return ones | {variable.sources(name)[0]: series}


def undivide(
    variables: Mapping[str, Variable], ratios: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """The columns, from `ratios` in which each variable's column is still converted and divided.

    Any other column that it reads is one, unless it is among `ratios`: a deflator may be a
    variable's column too.
    """
    made = {each.sources(name)[0]: each for name, each in variables.items()}
    if len(made) < len(variables):
        raise InputError("two variables are made from one column, so they cannot be simulated.")
    columns, others = dict(ratios), {k: each.sources(k)[1:] for k, each in made.items()}
    try:
        order = list(TopologicalSorter(others).static_order())
    except CycleError:
        raise InputError("the variables divide each other, so they cannot be simulated.") from None
    for source in filter(made.__contains__, order):
        variable, series = made[source], columns[source]
        for label in others[source]:
            other = columns.get(label, pd.Series(1.0, series.index))
            # A difference starts a period earlier than the rest.
            columns[label] = other = other.reindex(other.index.union(series.index)).bfill()
            if label in variable.divisors:
                series = series * other.reindex(series.index)
        if variable.percent_of:
            series = series / columns[variable.percent_of].reindex(series.index)
        columns[source] = _unconverted(variable, series) if variable.conversions else series
    return columns


def _unconverted(variable: Variable, amounts: pd.Series) -> pd.Series:
    series = amounts / variable.factor(per_year(amounts.index)) * (-1 if variable.reverse else 1)
    if variable.total == "year_to_date":
        return totals.to_year_to_date(series, variable.year_start)
    return totals.to_moving_year(series) if variable.total else series
