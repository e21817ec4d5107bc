"""The reduced form in PyMC: the prior of B (r, n) and Σ (n, n), and the series' likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.inference.graphs import held
from fiscalvar.models.distributions import inverse_wishart, jeffreys, start_of, starting_at
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.errors.likelihood import LargerShocks, observe_errors
from fiscalvar.models.priors import Prior
from fiscalvar.models.transforms import Cholesky, Whiten, WhitenFree
from fiscalvar.models.var.foreign import BlockExogenous, lower_root
from fiscalvar.models.var.reduced_form import ReducedForm
from fiscalvar.models.var.spec import VAR


def var_prior(var: VAR, sample: Sample, priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    """Add `coefficients` and `covariance` to the current model.

    The flat prior is uniform in B, and Jeffreys's in Σ. The Minnesota prior is `Σ ~ IW(S S', ν)`
    and `B | Σ ~ MN(mean, rows, Σ)`. `priors` may name others.
    """
    minnesota = None if var.prior == "flat" else var.conjugate_prior(sample)
    guess = var.approximate_posterior(sample)  # for the sampler's coordinates alone
    root = guess.scale_root / np.sqrt(guess.dof)
    covariance = covariance_prior("covariance", priors["covariance"], minnesota, root, guess.dof)

    if isinstance(guess := var.restricted(sample, guess), BlockExogenous):
        return _with_zeros(guess, root, minnesota, priors["coefficients"], covariance), covariance

    keys = {"dims": ("regressor", "variable"), "start": guess.mean}
    whitened = Whiten(guess.mean, guess.root_inverse, root)
    if minnesota is None or priors["coefficients"].chosen:
        return priors["coefficients"].variable(whitened, **keys), covariance
    parameters = {
        "mu": pm.Data("prior_mean", minnesota.mean),
        "rowchol": pm.Data("prior_row_root", lower_root(minnesota.root_inverse)),
        "colchol": pt.linalg.cholesky(covariance),
    }
    keys |= {"parameters": parameters, "default_transform": whitened}
    return starting_at("coefficients", pm.MatrixNormal, **keys), covariance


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


def _with_zeros(
    guess: BlockExogenous, root: np.ndarray, minnesota: Any, flat: Prior, covariance: Any
) -> Any:
    """`coefficients`, given that the foreign equations have no domestic regressor."""

    def leading(rows: np.ndarray, first: np.ndarray) -> np.ndarray:
        """A root of `rows rows'` in which the marked rows have no part in the other columns."""
        order = np.argsort(~first, kind="stable")
        return lower_root(rows[order])[np.ix_(*[np.argsort(order)] * 2)]

    center = guess.coefficients(root, 0 * guess.mean)
    roots = leading(guess.root_inverse, guess.left_out), leading(root, guess.foreign)
    whitened = WhitenFree(center, *roots, guess.free)
    keys = {"dims": ("regressor", "variable")}
    if minnesota is None:
        return flat.variable(whitened, start=center, **keys)

    def logp(value: Any, mean: Any, covariance: Any, start: Any) -> Any:
        """The matrix normal density, over that of the zeros."""
        spread, zeros = held(lower_root(minnesota.root_inverse)), minnesota.abroad
        abroad = held(np.eye(len(root))[guess.foreign])
        whole = pm.MatrixNormal.dist(mean, rowchol=spread, colcov=covariance)
        block = pm.MatrixNormal.dist(
            held(zeros.mean),
            rowchol=held(zeros.root_inverse),
            colcov=abroad @ covariance @ abroad.T,
        )
        return pm.logp(whole, value) - pm.logp(block, held(0 * zeros.mean))

    def random(
        mean: Any, covariance: Any, start: Any, rng: np.random.Generator, size: Any
    ) -> np.ndarray:
        noise = rng.standard_normal((*(size or ()), *center.shape))
        return minnesota.coefficients(np.linalg.cholesky(covariance), noise)

    return pm.CustomDist(
        "coefficients",
        pm.Data("prior_mean", minnesota.mean),
        covariance,
        start_of("coefficients", center),
        support_point=lambda rv, size, mean, covariance, start: start,
        logp=logp,
        random=random,
        signature="(r,n),(n,n),(r,n)->(r,n)",
        class_name="MatrixNormalWithZeros",
        default_transform=whitened,
        **keys,
    )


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
        return inverse_wishart(name, minnesota.dof, scale, start, **keys)
    nu, matrix = prior.wishart_parameters()
    if matrix.shape != start.shape:
        raise InputError(f"priors.{name}: its matrix must have the shape {start.shape}.")
    if prior.distribution == "Wishart":
        return starting_at(name, pm.Wishart, start, {"nu": nu, "V": matrix}, **keys)
    return inverse_wishart(name, nu, matrix, start, **keys)
