"""Draws of everything but the shocks that signs identify: the reduced form and proxied shocks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.inference.diagnostics import convergence_flags, describe
from fiscalvar.inference.run import Run, flat
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.reduced_form import ReducedForm

Arrays = dict[str, np.ndarray]
# Given a size, arrays (size, ...): `coefficients`, the Cholesky `factor` of the covariance, the
# `rotation` (size, n, g) of the proxied shocks, and any parameters that are only carried along.
Source = Callable[[int], Arrays]

_MEASUREMENT = ("loadings", "noise_covariance", "reliability", "event_probability", "diverging")
_SHORTEST_RUN = 4000


def unidentified(coefficients: np.ndarray, factor: np.ndarray) -> Arrays:
    """Draws of the reduced form, with no shock known yet."""
    return {"coefficients": coefficients, "factor": factor, "rotation": factor[..., :0]}


def conjugate(reduced: ReducedForm, rng: np.random.Generator) -> Source:
    return lambda size: unidentified(*reduced.draw(rng, size))


def proxied(drawn: Arrays) -> Arrays:
    """Draws of a proxy SVAR, with its shocks as directions."""
    factor = np.linalg.cholesky(drawn["covariance"])
    return {
        "coefficients": drawn["coefficients"],
        "factor": factor,
        "rotation": np.linalg.solve(factor, drawn["impact"]),
        **{name: drawn[name] for name in _MEASUREMENT if name in drawn},
    }


class ProxyChains:
    """The posterior of a proxy SVAR as a stream. New chains are run whenever it runs dry."""

    def __init__(self, scheme: ProxySVAR, sample: Sample, run: Run) -> None:
        self._scheme, self._sample, self._run = scheme, sample, run
        self._stock: Arrays = {}
        self.flags: list[FiscalvarWarning] = []  # of the first chains that did not converge

    def __call__(self, size: int) -> Arrays:
        if len(self._stock.get("factor", ())) < size:
            self._stock = self._sampled(max(2 * size, 2 * self._run.draws, _SHORTEST_RUN))
        taken = {name: array[:size] for name, array in self._stock.items()}
        self._stock = {name: array[size:] for name, array in self._stock.items()}
        return taken

    def _sampled(self, size: int) -> Arrays:
        seed = int(self._run.rng.integers(2**63))
        settings = self._run.settings.replace(draws=min(size, 10**6), seed=seed, sampler="auto")
        draws = self._scheme.draw(self._sample, replace(self._run, settings=settings))
        watched = {"a proxied shock": describe(draws.posterior.impact)}
        self.flags = self.flags or list(convergence_flags(draws, watched))
        drawn = {str(name): flat(each) for name, each in draws.posterior.items()}
        if draws.sample_stats is not None:
            drawn["diverging"] = flat(draws.sample_stats.diverging)
        return proxied(drawn)
