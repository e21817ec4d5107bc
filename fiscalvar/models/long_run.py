"""Identification by a recursive ordering in the long run (Blanchard and Quah 1989).

    y_t = A_1 y_{t-1} + ... + A_p y_{t-p} + impact e_t,     impact impact' = Σ
    (I - A_1 - ... - A_p)⁻¹ impact is lower triangular, with a positive diagonal

That matrix is the sum of all responses: for a variable in differences, the lasting move of its
level.
"""

from collections.abc import Iterable, Iterator, Mapping
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from fiscalvar._spec import Names
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.stability import is_explosive
from fiscalvar.models.recursive import Recursive

_EXPLOSIVE = 0.01  # the share of draws with no long run above which the reader is warned
_PERSISTENT = 0.92  # what a root near one leaves of a shock after a year: a half-life of eight


class LongRun(Recursive):
    """Recursive in the long run: no shock has a lasting effect on the variables before its own."""

    type_name: ClassVar[str] = "long_run"
    title: ClassVar[str] = "Long-run restrictions"

    order: Names = ()
    """The variables, from the one on which only its own shock has a lasting effect. Those left
    out follow, in VAR order."""

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        factor = xp.linalg.cholesky(parameters["covariance"])
        effects = lasting_effects(xp, sample, parameters["coefficients"], factor)
        reorder = np.eye(len(sample.names))[[sample.names.index(name) for name in self.ordering]]
        # With effects' = Q R, effects Q is triangular. Squaring them would lose half the digits.
        rotation, upper = xp.linalg.qr((reorder @ effects).mT)
        signs = xp.sign(xp.diagonal(upper, axis1=-2, axis2=-1))
        return {"impact": factor @ rotation * signs[..., None, :]}

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        return long_run_flags(fit, self.ordering[:-1])

    def assumptions(self) -> str:
        return (
            f"The variables are ordered {', '.join(self.ordering)}. In the long run, none of them "
            "is moved by the shocks of those that come after it. The VAR is taken to be stable, "
            "and its few lags to describe the distant future."
        )


def lasting_effects(xp: ModuleType, sample: Sample, coefficients: Any, impact: Any) -> Any:
    """The sum (..., n, k) of all responses to an impact (..., n, k), for B (..., r, n)."""
    n = len(sample.names)
    lagged = np.tile(np.eye(n), sample.lags) @ coefficients[..., : n * sample.lags, :]
    return xp.linalg.solve(np.eye(n) - lagged.mT, impact)


def long_run_flags(fit: Fit, restricted: Iterable[str]) -> Iterator[IdentificationWarning]:
    """Warnings for a fit that restricts these variables in the long run."""
    variables = fit.sample.variables
    if levels := [k for k in restricted if variables[k].is_log and not variables[k].is_change]:
        yield IdentificationWarning(
            f"The VAR has {', '.join(map(repr, levels))} in levels, on which no shock of a stable "
            "VAR has a lasting effect. The long-run restriction then falls on the sum of all the "
            "responses, which is another assumption. To restrict the level, set difference = true."
        )
    share = float(fit.facts.get("share_dropped_as_explosive", fit.explosive_share or 0))
    radius = _PERSISTENT ** (1 / per_year(fit.sample.periods))
    near = is_explosive(fit.thin(100).posterior, fit.sample.lags, radius).mean() > 0.5
    if near or share > _EXPLOSIVE:
        none = f", and {share:.0%} of its draws are explosive" * (share > _EXPLOSIVE)
        yield IdentificationWarning(
            f"The VAR has a root near one{none}. Effects in the long run divide by that root's "
            "distance from one, so they identify the shocks weakly, if at all. Set difference = "
            "true for each variable that is very persistent."
        )
