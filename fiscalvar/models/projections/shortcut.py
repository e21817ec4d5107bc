"""Exact draws of local projections, whose posterior is normal under a flat or a normal prior."""

import numpy as np
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, flat
from fiscalvar.models.priors import Prior


class SandwichShortcut(Shortcut):
    @property
    def _prior(self) -> Prior:
        return self.scheme.all_priors()["coefficients"]

    def draw(self, run: Run) -> Draws | None:
        scheme, sample = self.scheme, self.sample
        shape = scheme.shape(sample)
        drawn = scheme.sandwich(sample).draw_under(self._prior, shape, run.rng, run.draws)
        if drawn is None:
            return None
        return Draws(scheme.shaped(sample, drawn), "exact draws of the sandwich posterior")

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray:
        raise Undefined("the sandwich of local projections is no likelihood of each period's data.")

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray]:
        drawn = flat(posterior.coefficients)
        terms = self._prior.log_density(drawn) if self._prior.proper else np.zeros_like(drawn)
        return {"coefficients": terms.reshape(len(drawn), -1).sum(axis=1)}

    def prior_draws(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        self.require_proper_prior()
        return {"coefficients": self._prior.draw(rng, size, self.scheme.shape(self.sample))}
