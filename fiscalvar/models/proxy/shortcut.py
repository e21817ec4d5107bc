"""The proxy scheme's posterior with the coefficients integrated out, and its log densities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, flat, unchained, with_arrays
from fiscalvar.models.evidence.proxies import shock_weights
from fiscalvar.models.evidence.reliability import as_beta
from fiscalvar.models.shortcuts.collapsed_proxy import JointPosterior, free_variables
from fiscalvar.models.shortcuts.reduced_form import can_draw
from fiscalvar.models.var.foreign import domestic_covariance


class ProxyShortcut(Shortcut):
    def joint(self) -> JointPosterior | None:
        """The collapsed posterior, under the priors and errors that it was derived for."""
        var, proxies, priors = self.scheme.var, self.scheme.measurement, self.scheme.all_priors()
        prior = as_beta(proxies.reliability, priors)
        if prior is None or not can_draw(var, priors) or var.prior_distribution.hyperpriors:
            return None
        if var.error_distribution.scaled or proxies.event_variance or var.foreign:
            return None
        reduced, events = var.conjugate_posterior(self.sample), proxies.events(self.sample)
        sizes = proxies.sizes(self.sample)
        return JointPosterior(self.sample, reduced, events, sizes, proxies.shocks, prior)

    def draw(self, run: Run) -> Draws | None:
        if (joint := self.joint()) is None:
            return None
        scheme, sample, draws = self.scheme, self.sample, joint.chains(run)
        *parameters, coefficients = joint.parameters(flat(draws.posterior.free), run.rng)
        arrays = {"coefficients": coefficients, **self.reported(joint.sizes, *parameters)}
        chance = scheme.all_priors().get("event_probability")
        arrays["event_probability"] = scheme.measurement.event_probability(
            sample, chance, run.rng, run.draws
        )
        return replace(draws, posterior=scheme.labelled(sample, arrays))

    def reported(self, sizes: np.ndarray, *parameters: np.ndarray) -> dict[str, np.ndarray]:
        """The reported parameters, from the sizes of the proxies and from L, V, Γ and S."""
        factor, directions, loadings, noise = parameters
        covariance, span = factor @ factor.mT, np.linalg.inv(factor).mT @ directions
        shares = loadings @ np.linalg.inv(loadings.mT @ loadings + noise) @ loadings.mT
        return {
            "covariance": covariance,
            **self.scheme.identified(np, self.sample, covariance, span),
            "loadings": span @ loadings * sizes,
            "noise_covariance": noise * np.outer(sizes, sizes),
            "reliability": np.linalg.eigh(shares)[0],
        }

    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        if "direction" in posterior:
            return posterior
        drawn, foreign = unchained(posterior), self.scheme.var.foreign_mask
        if foreign.any():  # The direction lies among the domestic residuals, given the others.
            given = domestic_covariance(np, drawn["covariance"], foreign)[:, ~foreign][
                ..., ~foreign
            ]
            drawn |= {"covariance": given, "loadings": drawn["loadings"][:, ~foreign]}
        return with_arrays(
            posterior, free_variables(drawn, self.scheme.measurement.sizes(self.sample))
        )

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        proxies, covariance = self.scheme.measurement, parameters["covariance"]
        weights = shock_weights(parameters, proxies.shocks)
        found = self.scheme.identified(np, self.sample, covariance, weights)
        return found | proxies.implied(parameters)

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray:
        sample, proxies, drawn = self.sample, self.scheme.measurement, unchained(posterior)
        errors, distances = self.scheme.var.error_distribution, proxies.distances(sample, drawn)
        series = errors.log_likelihood(drawn, distances, sample.dummied)
        return series + proxies.log_likelihood(sample, drawn)

    def observed(self, posterior: xr.Dataset) -> np.ndarray:
        return np.c_[self.sample.y, self.scheme.measurement.observed(self.sample)]

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        var, priors = self.scheme.var, self.scheme.all_priors()
        if len(self.scheme.measurement.columns) > 1 or not can_draw(var, priors):
            return None
        drawn, found = (
            unchained(self.latent(posterior)),
            var.log_prior(self.sample, priors, posterior),
        )
        found["direction"] = np.zeros(len(drawn["direction"]))
        rest = (name for name in priors if name not in found)
        return found | {name: priors[name].log_density(drawn[name]).ravel() for name in rest}
