"""The smooth-transition model's posterior by a hand-written gradient, and its log densities."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, unchained, with_arrays
from fiscalvar.models.evidence.reliability import as_beta
from fiscalvar.models.smooth_transition.kernel import Kernel, free_variables


class RegimeShortcut(Shortcut):
    def kernel(self) -> Kernel | None:
        """The density with a gradient by hand, under the errors and priors that it knows."""
        scheme, sample, prior = self.scheme, self.sample, self.scheme.reliability
        if scheme.proxies:
            prior = as_beta(prior, scheme.all_priors())
        other = set(scheme.priors) - {"reliability", "event_probability"}
        if prior is None or other or scheme.var.error_distribution.scaled or scheme.event_variance:
            return None
        proxy = scheme.events(sample), scheme.proxy_size(sample)
        return Kernel(scheme.regression(sample), scheme.speed == "estimate", prior, *proxy)

    def draw(self, run: Run) -> Draws | None:
        from fiscalvar.inference.graphs import double_precision

        if (kernel := self.kernel()) is None:
            return None
        scheme, sample = self.scheme, self.sample
        with double_precision():
            draws = scheme.sample_statement(sample, kernel.model(), run)
        arrays = kernel.parameters(unchained(draws.posterior))
        arrays |= self.impacts(arrays)
        if proxies := scheme.measurement:
            prior = scheme.all_priors().get("event_probability")
            chance = proxies.event_probability(sample, prior, run.rng, run.draws)
            arrays["event_probability"] = chance
        return replace(draws, posterior=scheme.labelled(sample, arrays))

    def impacts(self, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """`impact` and `adjusted_impact` at the named states, from draws of the parameters."""
        shocks = self.scheme.dynamics_by_shock(self.sample, arrays)
        states = list(shocks[0].transition.states.values())
        impacts, sizes = zip(*(each.impacts(states) for each in shocks), strict=True)
        return {"impact": np.stack(impacts, axis=2), "adjusted_impact": np.stack(sizes, axis=1)}

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found, proxies = {}, self.scheme.measurement
        if proxies:
            size = parameters["event_scale"] if proxies.event_variance else 1.0
            signal = (parameters["proxy_loading"] * size) ** 2
            found["reliability"] = (signal / (signal + parameters["noise_sd"] ** 2))[:, None]
            if not proxies.censored:
                found["event_probability"] = np.ones(len(signal))
        return found

    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        if "stacked_coefficients" in posterior:
            return posterior
        regression, size = self.scheme.regression(self.sample), self.scheme.proxy_size(self.sample)
        return with_arrays(posterior, free_variables(regression, unchained(posterior), size))

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray:
        dynamics = self.scheme.dynamics_by_shock(self.sample, unchained(posterior))[0]
        return dynamics.log_likelihood(self.scheme.events(self.sample))

    def observed(self, posterior: xr.Dataset) -> np.ndarray:
        proxies, y = self.scheme.measurement, self.sample.y
        return np.c_[y, proxies.observed(self.sample)] if proxies else y
