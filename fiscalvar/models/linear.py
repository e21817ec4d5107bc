"""What the schemes that identify a VAR have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Estimator
from fiscalvar.inference.run import Draws, Run, flat, unchained
from fiscalvar.models.errors.kinds import ERROR_DIMS
from fiscalvar.models.priors import Prior
from fiscalvar.models.scheme import Scheme
from fiscalvar.responses.conditioning import FutureErrors
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.impulse import Size, impulse_responses, rescale
from fiscalvar.responses.recursion import simulate_values
from fiscalvar.responses.structure import Structure

DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("regressor", "variable"),
    "covariance": ("variable", "other_variable"),
    "impact": ("variable", "shock"),  # of one standard deviation
    "adjusted_impact": ("shock",),  # on the shock's own variable, cyclically adjusted
    **ERROR_DIMS,
}


class VARScheme(Scheme):
    """A scheme that identifies a linear VAR. Its posterior holds `coefficients` (regressor,
    variable), `covariance` (variable, other_variable) and `impact` (variable, shock).

    A subclass writes `named_shocks`, `identification` and `assumptions`, and NUTS samples it.
    """

    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS
    required: ClassVar[tuple[str, ...]] = ("coefficients", "covariance", "impact")
    no_foreign: ClassVar[str] = ""

    def statement(self, sample: Sample) -> Any:
        import pymc as pm

        from fiscalvar.models.var.statement import regression_mean, var_prior

        with pm.Model(coords=self.model_coords(sample)) as model:
            coefficients, covariance = var_prior(self.var, sample, self.all_priors())
            mean = regression_mean(sample, coefficients)
            residuals = self.observe_series(sample, mean, coefficients, covariance)
            self.identification(sample, coefficients, covariance, residuals)
        return model

    def observe_series(self, sample: Sample, mean: Any, coefficients: Any, covariance: Any) -> Any:
        """Observe `series` around `mean` (T, n) in the current model. Return the residuals."""
        from fiscalvar.models.var.statement import observe_series

        return observe_series(self.var, sample, self.all_priors(), mean, covariance)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        """Add to the current PyMC model whatever identifies the shocks, and `impact`: the effect
        of one standard deviation. The arguments are B (r, n), Σ (n, n) and U (T, n)."""
        raise NotImplementedError

    def default_priors(self) -> dict[str, Prior]:
        return self.var.default_priors()

    def coords(self, sample: Sample) -> dict[str, Any]:
        own = {"regressor": sample.regressors, "other_variable": sample.names}
        if self.var.foreign:
            own["domestic_variable"] = [k for k in sample.names if k not in self.var.foreign]
        return super().coords(sample) | own | {"period": list(sample.periods.astype(str))}

    def facts(self, fit: Fit) -> dict[str, float | str]:
        return self.var.facts(fit.sample, evidence=self.as_var_states and not fit.edited)

    @property
    def as_var_states(self) -> bool:
        """Whether the series have the prior and the errors that `var` gives them."""
        changed = {"coefficients", "covariance"}
        return not changed & set(self.priors)

    def responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        one_sd = impulse_responses(posterior.coefficients, posterior.impact, sample.lags, horizon)
        return rescale(one_sd, self.named_shocks(sample), size)

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        def values(name: str) -> np.ndarray:
            return posterior[name].transpose("chain", "draw", *DIMS[name]).values

        return Structure(
            sample,
            [shock.name for shock in self.named_shocks(sample)],
            values("coefficients"),
            values("covariance"),
            values("impact"),
            {dim: posterior[dim].values for dim in ("chain", "draw")},
        )

    def future(self, sample: Sample, spec: Forecast) -> Future:
        return Future(spec, sample)

    def dynamics(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        """The VAR that a forecast runs forward."""
        return self.structure(sample, posterior)

    def future_errors(self, sample: Sample, posterior: xr.Dataset) -> FutureErrors:
        factor, parameters = np.linalg.cholesky(flat(posterior.covariance)), unchained(posterior)

        def scales(periods: int, rng: np.random.Generator) -> np.ndarray:
            return self.var.error_distribution.draw(parameters, periods, rng, after_sample=True)[
                ..., None
            ]

        return FutureErrors(factor, None if not self.var.error_distribution.scaled else scales)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        residuals = self.var.draw_residuals(sample, parameters, rng)
        return propagate_residuals(sample, parameters, residuals), {}


class Classical(Estimator, VARScheme):
    """A VAR scheme that also has a classical estimator."""

    @model_validator(mode="after")
    def _check_estimator(self) -> Self:
        if self.estimator == "classical" and self.var.prior_distribution.proper:
            raise ValueError('estimator = "classical" takes no prior: set prior = "flat"')
        if self.estimator == "classical" and self.priors:
            raise ValueError('priors need estimator = "bayes"')
        if self.estimator == "classical" and self.var.error_distribution.scaled:
            raise ValueError(
                f'errors = "{self.var.errors}" is a likelihood, and least squares has none: set '
                'estimator = "bayes", or give this scheme var.errors = "gaussian"'
            )
        return self

    @property
    def bayesian(self) -> bool:
        return self.estimator == "bayes"

    def draw(self, sample: Sample, run: Run) -> Draws:
        if self.bayesian:
            return super().draw(sample, run)
        if run.model is not None:
            raise InputError('model does not apply to estimator = "classical".')
        return self.estimate(sample, run)

    def estimate(self, sample: Sample, run: Run) -> Draws:
        """The point estimate and its replications."""
        raise NotImplementedError

    def bootstrapped(
        self,
        sample: Sample,
        point: Mapping[str, np.ndarray],
        replications: Mapping[str, np.ndarray],
        redrawn: int,
    ) -> Draws:
        """What `bootstrap` returns, as draws."""
        return Draws(
            self.labelled(sample, replications),
            self.bootstrap_name,
            point=self.labelled(sample, point, chains=1),
            facts={"replications_redrawn": redrawn} if redrawn else {},
        )


def propagate_residuals(
    sample: Sample, parameters: Mapping[str, np.ndarray], residuals: np.ndarray
) -> np.ndarray:
    """The variables (draws, lags + T, n) that the given `coefficients` make of residuals."""
    coefficients = parameters["coefficients"]
    if coefficients.shape[1:] != (len(sample.regressors), len(sample.names)):
        raise InputError(
            f"coefficients must have a column for each variable and a row for each of "
            f"{', '.join(sample.regressors)}; their shape is {coefficients.shape[1:]}."
        )
    initial = sample.values.to_numpy(float)[: sample.lags]
    return simulate_values(coefficients, initial, sample.fixed.to_numpy(float), residuals)
