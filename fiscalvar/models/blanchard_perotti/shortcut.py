"""Exact draws of the Blanchard-Perotti scheme, with a known or a measured elasticity."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, unchained
from fiscalvar.models.evidence.instrument_series import PRIORS, InstrumentSeries
from fiscalvar.models.shortcuts.conjugate import ConjugateShortcut
from fiscalvar.models.shortcuts.reduced_form import can_draw, reduced_posterior


class KnownElasticity(ConjugateShortcut):
    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        uncertain = self.scheme.coords(self.sample)["uncertain_tax"]
        if not uncertain or "elasticity" in posterior:
            return posterior
        implied = self.scheme.quantities(self.sample, posterior)["output_elasticity"]
        own = implied.sel(shock=uncertain).rename(shock="uncertain_tax")
        return posterior.assign(elasticity=own)


@dataclass(frozen=True, eq=False)
class MeasuredElasticity(Shortcut):
    """Under flat priors the instrument's regression is independent of the VAR's posterior."""

    instrument: InstrumentSeries

    @property
    def _applies(self) -> bool:
        scheme = self.scheme
        return can_draw(scheme.var, scheme.all_priors()) and not set(scheme.priors) & set(PRIORS)

    def draw(self, run: Run) -> Draws | None:
        if not self._applies:
            return None
        scheme, sample = self.scheme, self.sample
        reduced = reduced_posterior(scheme.var, sample, scheme.all_priors(), run)
        drawn = reduced.draw(run.draws)
        factor = drawn.pop("factor")
        drawn["covariance"] = factor @ factor.mT
        drawn |= self.instrument.draw(drawn["coefficients"], run.rng)
        posterior = scheme.labelled(sample, drawn | scheme.identify(np, sample, drawn))
        return Draws(posterior, reduced.method, reduced.independent)

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray:
        series = self.scheme.var.log_likelihood(self.sample, posterior)
        return series + self.instrument.log_likelihood(unchained(posterior))

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self.scheme.identify(np, self.sample, parameters)

    def observed(self, posterior: xr.Dataset) -> np.ndarray:
        return np.c_[self.sample.y, self.instrument.values]

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        if not self._applies:
            return None
        found = self.scheme.var.log_prior(self.sample, self.scheme.all_priors(), posterior)
        return found | dict.fromkeys(PRIORS, np.zeros_like(found["covariance"]))
