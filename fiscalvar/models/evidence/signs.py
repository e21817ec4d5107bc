"""Sign, zero and narrative restrictions as a piece of evidence. They hold by rejection."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.models.evidence.base import (
    Evidence,
    Restriction,
    Simulation,
    StructuralVAR,
    Whitened,
)
from fiscalvar.models.evidence.restrictions import narrative
from fiscalvar.models.evidence.restrictions.checks import check_each, check_errors, twin_flags
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.shocks import SignShock
from fiscalvar.models.evidence.restrictions.statement import features_of, reject
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


class Signs(Evidence):
    """Restrictions on the signs of responses, with zeros, dates and bounds besides."""

    type_name: ClassVar[str] = "signs"

    shocks: Annotated[dict[str, SignShock], Field(min_length=1, kw_only=False)]
    """The restrictions on each shock."""

    @property
    def has_dominance(self) -> bool:
        """Whether a shock is set against all others, so that those need directions too."""
        return any(shock.dominates for shock in self.shocks.values())

    def named_shocks(self, var: VAR) -> list[Shock]:
        check_each(self.shocks, list(var.variables), var.foreign)
        check_errors(self.shocks, var.errors)
        return [shock.named(name, list(var.variables)) for name, shock in self.shocks.items()]

    def check_sample(self, sample: Sample) -> list[FiscalvarWarning]:
        Restrictions(self.shocks, sample)  # checks the dates and horizons
        return [*twin_flags(self.shocks)]

    def zero_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        restrictions = Restrictions(self.shocks, whitened.sample, foreign=var.foreign)
        if not any(len(column.zeros) for column in restrictions.columns):
            return []
        features = _features(restrictions, whitened)
        return [
            Restriction(column.name, features[..., row, :], limit=True)
            for column in restrictions.columns
            for row in column.zeros
        ]

    def sign_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        restrictions = Restrictions(self.shocks, whitened.sample, foreign=var.foreign)
        features = _features(restrictions, whitened)
        return [
            Restriction(column.name, float(sign) * features[..., row, :])
            for column in restrictions.columns
            for row, sign in zip(column.signed, column.signs, strict=True)
        ]

    def observe(self, svar: StructuralVAR) -> None:
        restrictions = Restrictions(self.shocks, svar.sample, svar.shock_names, svar.foreign)
        features = features_of(
            restrictions, svar.coefficients, svar.whitened.factor, svar.residuals
        )
        columns = [q[:, None] for q in svar.directions.values()]
        reject(f"{svar.name}_", restrictions, features, columns)

    def disturb_residuals(self, name: str, simulation: Simulation) -> None:
        if any(shock.dates for shock in self.shocks.values()):
            names, var = list(simulation.directions), simulation.var
            restrictions = Restrictions(self.shocks, simulation.sample, names, var.foreign)
            drawn = simulation.residuals, simulation.parameters, simulation.rng
            simulation.residuals = narrative.as_told(
                restrictions, names, var.error_distribution, *drawn
            )

    def assumptions(self) -> str:
        return f"Each restricted shock ({', '.join(self.shocks)}) does as its restrictions say."


def _features(restrictions: Restrictions, whitened: Whitened) -> Any:
    if whitened.xp is np:
        return restrictions.features(whitened.coefficients, whitened.factor)
    from fiscalvar.inference.graphs import held

    residuals = held(whitened.sample.y) - held(whitened.sample.x) @ whitened.coefficients
    return features_of(restrictions, whitened.coefficients, whitened.factor, residuals)
