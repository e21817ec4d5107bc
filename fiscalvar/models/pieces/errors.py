"""The likelihood of the series, given their means: the second piece of a statement."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from fiscalvar.data.sample import Sample
from fiscalvar.models.priors import Prior
from fiscalvar.models.var import VAR


def observe(
    var: VAR, sample: Sample, priors: Mapping[str, Prior], coefficients: Any, covariance: Any
) -> Any:
    """Observe `series`, `y_t ~ N(x_t B, Σ)`, in the current model. Return the residuals (T, n)."""
    dims = ("period", "variable")
    mean = pm.Data("regressors", sample.x, dims=("period", "regressor")) @ coefficients
    observed = pm.Data("observed_series", sample.y, dims=dims)
    return pm.MvNormal("series", mean, covariance, observed=observed, dims=dims) - mean
