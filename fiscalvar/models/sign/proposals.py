"""Draws of everything but the shocks that signs identify: the reduced form and proxied shocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.inference.diagnostics import convergence_flags, describe
from fiscalvar.inference.run import CHAINS, Run, flat, unchained
from fiscalvar.models.instrumented import from_span
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.shortcuts.rejection import Arrays, Source
from fiscalvar.models.var.foreign import domestic_weights
from fiscalvar.models.var.reduced_form import ReducedPosterior

_REMADE = ("covariance", "impact", "adjusted_impact")
_SHORTEST_RUN = 4000


def unidentified(coefficients: np.ndarray, factor: np.ndarray) -> Arrays:
    """Draws of the reduced form, with no shock known yet."""
    return {"coefficients": coefficients, "factor": factor, "rotation": factor[..., :0]}


def of_var(reduced: ReducedPosterior) -> Source:
    """Draws of the VAR alone, each with the number of its `chain`."""

    def source(size: int) -> Arrays:
        drawn = reduced.draw(size)
        chain = np.arange(size) // -(-size // CHAINS)
        return drawn | unidentified(drawn["coefficients"], drawn["factor"]) | {"chain": chain}

    return source


def of_scheme(scheme: VARScheme, drawn: Arrays) -> Arrays:
    """Draws of a scheme's parameters. A proxy scheme's shocks are kept, as directions."""
    factor = np.linalg.cholesky(drawn["covariance"])
    names = *scheme.dims, *scheme.var.prior_distribution.hyperpriors, "diverging"
    carried = {k: drawn[k] for k in names if k in drawn and k not in _REMADE}
    arrays = carried | unidentified(drawn["coefficients"], factor)
    if isinstance(scheme, ProxySVAR):
        arrays["rotation"] = np.linalg.solve(factor, drawn["impact"])
    return arrays


def rough(scheme: Any, sample: Sample, rng: np.random.Generator) -> Source:
    """Draws near a sign scheme's posterior that need no chains, from which chains can start."""
    var, proxies = scheme.var, scheme.measurement
    form = var.restricted(sample, var.approximate_posterior(sample))
    if proxies is None:
        return lambda size: unidentified(*form.draw(rng, size))
    first = [proxies.columns.index(columns[0]) for columns in scheme.proxies.values()]
    readings = proxies.events(sample).filled[:, first]
    keys = var.foreign_mask, list(scheme.proxies), scheme.order

    def source(size: int) -> Arrays:
        arrays = unidentified(*form.draw(rng, size))
        factor, residuals = arrays["factor"], sample.y - sample.x @ arrays["coefficients"]
        moments = residuals.mT @ (readings * rng.exponential(size=(size, *readings.shape)))
        covariance = factor @ factor.mT
        at_home = domestic_weights(np, covariance, var.foreign_mask)
        whiten = at_home @ np.linalg.inv(np.linalg.cholesky(at_home.mT @ covariance @ at_home)).mT
        direction, upper = np.linalg.qr(whiten.mT @ moments)
        direction *= np.sign(upper.diagonal(axis1=1, axis2=2))[:, None]
        impact = from_span(np, sample, covariance, whiten @ direction, *keys)["impact"]
        free = direction[..., 0] if len(proxies.columns) == 1 else direction
        return arrays | {"rotation": np.linalg.solve(factor, impact), "direction": free}

    return source


class Chains:
    """A scheme's posterior as a stream. New chains are run whenever it runs dry."""

    def __init__(self, scheme: VARScheme, sample: Sample, run: Run) -> None:
        self._scheme, self._sample, self._run = scheme, sample, run
        self._stock: Arrays = {}
        self.method = ""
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
        watched = {"an impact before the restrictions": describe(draws.posterior.impact)}
        self.method = draws.method
        self.flags = self.flags or list(convergence_flags(draws, watched))
        drawn = unchained(draws.posterior)
        if draws.sample_stats is not None:
            drawn["diverging"] = flat(draws.sample_stats.diverging)
        return of_scheme(self._scheme, drawn)
