"""Which variables, lags and fixed terms make up a VAR's regression."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from fiscalvar._spec import Date, Names, Span, Spec, Whole
from fiscalvar.data.variables import Variable, in_terms_of_wholes

Criterion = Literal["aic", "bic", "hq"]


class Design(Spec):
    """The regression of a VAR, without its prior."""

    variables: dict[str, Variable] = Field(kw_only=False)
    """The variables, in VAR order."""
    lags: Annotated[Whole, Field(ge=0)] | Criterion = 4
    """The number of lags, or the information criterion that chooses it."""
    max_lags: Annotated[Whole, Field(ge=1)] = 8
    """The most lags that an information criterion may choose."""
    trend: Literal["none", "constant", "linear", "quadratic"] = "constant"
    """The deterministic terms; each choice includes the ones before it."""
    seasonal: bool = False
    """Add a dummy for each quarter or month, for data that are not seasonally adjusted."""
    dummies: tuple[Date, ...] = ()
    """Periods that each get a dummy of their own; `2020Q1:2021Q3` is a range of seven."""
    exogenous: Names = ()
    """Columns that enter every equation, unlagged and untransformed."""
    sample: Span | None = None
    """The first and last period, initial lags included. Default: all that every variable has."""

    @field_validator("variables", mode="before")
    @classmethod
    def _accept_names(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            if len(set(value)) < len(value):
                raise ValueError(f"a variable is listed twice in {value!r}")
            value = {name: {} for name in value}
        if isinstance(value, dict):
            if not value:
                raise ValueError("name at least one variable")
            return {k: {"column": v} if isinstance(v, str) else v for k, v in value.items()}
        return value

    @field_validator("variables")
    @classmethod
    def _resolve_percentages(cls, value: dict[str, Variable]) -> dict[str, Variable]:
        return in_terms_of_wholes(value)

    @field_validator("dummies", mode="before")
    @classmethod
    def _accept_one(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value,)
