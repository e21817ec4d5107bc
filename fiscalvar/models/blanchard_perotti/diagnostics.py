"""How strong an instrument for output is, and what looks odd in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.errors import IdentificationWarning, WeakProxyWarning
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.evidence.instrument_series import InstrumentSeries
from fiscalvar.models.exhibits import Table
from fiscalvar.models.proxy.diagnostics import WEAK_F, ols_residuals

_APART = 2.5  # standard errors


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The regression of output's residual on the instrument, spending's residual and a constant."""

    instrument: InstrumentSeries
    spending: str
    output: str

    @cached_property
    def _partial(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """z and each residual in the periods of z, given spending's residual and a constant."""
        sample, known = self.instrument.sample, self.instrument.known
        residuals = ols_residuals(sample)[known]
        controls = np.c_[np.ones(len(residuals)), residuals[:, sample.names.index(self.spending)]]
        columns = np.c_[self.instrument.values[known], residuals]
        z, *left = (least_squares(controls, each[:, None])[1][:, 0] for each in columns.T)
        return z, dict(zip(sample.names, left, strict=True))

    @cached_property
    def facts(self) -> dict[str, float]:
        """The plain and the robust (HC1) F."""
        z, y = self._partial[0], self._partial[1][self.output]
        errors, signal = y - z * (z @ y) / (z @ z), (len(z) - 3) * (z @ y) ** 2
        return {
            "first_stage_F": float(signal / (z @ z) / (errors @ errors)),
            "robust_first_stage_F": float(signal / len(z) / ((z * errors) ** 2).sum()),
            "first_stage_periods": len(z),
        }

    def table(self) -> Table:
        column, dates = (
            self.instrument.column,
            self.instrument.sample.periods[self.instrument.known],
        )
        row = {
            "instrument for output": column,
            "periods": f"{len(dates)}, from {dates[0]} to {dates[-1]}",
            "F": self.facts["first_stage_F"],
            "robust F": self.facts["robust_first_stage_F"],
        }
        note = (
            f"The residual of {self.output} on {column}, given the residual of {self.spending}. "
            f"The usual bar for F is {WEAK_F:g}."
        )
        return Table("The first stage of the elasticity", pd.DataFrame([row]), note)

    def weakness(self, *, classical: bool) -> Iterator[WeakProxyWarning]:
        plain, robust = self.facts["first_stage_F"], self.facts["robust_first_stage_F"]
        if min(plain, robust) < WEAK_F:
            yield WeakProxyWarning(
                f"{self.instrument.column!r} is a weak instrument for {self.output!r}: the "
                f"{'robust ' * (robust < plain)}first-stage F is {min(plain, robust):.1f}, below "
                f"the usual bar of {WEAK_F:g}. The elasticity is pulled toward that of least "
                "squares, and has heavy tails, as the tax multiplier has."
                + " Bootstrap bands may be too narrow."
                * classical
            )

    def instability(self, tax: str, slope: float, unit: float) -> Iterator[IdentificationWarning]:
        """A warning if the posterior, which borrows Σ from the periods without z, has left what
        those with z say. `slope` is its median, and `unit` the slope of an elasticity of one."""
        instrument, (z, residuals) = self.instrument, self._partial
        if (instrument.known | instrument.sample.dummied).all():
            return
        moment = z @ residuals[self.output]
        own = z @ residuals[tax] / moment
        error = np.linalg.norm(z * (residuals[tax] - own * residuals[self.output])) / abs(moment)
        if abs(slope - own) > _APART * error:
            yield IdentificationWarning(
                f"The periods that have {instrument.column!r} put the elasticity of {tax!r} at "
                f"{own / unit:.2f}, and the posterior at {slope / unit:.2f}: it takes the "
                "residuals' covariance to be the same in the others, and it is not. Shorten the "
                'sample to those periods, or set estimator = "classical".'
            )
