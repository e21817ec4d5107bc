"""Local projections (Jordà 2005) with a sandwich likelihood (Müller 2013).

    y[t + h] - y[t - 1] = sum_r weight[t, r] shock[t] coefficients[h, r] + controls + e[t, h]

The errors e overlap from one horizon to the next, and are given no distribution. What is known of
them is the sampling error that they leave in least squares, and that stands for the likelihood:

    estimates | coefficients ~ N(coefficients, V),    V the sandwich covariance
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from fiscalvar.models.priors import Prior
from fiscalvar.models.projections.estimates import Estimates
from fiscalvar.models.projections.geometry import whitened


def statement(sandwich: Estimates, prior: Prior, coords: Mapping[str, Any]) -> pm.Model:
    """`coords` are those of `coefficients`: horizon, variable, shock and regime."""
    estimates = sandwich.estimates.reshape([len(labels) for labels in coords.values()])
    inverse_root = sandwich.inverse_root(pooled=prior.proper)
    geometry, start = whitened(estimates, inverse_root, prior)  # for the sampler alone

    with pm.Model(coords=coords) as model:
        dims = tuple(coords)
        coefficients = prior.variable(geometry, dims=dims, start=start)
        errors = pm.Data("estimates", estimates, dims=dims) - coefficients
        standardised = pm.Data("inverse_root", inverse_root) @ errors.ravel()
        pm.Potential("sandwich", -(standardised**2).sum() / 2)
    return model
