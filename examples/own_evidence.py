"""A piece of evidence of your own: `fiscalvar run study.toml --plugin own_evidence.py`."""

from typing import Any

import pymc as pm

import fiscalvar as fv


class ResponseEstimate(fv.Evidence):
    """Another study has measured a variable's response to a rise of one in the shock's own."""

    type_name = "response_estimate"

    shock: str
    variable: str
    horizon: int = 0
    estimate: float
    sd: float

    def observe(self, svar: Any) -> None:
        response = svar.response(self.variable, self.shock, self.horizon)
        per_unit = response / svar.response(self.shock, self.shock)
        pm.Normal(svar.name, per_unit, self.sd, observed=self.estimate)
