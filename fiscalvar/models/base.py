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
from fiscalvar.inference.scheme import Scheme
from fiscalvar.inference.stability import keep_stable
from fiscalvar.models.var import VAR
from fiscalvar.responses.impulse import Size, impulse_responses, rescale
from fiscalvar.responses.recursion import simulate_values

DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("regressor", "variable"),
    "covariance": ("variable", "other_variable"),
    "impact": ("variable", "shock"),  # of one standard deviation
    "adjusted_impact": ("shock",),  # on the shock's own variable, cyclically adjusted
}


class VARScheme(Scheme):
    """A scheme whose posterior holds `coefficients`, `covariance` and `impact`."""

    _dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS

    var: VAR = Field(kw_only=False)
    """The reduced form."""

    def _columns(self) -> Iterable[str]:
        """The source columns that the scheme reads besides those of the VAR."""
        return ()

    def _prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.var._sample(frame, self._columns())
        return check_sample(sample, shrunk=self.var.prior != "flat")

    def _coords(self, sample: Sample) -> dict[str, Any]:
        return {
            "regressor": sample.regressors,
            "variable": sample.names,
            "other_variable": sample.names,
            "shock": [shock.name for shock in self._shocks(sample)],
        }

    def _label(
        self, sample: Sample, arrays: Mapping[str, np.ndarray], chains: int = CHAINS
    ) -> xr.Dataset:
        """Arrays (draws, ...) that are named in `_dims`, as a posterior."""
        return in_chains(arrays, self._dims, self._coords(sample), chains)

    def _all_draws(self, sample: Sample, run: Run) -> Draws:
        if self.var.drop_explosive:
            draws = keep_stable(lambda more: self._draw(sample, more), sample.lags, run)
        else:
            draws = self._draw(sample, run)
        return replace(draws, facts={**self.var._facts(sample), **draws.facts})

    def _responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        one_sd = impulse_responses(posterior.coefficients, posterior.impact, sample.lags, horizon)
        return rescale(one_sd, self._shocks(sample), size)

    def _structure(self, sample: Sample, posterior: xr.Dataset) -> tuple[np.ndarray, ...]:
        names = ("coefficients", "covariance", "impact")
        return tuple(posterior[k].transpose("chain", "draw", *DIMS[k]).values for k in names)

    def _generate(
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

    def _bootstrapped(
        self,
        sample: Sample,
        point: Mapping[str, np.ndarray],
        replications: Mapping[str, np.ndarray],
        redrawn: int,
    ) -> Draws:
        """What `bootstrap` returns, as draws."""
        return Draws(
            self._label(sample, replications),
            self._bootstrap_name,
            point=self._label(sample, point, chains=1),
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

    A subclass writes `_identify` once, for NumPy and for PyTensor.
    """

    def _identify(
        self, xp: ModuleType, sample: Sample, covariance: Any, normals: Any
    ) -> dict[str, Any]:
        """`impact` (..., n, k), and any other variables of `_dims`, from Σ (..., n, n).

        `xp` is `numpy` or `pytensor.tensor`. `normals` (..., `_normals()`) are independent
        standard normal, for parameters that have a prior and of which the data say nothing.
        """
        raise NotImplementedError

    def _normals(self) -> int:
        return 0

    def _build(self, sample: Sample) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model(coords=self._coords(sample)) as model:
            self.var._posterior(sample).variables()
            count = self._normals()
            normals = pm.Normal("normals", shape=count) if count else pt.zeros(0)
            for name, value in self._identify(pt, sample, model["covariance"], normals).items():
                pm.Deterministic(name, value, dims=self._dims[name])
        return model

    def _draw(self, sample: Sample, run: Run) -> Draws:
        if run.settings.sampler == "pymc":
            model = self._build(sample)
            names = [each.name for each in model.deterministics]
            draws = sample_model(model, run, names)
            arrays = {name: flat(draws.posterior[name]) for name in names}
            return replace(draws, posterior=self._label(sample, arrays))
        drawn = self.var._posterior(sample).draw(run.rng, run.draws)
        return Draws(self._label(sample, self._complete(sample, *drawn, run.rng)), "exact draws")

    def _prior(self, sample: Sample, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        return self._complete(sample, *self.var._prior(sample).draw(rng, size), rng)

    def _complete(
        self, sample: Sample, coefficients: np.ndarray, factor: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        covariance = factor @ factor.mT
        normals = rng.standard_normal((len(factor), self._normals()))
        identified = self._identify(np, sample, covariance, normals)
        return {"coefficients": coefficients, "covariance": covariance, **identified}
