"""The error distributions, by the values of the key `errors`."""

from typing import Literal

from fiscalvar.models.errors.gaussian import Gaussian
from fiscalvar.models.errors.student import Student
from fiscalvar.models.errors.volatility import Volatility

ErrorsKey = Literal["gaussian", "student", "volatility"]
ERRORS: dict[str, Gaussian] = {each.name: each() for each in (Gaussian, Student, Volatility)}
ERROR_DIMS = {name: dims for each in ERRORS.values() for name, dims in each.dims.items()}
