"""The shortcut of a scheme whose impact is a function of the reduced form."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, flat
from fiscalvar.models.shortcuts.reduced_form import can_draw, reduced_posterior


class ConjugateShortcut(Shortcut):
    """Draws of the VAR alone, and of any parameter of which the data say nothing."""

    def draw(self, run: Run) -> Draws | None:
        if not can_draw(self.scheme.var, self.scheme.all_priors()):
            return None
        reduced = reduced_posterior(self.scheme.var, self.sample, self.scheme.all_priors(), run)
        arrays = self._identified(reduced.draw(run.draws), run.rng)
        return Draws(self.scheme.labelled(self.sample, arrays), reduced.method, reduced.independent)

    def prior_draws(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if not can_draw(self.scheme.var, self.scheme.all_priors()):
            return super().prior_draws(rng, size)
        self.require_proper_prior()
        return self._identified(
            self.scheme.var.prior_draws(self.sample, self.scheme.all_priors(), rng, size), rng
        )

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray | None:
        return self.scheme.var.log_likelihood(self.sample, posterior)

    def observed(self, posterior: xr.Dataset) -> np.ndarray | None:
        return self.sample.y

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        if not can_draw(self.scheme.var, self.scheme.all_priors()):
            return None
        found = self.scheme.var.log_prior(self.sample, self.scheme.all_priors(), posterior)
        posterior = self.latent(posterior)
        for name, prior in self.scheme.own_priors().items():
            terms = prior.log_density(flat(posterior[name]))
            found[name] = terms.reshape(len(terms), -1).sum(axis=1)
        return found

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self.scheme.identify(np, self.sample, parameters)

    def _identified(
        self, reduced: dict[str, np.ndarray], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        factor = reduced.pop("factor")
        parameters, size = reduced | {"covariance": factor @ factor.mT}, len(factor)
        coords = self.scheme.coords(self.sample)
        for name, prior in self.scheme.own_priors().items():
            shape = tuple(len(coords[dim]) for dim in self.scheme.dims.get(name, ()))
            parameters[name] = prior.draw(rng, size, shape)
        return parameters | self.scheme.identify(np, self.sample, parameters)
