"""Draws of the VAR alone: exact under Gaussian errors, and by Gibbs sampling under the others."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Run
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.reduced_form import ReducedPosterior
from fiscalvar.models.var.spec import VAR


def can_draw(var: VAR, priors: Mapping[str, Prior]) -> bool:
    """Whether `reduced_posterior` honours a scheme's `all_priors`."""
    hyperpriors = var.prior_distribution.hyperpriors.values()
    if var.error_distribution.scaled:  # Each sweep needs the hyperpriors' densities, without PyMC.
        if var.foreign or not all(prior.is_elementary for prior in hyperpriors):
            return False
    elif not all(prior.is_plain for prior in hyperpriors):
        return False
    return all(
        not priors[name].chosen
        or (priors[name].is_elementary and priors[name].distribution == default.distribution)
        for name, default in var.default_priors().items()
        if name in priors
    )


def reduced_posterior(
    var: VAR, sample: Sample, priors: Mapping[str, Prior], run: Run
) -> ReducedPosterior:
    """The posterior of the VAR alone, under priors for which `can_draw` holds."""
    if var.error_distribution.scaled:
        from fiscalvar.models.shortcuts.gibbs.chains import Gibbs

        pinned = var.pinned(sample)  # It gives the chains their coordinates.
        start = pinned.conjugate_posterior(sample), *pinned.rows(sample)
        hierarchy = var.hierarchy(sample) if var.prior_distribution.hyperpriors else None
        chains = Gibbs(var.errors, priors, *start, ~sample.dummied, run, hierarchy)
        return ReducedPosterior(chains, "Gibbs sampling", independent=False)
    if own := var.prior_distribution.sampler(sample, var.restriction(sample), run.rng):
        return own
    gaussian = var.conjugate_posterior(sample)

    def exact(size: int) -> dict[str, np.ndarray]:
        coefficients, factor = gaussian.draw(run.rng, size)
        return {"coefficients": coefficients, "factor": factor}

    return ReducedPosterior(exact, "exact draws", True, gaussian)
