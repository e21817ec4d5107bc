"""Zero restrictions on impact, as decision lags give them (Blanchard and Perotti 2002)."""

from typing import Annotated, ClassVar

from pydantic import Field

from fiscalvar._spec import Names, require
from fiscalvar.errors import InputError
from fiscalvar.models.evidence.base import (
    Evidence,
    Restriction,
    StructuralVAR,
    Whitened,
    own_shocks,
)
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


class Timing(Evidence):
    """A shock does not move some variables within the period."""

    type_name: ClassVar[str] = "timing"

    shock: str = Field(kw_only=False)
    """The shock, by the name of its variable."""
    unmoved: Annotated[Names, Field(min_length=1, kw_only=False)]
    """The variables that it does not move within the period."""

    def named_shocks(self, var: VAR) -> list[Shock]:
        for name in self.unmoved:
            require("variable", name, var.variables)
        if self.shock in self.unmoved:
            raise InputError(f"a shock to {self.shock!r} must move it: take it out of unmoved.")
        return own_shocks([self.shock])

    def zero_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        return [Restriction(self.shock, whitened.impact_on(name)) for name in self.unmoved]

    def observe(self, svar: StructuralVAR) -> None:
        """Its zeros have narrowed the shock's directions, and it has no data."""

    def assumptions(self) -> str:
        return f"The {self.shock} shock does not move {' or '.join(self.unmoved)} within a period."
