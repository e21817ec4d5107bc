"""The PyMC distribution of the series, given their means, under any error distribution.

    u_t = s_t L_t e_t,  Σ_t = L_t L_t',  e_t standard normal

gaussian.py, student.py and volatility.py each state their scale s_t.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.distributions import whiten
from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis
from fiscalvar.models.priors import Prior

_DIMS = ("period", "variable")
_SHAPES = {"mean": "(n)", "covariance": "(n,n)", "weights": "(n,k)", "size": "(k)"}


class LargerShocks(NamedTuple):
    """k uncorrelated shocks `u_t' weights`, whose standard deviation is `size` in place of one."""

    weights: Any  # (n, k), or by period (T, n, k)
    size: Any  # (T, k)


def observe_errors(
    errors: Gaussian,
    sample: Sample,
    priors: Mapping[str, Prior],
    rough: Callable[[], Mahalanobis],
    mean: Any,
    covariance: Any,
    larger: LargerShocks | None = None,
) -> Any:
    """Add the parameters of the errors, and observe `series` around `mean` (T, n), with the
    covariance (n, n) or, by period, (T, n, n). Return the residuals (T, n)."""
    observed = pm.Data("observed_series", sample.y, dims=_DIMS)
    if not errors.scaled and larger is None and covariance.ndim == 2:
        return pm.MvNormal("series", mean, covariance, observed=observed, dims=_DIMS) - mean

    # PyMC's own distributions would factorise a matrix for each period.
    given = {"mean": mean, "covariance": covariance, **(larger._asdict() if larger else {})}
    given["scaled"] = pm.Data("scaled", 1.0 * ~sample.dummied, dims="period")
    given |= errors.variables(priors, rough, sample.dummied)
    n = len(sample.names)

    def logp(value: Any, *values: Any) -> Any:
        return _log_density(errors, value, n, **dict(zip(given, values, strict=True)))

    def random(*values: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        return _draw(errors, rng, size, **dict(zip(given, values, strict=True)))

    series = pm.CustomDist(
        "series",
        *given.values(),
        logp=logp,
        random=random,
        signature=",".join(_SHAPES.get(each, "()") for each in given) + "->(n)",
        class_name=f"Mv{type(errors).__name__}",
        observed=observed,
        dims=_DIMS,
    )
    return series - mean


def _log_density(
    errors: Gaussian, value: Any, n: int, /, mean: Any, covariance: Any, scaled: Any, **given: Any
) -> Any:
    residuals = value - mean
    squares, log_determinant = _distances(residuals, covariance, n)
    if "weights" in given:
        weights, size = given["weights"], given["size"]
        if weights.type.broadcastable[0]:
            shocks = residuals @ weights[0]
        else:
            shocks = (residuals[:, :, None] * weights).sum(axis=1)
        squares += ((size**-2 - 1) * shocks**2).sum(axis=1)
        log_determinant += 2 * pt.log(size).sum(axis=1)
    kernel = pt.where(scaled > 0, errors.stated_kernel(squares, n, **given), -squares / 2)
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


def _draw(errors: Gaussian, rng: np.random.Generator, batch: Any, /, **given: Any) -> np.ndarray:
    mean, covariance = given["mean"], given["covariance"]
    shape = (*(batch or mean.shape[:-1]), mean.shape[-1])
    columns = np.linalg.cholesky(covariance) @ rng.standard_normal((*shape, 1))
    if "weights" in given:
        excess = (given["size"][..., None] - 1) * (given["weights"].mT @ columns)
        columns += covariance @ given["weights"] @ excess
    scales = np.asarray(errors.stated_variance(rng, shape[:-1], **given) ** (given["scaled"] / 2))
    return mean + scales[..., None] * columns[..., 0]
