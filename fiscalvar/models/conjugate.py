"""Schemes whose impact is a function of the reduced form, so that draws are exact."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Draws, Run, flat
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.reduced_form import reduced_posterior


class ConjugateScheme(VARScheme):
    """A scheme whose impact is a function of the reduced form, so that draws are exact.

    A subclass writes `named_shocks`, `identify` and `assumptions`. Any further entry of its
    `default_priors` is a parameter of which the data say nothing.
    """

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`impact` (..., n, k), from `coefficients` (..., r, n), `covariance` (..., n, n) and the
        scheme's own parameters.

        It is written once and run twice: `xp` is `pytensor.tensor` in the PyMC model, and `numpy`,
        with a leading dimension of draws, in the exact sampler.
        """
        raise NotImplementedError

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        parameters = {"coefficients": coefficients, "covariance": covariance}
        for name, prior in self._own_priors().items():
            parameters[name] = prior.variable(dims=self.dims.get(name))
        for name, value in self.identify(pt, sample, parameters).items():
            pm.Deterministic(name, value, dims=self.dims.get(name))

    def shortcut(self, sample: Sample, run: Run) -> Draws | None:
        if not self.conjugate:
            return None
        reduced = reduced_posterior(self.var, sample, self.all_priors(), run)
        arrays = self._identified(sample, reduced.draw(run.draws), run.rng)
        return Draws(self.labelled(sample, arrays), reduced.method, reduced.independent)

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        if not (self.conjugate and self.knows("prior_draws")):
            return super().prior_draws(sample, rng, size)
        self.require_proper_prior()
        return self._identified(
            sample, self.var.prior_draws(sample, self.all_priors(), rng, size), rng
        )

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return self.var.log_likelihood(sample, posterior)

    def observed(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return sample.y

    def log_prior(self, sample: Sample, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        if not self.conjugate:
            return None
        found = self.var.log_prior(sample, self.all_priors(), posterior)
        posterior = self.latent(sample, posterior)
        for name, prior in self._own_priors().items():
            terms = prior.log_density(flat(posterior[name]))
            found[name] = terms.reshape(len(terms), -1).sum(axis=1)
        return found

    def _own_priors(self) -> dict[str, Prior]:
        shared = self.var.default_priors()
        return {name: prior for name, prior in self.all_priors().items() if name not in shared}

    def _identified(
        self, sample: Sample, reduced: dict[str, np.ndarray], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        factor = reduced.pop("factor")
        parameters, size = reduced | {"covariance": factor @ factor.mT}, len(factor)
        coords = self.coords(sample)
        for name, prior in self._own_priors().items():
            shape = tuple(len(coords[dim]) for dim in self.dims.get(name, ()))
            parameters[name] = prior.draw(rng, size, shape)
        return parameters | self.identify(np, sample, parameters)
