"""Taxes react automatically to several variables, such as output and prices.

Copy this file into `fiscalvar/models/`, and studies can use `type = "tax_rule"`.
"""

from types import ModuleType
from typing import Any, ClassVar, Self

from pydantic import model_validator

from fiscalvar._spec import Number, require
from fiscalvar.data.sample import Sample
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.models.instrumented import identify, selector
from fiscalvar.responses.impulse import Shock


class TaxRule(ConjugateScheme):
    """The tax shock is the residual of taxes, less its automatic reaction to other residuals."""

    type_name: ClassVar[str] = "tax_rule"
    title: ClassVar[str] = "Tax rule"

    tax: str = "tax"
    """The tax variable."""
    elasticities: dict[str, Number]
    """For each variable to which taxes react within the period, by how much."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require("variable", self.tax, self.var.variables)
        for name in self.elasticities:
            require("variable", name, [each for each in self.var.variables if each != self.tax])
        return self

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(self.tax, variable=self.tax)]

    def identify(self, xp: ModuleType, sample: Sample, parameters: Any) -> dict[str, Any]:
        """Runs in NumPy for exact draws, and in PyTensor for the PyMC model."""
        weights = selector(sample, [self.tax])
        for name, elasticity in self.elasticities.items():
            weights = weights - elasticity * selector(sample, [name])
        return identify(xp, sample, parameters["covariance"], weights, [self.tax])

    def assumptions(self) -> str:
        rule = " and ".join(f"{value:g} to {name}" for name, value in self.elasticities.items())
        return (
            f"Within a period, {self.tax} reacts only automatically, with elasticities of {rule}."
        )
