"""The reduced form in PyMC: the prior of B (r, n) and Σ (n, n), and the series' likelihood."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from fiscalvar.data.sample import Sample
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.errors.likelihood import LargerShocks, observe_errors
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.spec import VAR


def var_prior(var: VAR, sample: Sample, priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    """Add `coefficients` and `covariance` to the current model, under the VAR's prior or those
    that `priors` names in its place."""
    restrict, guess = var.restriction(sample), var.approximate_posterior(sample)
    return var.prior_distribution.variables(sample, restrict, priors, guess)


def regression_mean(sample: Sample, coefficients: Any) -> Any:
    """`x_t B` (T, n)."""
    return pm.Data("regressors", sample.x, dims=("period", "regressor")) @ coefficients


def observe_series(
    var: VAR,
    sample: Sample,
    priors: Mapping[str, Prior],
    mean: Any,
    covariance: Any,
    larger: LargerShocks | None = None,
) -> Any:
    """Observe `series` around `mean` (T, n), with the VAR's errors. Return the residuals."""

    def rough() -> Mahalanobis:
        form = var.approximate_posterior(sample)
        guess = form.scale_root @ form.scale_root.T / form.dof
        return Mahalanobis.of(sample.y - sample.x @ form.mean, guess)

    return observe_errors(var.error_distribution, sample, priors, rough, mean, covariance, larger)
