"""An outside estimate of the elasticity θ in a shock's rule, `u_own = θ u_output + ... + shock`.

    estimate ~ N(θ, sd²),    θ = -K_output / K_own,    K = Σ⁻¹ impact

The rule's other coefficients stay free, so θ holds the other variables fixed.
"""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, require
from fiscalvar.data.roles import USUAL
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.models.evidence.base import (
    Evidence,
    Restriction,
    StructuralVAR,
    Whitened,
    own_shocks,
)
from fiscalvar.models.instrumented import elasticity_unit_flags
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


class Elasticity(Evidence):
    """An estimate from outside the VAR of how a fiscal variable reacts to output in a period."""

    type_name: ClassVar[str] = "elasticity"

    shock: str = Field(kw_only=False)
    """The shock, by the name of the variable whose rule it disturbs."""
    estimate: Number = Field(kw_only=False)
    """The percent by which that variable moves when output rises by one percent."""
    sd: Annotated[Number, Field(ge=0, kw_only=False)]
    """The estimate's standard error. Zero imposes the estimate."""
    output: str = Field(USUAL["output"], kw_only=False)
    """The variable to which the rule reacts."""

    @property
    def is_exclusion(self) -> bool:
        """Whether it only says that the rule does not react to a variable."""
        return not (self.estimate or self.sd)

    def named_shocks(self, var: VAR) -> list[Shock]:
        for name in (self.shock, self.output):
            require("variable", name, var.variables)
        if self.shock == self.output:
            raise InputError(f"the elasticity of {self.shock!r} must be to another variable.")
        return own_shocks([self.shock])

    def check_sample(self, sample: Sample) -> list[FiscalvarWarning]:
        return (
            [] if self.is_exclusion else [*elasticity_unit_flags(sample, self.shock, self.output)]
        )

    def zero_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        if self.sd:
            return []
        row = whitened.weight_of(self.output) + self.estimate * whitened.weight_of(self.shock)
        return [Restriction(self.shock, row)]

    def measured_rows(
        self, whitened: Whitened, directions: Mapping[str, np.ndarray]
    ) -> list[Restriction]:
        own, cycle = whitened.weight_of(self.shock), whitened.weight_of(self.output)
        ratio = np.vecdot(cycle, directions[self.shock]) / np.vecdot(own, directions[self.shock])
        return [Restriction(self.shock, cycle - ratio * own)] if self.sd else []

    def observe(self, svar: StructuralVAR) -> None:
        import pymc as pm

        if self.sd:
            pm.Normal(
                f"{svar.name}_estimate",
                svar.elasticity(self.shock, self.output),
                pm.Data(f"{svar.name}_sd", self.sd),
                observed=pm.Data(f"{svar.name}_observed_estimate", self.estimate),
            )

    def assumptions(self) -> str:
        doubt = f", give or take {self.sd:g}" if self.sd else ""
        return (
            f"Within a period, {self.shock} reacts to {self.output} with an elasticity of "
            f"{self.estimate:g}{doubt}."
        )
