"""Identification by a recursive ordering."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from fiscalvar._spec import Names, require
from fiscalvar.data.sample import Sample
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.responses.impulse import Shock


class Recursive(ConjugateScheme):
    """The Cholesky factor of the covariance: no variable reacts at once to a later one's shock."""

    type_name: ClassVar[str] = "recursive"
    title: ClassVar[str] = "Recursive ordering"

    order: Names = ()
    """The variables, from the slowest to react. Those left out follow, in VAR order."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.order:
            require("variable", name, self.var.variables)
        if len(set(self.order)) < len(self.order):
            raise ValueError("order lists a variable twice")
        abroad = [name in self.var.foreign for name in self.order]
        if abroad != sorted(abroad, reverse=True):
            raise ValueError("order must list the variables of var.foreign first")
        return self

    @property
    def ordering(self) -> list[str]:
        names = dict.fromkeys([*self.order, *self.var.variables])
        return sorted(names, key=lambda name: name not in self.var.foreign)

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in self.ordering]

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        covariance = parameters["covariance"]
        reorder = np.eye(len(sample.names))[[sample.names.index(name) for name in self.ordering]]
        return {"impact": reorder.T @ xp.linalg.cholesky(reorder @ covariance @ reorder.T)}

    def assumptions(self) -> str:
        return (
            f"The variables are ordered {', '.join(self.ordering)}. Within a period, none of them "
            "reacts to the shocks of those that come after it."
        )
