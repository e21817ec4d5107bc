"""The likelihood of the series, given their means: the second piece of a statement.

    u_t = s_t L_t e_t,  Σ_t = L_t L_t',  e_t standard normal

The scale s_t is one under Gaussian errors; models/scales.py states the other kinds.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.distributions import whiten
from fiscalvar.models.errors.autoregression import Smoothed, stationary
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.spec import VAR

_DIMS = ("period", "variable")


class LargerShocks(NamedTuple):
    """k uncorrelated shocks `u_t' weights`, whose standard deviation is `size` in place of one."""

    weights: Any  # (n, k), or by period (T, n, k)
    size: Any  # (T,)


def observe(
    var: VAR,
    sample: Sample,
    priors: Mapping[str, Prior],
    coefficients: Any,
    covariance: Any,
    larger: LargerShocks | None = None,
) -> Any:
    """Observe `series` around `x_t B` in the current model. Return the residuals (T, n)."""
    mean = pm.Data("regressors", sample.x, dims=("period", "regressor")) @ coefficients
    return observe_series(var, sample, priors, mean, covariance, larger)


def observe_series(
    var: VAR,
    sample: Sample,
    priors: Mapping[str, Prior],
    mean: Any,
    covariance: Any,
    larger: LargerShocks | None = None,
) -> Any:
    """Add the parameters of `var.errors`, and observe `series` around `mean` (T, n), with the
    covariance (n, n) or, by period, (T, n, n). Return the residuals (T, n)."""
    observed = pm.Data("observed_series", sample.y, dims=_DIMS)
    if var.errors == "gaussian" and larger is None and covariance.ndim == 2:
        return pm.MvNormal("series", mean, covariance, observed=observed, dims=_DIMS) - mean

    given = {"mean": mean, "covariance": covariance, **(larger._asdict() if larger else {})}
    if var.errors != "gaussian":
        given["scaled"] = pm.Data("scaled", 1.0 * ~sample.dummied, dims="period")
    if var.errors == "student":
        given["nu"] = priors["degrees_of_freedom"].variable()
    if var.errors == "volatility":
        persistence = priors["volatility_persistence"].variable()
        innovation = priors["volatility_innovation"].variable()
        near = _near_volatility(var, sample)
        given["log_variance"] = stationary("log_variance", persistence, innovation, "period", near)
    return _scaled_normal("series", given, len(sample.names), observed=observed, dims=_DIMS) - mean


def _near_volatility(var: VAR, sample: Sample) -> Smoothed:
    """Coordinates for `log_variance`, from the residuals of a first fit."""
    form, n = var.approximate_posterior(sample), len(sample.names)
    covariance = form.scale_root @ form.scale_root.T / form.dof
    logs = np.log(Mahalanobis.of(sample.y - sample.x @ form.mean, covariance).squares + 0.5)
    return Smoothed((logs - logs.mean()) * ~sample.dummied, n / 2)


def _scaled_normal(name: str, given: Mapping[str, Any], n: int, **keys: Any) -> Any:
    """A multivariate normal or Student. PyMC's own would factorise a matrix for each period."""
    shapes = {"mean": "(n)", "covariance": "(n,n)", "weights": "(n,k)"}

    def logp(value: Any, *values: Any) -> Any:
        return _log_density(value, n, **dict(zip(given, values, strict=True)))

    def random(*values: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return _draw(rng, size, **dict(zip(given, values, strict=True)))

    return pm.CustomDist(
        name,
        *given.values(),
        logp=logp,
        random=random,
        signature=",".join(shapes.get(each, "()") for each in given) + "->(n)",
        class_name="MvStudentT" if "nu" in given else "MvNormal",
        **keys,
    )


def _log_density(value: Any, n: int, /, mean: Any, covariance: Any, **given: Any) -> Any:
    residuals = value - mean
    squares, log_determinant = _distances(residuals, covariance, n)
    if "weights" in given:
        weights, size = given["weights"], given["size"]
        if weights.type.broadcastable[0]:
            shocks = residuals @ weights[0]
        else:
            shocks = (residuals[:, :, None] * weights).sum(axis=1)
        squares += (size**-2 - 1) * (shocks**2).sum(axis=1)
        log_determinant += 2 * weights.shape[-1] * pt.log(size)
    if "log_variance" in given:
        log_variance = given["scaled"] * given["log_variance"]
        squares, log_determinant = (
            squares * pt.exp(-log_variance),
            log_determinant + n * log_variance,
        )
    kernel = -squares / 2
    if "nu" in given:
        half = given["nu"] / 2
        constant = pt.gammaln(half + n / 2) - pt.gammaln(half) - n / 2 * pt.log(half)
        student = constant - (half + n / 2) * pt.log1p(squares / given["nu"])
        kernel = pt.where(given["scaled"] > 0, student, kernel)
    return kernel - (log_determinant + n * np.log(2 * np.pi)) / 2


def _distances(residuals: Any, covariance: Any, n: int) -> tuple[Any, Any]:
    """`u_t' Σ_t⁻¹ u_t` and `log |Σ_t|`, for a covariance (1, n, n) or (T, n, n)."""
    if covariance.type.broadcastable[0]:
        log_root = pt.log(pt.diagonal(pt.linalg.cholesky(covariance[0]))).sum()
        return (whiten(residuals, covariance[0]) ** 2).sum(axis=1), 2 * log_root
    squares = log_determinant = 0
    for _ in range(n):  # Condition on one variable after the other, in all periods at once.
        variance, first = covariance[:, 0, 0], residuals[:, 0]
        squares, log_determinant = squares + first**2 / variance, log_determinant + pt.log(variance)
        slopes = covariance[:, 1:, 0] / variance[:, None]
        residuals = residuals[:, 1:] - slopes * first[:, None]
        covariance = covariance[:, 1:, 1:] - slopes[:, :, None] * covariance[:, 0, None, 1:]
    return squares, log_determinant


def _draw(
    rng: np.random.Generator, batch: Any, /, mean: np.ndarray, covariance: np.ndarray, **given: Any
) -> np.ndarray:
    shape = (*(batch or mean.shape[:-1]), mean.shape[-1])
    columns = np.linalg.cholesky(covariance) @ rng.standard_normal((*shape, 1))
    if "weights" in given:
        own = covariance @ given["weights"] @ given["weights"].mT @ columns
        columns += (given["size"][..., None, None] - 1) * own
    variance = np.exp(given.get("log_variance", 0.0))
    if "nu" in given:
        variance = given["nu"] / rng.chisquare(given["nu"], shape[:-1])
    scales = np.asarray(variance ** (given.get("scaled", 0.0) / 2))
    return mean + scales[..., None] * columns[..., 0]
