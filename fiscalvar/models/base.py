"""What the schemes that identify a VAR have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar.data.checks import check_sample
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.inference.bootstrap import Estimator
from fiscalvar.inference.nuts import sample_model
from fiscalvar.inference.run import CHAINS, Draws, Run, flat, in_chains
from fiscalvar.inference.stability import keep_stable
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var import VAR
from fiscalvar.responses.impulse import Size, impulse_responses, rescale
from fiscalvar.responses.recursion import simulate_values
from fiscalvar.responses.structure import Structure

DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("regressor", "variable"),
    "covariance": ("variable", "other_variable"),
    "impact": ("variable", "shock"),  # of one standard deviation
    "adjusted_impact": ("shock",),  # on the shock's own variable, cyclically adjusted
}


class VARScheme(Scheme):
    """A scheme whose posterior holds `coefficients`, `covariance` and `impact`."""

    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS

    var: VAR = Field(kw_only=False)
    """The reduced form."""

    def sources(self) -> Iterable[str]:
        """The source columns that the scheme reads besides those of the VAR."""
        return ()

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.var.align(frame, self.sources())
        return check_sample(sample, shrunk=self.var.prior != "flat")

    def coords(self, sample: Sample) -> dict[str, Any]:
        return {
            "regressor": sample.regressors,
            "variable": sample.names,
            "other_variable": sample.names,
            "shock": [shock.name for shock in self.named_shocks(sample)],
        }

    def labelled(
        self, sample: Sample, arrays: Mapping[str, np.ndarray], chains: int = CHAINS
    ) -> xr.Dataset:
        """Arrays (draws, ...) that are named in `dims`, as a posterior."""
        return in_chains(arrays, self.dims, self.coords(sample), chains)

    def all_draws(self, sample: Sample, run: Run) -> Draws:
        if self.var.drop_explosive:
            draws = keep_stable(lambda more: self.draw(sample, more), sample.lags, run)
        else:
            draws = self.draw(sample, run)
        return replace(draws, facts={**self.var.facts(sample), **draws.facts})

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

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return propagate_residuals(sample, parameters, draw_residuals(sample, parameters, rng)), {}


class Classical(Estimator, VARScheme):
    """A VAR scheme that also has a classical estimator."""

    @model_validator(mode="after")
    def _check_estimator(self) -> Self:
        if self.estimator == "classical" and self.var.prior != "flat":
            raise ValueError('estimator = "classical" takes no prior: set prior = "flat"')
        return self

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


def draw_residuals(
    sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Gaussian residuals (draws, T, n) with the given `covariance`."""
    n, covariance = len(sample.names), parameters["covariance"]
    if covariance.shape[1:] != (n, n) or (np.linalg.eigvalsh(covariance) <= 0).any():
        raise InputError(f"covariance must be a positive definite matrix of shape {(n, n)}.")
    factor = np.linalg.cholesky(covariance)
    return rng.standard_normal((len(factor), len(sample.periods), n)) @ factor.mT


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


class ConjugateScheme(VARScheme):
    """A scheme whose impact is a function of the reduced form, so that draws are exact.

    A subclass writes `identify` once, for NumPy and for PyTensor.
    """

    def identify(
        self, xp: ModuleType, sample: Sample, covariance: Any, normals: Any
    ) -> dict[str, Any]:
        """`impact` (..., n, k), and any other variables of `dims`, from Σ (..., n, n).

        `xp` is `numpy` or `pytensor.tensor`. `normals` (..., `normals()`) are independent
        standard normal, for parameters that have a prior and of which the data say nothing.
        """
        raise NotImplementedError

    def normals(self) -> int:
        return 0

    def statement(self, sample: Sample) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model(coords=self.coords(sample)) as model:
            self.var.conjugate_posterior(sample).variables()
            count = self.normals()
            normals = pm.Normal("normals", shape=count) if count else pt.zeros(0)
            for name, value in self.identify(pt, sample, model["covariance"], normals).items():
                pm.Deterministic(name, value, dims=self.dims[name])
        return model

    def draw(self, sample: Sample, run: Run) -> Draws:
        if run.settings.sampler == "pymc":
            model = self.statement(sample)
            names = [each.name for each in model.deterministics]
            draws = sample_model(model, run, names)
            arrays = {name: flat(draws.posterior[name]) for name in names}
            return replace(draws, posterior=self.labelled(sample, arrays))
        drawn = self.var.conjugate_posterior(sample).draw(run.rng, run.draws)
        return Draws(self.labelled(sample, self._complete(sample, *drawn, run.rng)), "exact draws")

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        return self._complete(sample, *self.var.conjugate_prior(sample).draw(rng, size), rng)

    def _complete(
        self, sample: Sample, coefficients: np.ndarray, factor: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        covariance = factor @ factor.mT
        normals = rng.standard_normal((len(factor), self.normals()))
        identified = self.identify(np, sample, covariance, normals)
        return {"coefficients": coefficients, "covariance": covariance, **identified}
