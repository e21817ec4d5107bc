"""Romer and Romer's single equation: growth on a narrative series and its lags."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Whole
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable, transform
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import original
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.linear import propagate_residuals
from fiscalvar.models.narrative import exhibits
from fiscalvar.models.narrative.base import NarrativeScheme, ShockLags, lagged_name, without_first
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.forecast import Forecast, Future


class DistributedLag(NarrativeScheme):
    """`Δy_t = a + Σ b_i m_{t-i} + e_t` for i = 0 to M, with one such equation for each variable.

    The response of y at horizon h is `b_0 + ... + b_h`, and stays where it is after M. No
    lags of y enter: `var.lags` only sets the first periods aside, so that the regression
    explains the same periods as a VAR on the same sample.
    """

    type_name: ClassVar[str] = "distributed_lag"
    title: ClassVar[str] = "Distributed lag"
    no_foreign: ClassVar[str] = "it has no lags of other variables"

    shock_lags: ShockLags = 12
    """The lags of each narrative series that enter beside its current value."""
    difference: bool = True
    """Explain the change of each variable that is not a change already, and sum back to levels."""
    controls: Names = ()
    """Variables, as `var` defines them, or columns. They enter at lag `shock_lags` + 1."""
    control_lags: Annotated[Whole, Field(ge=1, le=24)] = 1
    """The number of lags of each control, from `shock_lags` + 1 backwards."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.controls)) < len(self.controls):
            raise ValueError("controls lists a name twice")
        if self.control_lags > 1 and not self.controls:
            raise ValueError("control_lags applies only together with controls")
        return self

    def future(self, sample: Sample, spec: Forecast) -> Future:
        raise Undefined(
            "a distributed lag gives no forecast: it leaves the variables' own past in its "
            "errors. Forecast with a narrative VAR."
        )

    def sources(self) -> Iterable[str]:
        others = [name for name in self.controls if name not in self.var.variables]
        return [*super().sources(), *others]

    @property
    def _dependent(self) -> dict[str, Variable]:
        def is_level(variable: Variable) -> bool:
            return self.difference and not variable.is_change

        return {
            name: each.replace(difference=True, cumulate=True) if is_level(each) else each
            for name, each in self.var.variables.items()
        }

    def initial_lags(self, sample: Sample) -> int:
        return self._set_aside

    @property
    def _set_aside(self) -> int:
        return 0 if isinstance(self.var.lags, str) else self.var.lags

    def start_sample(self, frame: pd.DataFrame) -> Sample:
        sample = self.var.replace(lags=self._set_aside).align(frame, self.sources())
        variables = self._dependent
        values = pd.DataFrame({k: transform(k, v, sample.frame) for k, v in variables.items()})
        values = values.reindex(sample.periods)
        # With no period set aside, the first may have nothing before it to difference from.
        first = int(values.iloc[0].isna().any())
        if len(values) <= first:
            raise InputError("too few observations: one period has no change. Use a longer sample.")
        return without_first(replace(sample, variables=variables, values=values), first, self.var)

    def further(self, sample: Sample) -> dict[str, pd.Series]:
        result = {}
        for name in self.controls:
            series = transform(name, self.var.variables.get(name, Variable()), sample.frame)
            for lag in range(self.shock_lags + 1, self.shock_lags + 1 + self.control_lags):
                lagged = series.reindex(sample.periods - lag)
                result[lagged_name(name, lag)] = lagged.set_axis(sample.periods)
        return result

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if self.controls:
            raise Undefined(
                "a distributed lag takes its controls as given, so it cannot simulate them. "
                "Simulate without controls, or from a NarrativeVAR."
            )
        bare = replace(sample, values=sample.values.iloc[sample.lags :])
        residuals = self.var.draw_residuals(bare, parameters, rng)
        bare, columns = self.with_series(bare, rng, len(residuals))
        return propagate_residuals(bare, parameters, residuals), columns

    def as_data(
        self,
        sample: Sample,
        values: np.ndarray,
        columns: Mapping[str, np.ndarray],
        divisors: Mapping[str, pd.Series] | None = None,
    ) -> pd.DataFrame:
        return super().as_data(replace(sample, variables=self._dependent), values, columns)

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """`1 - σ² (T - r) / TSS`, which at the least-squares estimate is the usual R².
        Errors with a scale have no one σ, and give `1 - RSS / TSS` of each draw."""
        total = xr.DataArray(len(sample.y) * sample.y.var(axis=0), dims="variable")
        if self.var.error_distribution.scaled:
            fitted = xr.DataArray(sample.x, dims=("period", "regressor")) @ posterior.coefficients
            residuals = fitted - xr.DataArray(sample.y, dims=("period", "variable"))
            return {"r_squared": 1 - (residuals**2).sum("period") / total}
        at = xr.DataArray(np.arange(len(sample.names)), dims="variable")
        variance = posterior.covariance.isel(other_variable=at).drop_vars("other_variable")
        freedom = len(sample.y) - len(sample.regressors)
        return {"r_squared": 1 - variance * freedom / total} if freedom > 0 else {}

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        if self.estimator == "classical" and self.bootstrap == "block":
            return
        residuals = original(fit.sample).residuals[0]
        persistence = (residuals[1:] * residuals[:-1]).sum(axis=0) / (residuals**2).sum(axis=0)
        found = [
            f"{name} ({rho:.2f})"
            for name, rho in zip(fit.sample.names, persistence, strict=True)
            if rho > 3 / np.sqrt(len(residuals))
        ]
        if found:
            yield IdentificationWarning(
                f"The residuals are autocorrelated for {', '.join(found)}. The bands take them to "
                'be independent, and are too narrow at long horizons: use estimator = "classical" '
                "with the block bootstrap, or a narrative VAR with shock_lags."
            )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        found: list[Exhibit] = [exhibits.series_table(self.shocks, fit.sample)]
        if self.controls:
            found.append(exhibits.controls_table(fit.sample, list(self.further(fit.sample))))
        return found

    def assumptions(self) -> str:
        earlier = f"the earlier state of the economy{' beyond the controls' * bool(self.controls)}"
        after = "stay where they are" if self.difference else "of a level are zero"
        return (
            f"{self.exogeneity()} It is also unrelated to {earlier}. Its effects are complete "
            f"after {self.shock_lags} periods: later responses {after} by assumption."
        )
