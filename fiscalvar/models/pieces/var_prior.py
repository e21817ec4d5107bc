"""The prior of a VAR's coefficients B (r, n) and covariance Σ (n, n)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.pieces.distributions import inverse_wishart, jeffreys
from fiscalvar.models.pieces.geometry import Cholesky, Whiten
from fiscalvar.models.priors import Prior
from fiscalvar.models.reduced_form import ReducedForm
from fiscalvar.models.var import VAR


def var_prior(var: VAR, sample: Sample, priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    """Add `coefficients` and `covariance` to the current model.

    The flat prior is uniform in B, and Jeffreys's in Σ. The Minnesota prior is `Σ ~ IW(S S', ν)`
    and `B | Σ ~ MN(mean, rows, Σ)`. `priors` may name others.
    """
    minnesota = None if var.prior == "flat" else var.conjugate_prior(sample)
    guess = var.approximate_posterior(sample)  # for the sampler's coordinates alone
    root = guess.scale_root / np.sqrt(guess.dof)
    covariance = covariance_prior("covariance", priors["covariance"], minnesota, root, guess.dof)

    keys = {"dims": ("regressor", "variable"), "initval": guess.mean}
    whitened = Whiten(guess.mean, guess.root_inverse, root)
    if minnesota is None or priors["coefficients"].chosen:
        return priors["coefficients"].variable(whitened, **keys), covariance
    upper = np.linalg.qr(minnesota.root_inverse.T, mode="r")
    coefficients = pm.MatrixNormal(
        "coefficients",
        pm.Data("prior_mean", minnesota.mean),
        rowchol=pm.Data("prior_row_root", upper.T * np.sign(np.diag(upper))),
        colchol=pt.linalg.cholesky(covariance),
        default_transform=whitened,
        **keys,
    )
    return coefficients, covariance


def covariance_prior(
    name: str, prior: Prior, minnesota: ReducedForm | None, root: np.ndarray, periods: float
) -> Any:
    """Add a covariance that so many periods will put near `root root'`."""
    start = root @ root.T
    keys = {
        "dims": ("variable", "other_variable"),
        "default_transform": Cholesky(root, periods**-0.5),
    }
    if prior.distribution == "Jeffreys":
        return jeffreys(name, start, **keys)
    if minnesota is not None and not prior.chosen:
        scale = minnesota.scale_root @ minnesota.scale_root.T
        return inverse_wishart(name, minnesota.dof, scale, initval=start, **keys)
    nu, matrix = prior.wishart_parameters()
    if matrix.shape != start.shape:
        raise InputError(f"priors.{name}: its matrix must have the shape {start.shape}.")
    if prior.distribution == "Wishart":
        return pm.Wishart(name, nu, matrix, initval=start, **keys)
    return inverse_wishart(name, nu, matrix, initval=start, **keys)
