"""Responses that are weighted sums of other responses."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import xarray as xr
from pydantic import Field

from fiscalvar._spec import Number, Spec, require
from fiscalvar.errors import InputError


class Derived(Spec):
    """A response made from the responses of the VAR's variables.

    Revenue from a rate in points with mean 16.67 and a log base: `{"rate": 100 / 16.67,
    "base": 1}`. Annual inflation from a quarterly log price level: `{"prices": 4}` with
    `difference`. Unemployment, with employment at 0.9475 of the labour force:
    `{"labour_force": 0.9475, "employment": -0.9475}`.
    """

    weights: Annotated[dict[str, Number], Field(min_length=1)] = Field(kw_only=False)
    """The weight of each variable's response."""
    difference: bool = False
    """Take the change of the sum from one horizon to the next."""
    discount: Annotated[Number, Field(ge=0, lt=1)] | None = None
    """Take the present value up to each horizon, at this rate per period, as a fraction."""
    unit: str = "percent"
    """The unit, for the axes of figures."""


def check_derived(derived: Mapping[str, Derived], variables: Iterable[str]) -> None:
    known = list(variables)
    for name, each in derived.items():
        if name in known:
            raise InputError(f"the derived response {name!r} is named like a variable: rename it.")
        for variable in each.weights:
            require("variable", variable, known)


def with_derived(responses: xr.DataArray, derived: Mapping[str, Derived]) -> xr.DataArray:
    """The responses, and the derived ones as further variables."""
    check_derived(derived, responses.indexes["variable"])
    parts = [responses]
    for name, each in derived.items():
        terms = [w * responses.sel(variable=v, drop=True) for v, w in each.weights.items()]
        total = sum(terms[1:], terms[0])
        if each.difference:
            total = total - total.shift(horizon=1, fill_value=0.0)
        if each.discount is not None:
            total = total * (1 + each.discount) ** -total.horizon.astype(float)
            total = total.cumsum("horizon", skipna=False).assign_coords(horizon=responses.horizon)
        parts.append(total.expand_dims(variable=[name]))
    return xr.concat(parts, "variable").transpose(*responses.dims) if derived else responses
