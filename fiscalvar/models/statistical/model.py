"""Shocks told apart by their distributions (Rigobon 2003; Lewis 2021).

    y_t = x_t B + A e_t,    A = L Q,    Σ = L L',    Q uniform over the orthogonal matrices

The n shocks are independent, with a variance of one on average over the sample, so Σ is the
covariance of the residuals. By `breaks` each is normal, with its own variance in each regime; by
`tails` it is Student's t, with its own degrees of freedom; by `volatility` it is normal, and the
log of its variance is an autoregression of its own.

Nothing here depends on the shocks' order or signs. They are numbered, and labels.py names them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.distributions import unit_vectors, whiten
from fiscalvar.models.priors import Prior
from fiscalvar.models.statistical.labels import EACH


def observe_shocks(
    by: str,
    sample: Sample,
    regimes: np.ndarray,
    priors: Mapping[str, Prior],
    mean: Any,
    covariance: Any,
) -> Any:
    """Observe `series` in the current model, and return the residuals (T, n).

    `regimes` (T,) numbers each period's regime.
    """
    rotation = unit_vectors("rotation", ["variable", EACH])
    pm.Deterministic("impact", pt.linalg.cholesky(covariance) @ rotation, dims=("variable", EACH))

    if by == "tails":
        excess = priors["excess_freedom"].variable(dims=EACH)
        shape = pm.Deterministic("degrees_of_freedom", 2 + excess, dims=EACH)
    else:
        shape = _breaks(regimes, priors) if by == "breaks" else _volatility(sample, priors)

    dims = ("period", "variable")
    observed = pm.Data("observed_series", sample.y, dims=dims)
    law = _student if by == "tails" else _normal
    series = _mixed("series", law, mean, covariance, rotation, shape, observed=observed, dims=dims)
    return series - mean


def _breaks(regimes: np.ndarray, priors: Mapping[str, Prior]) -> Any:
    """Variances (T, n) whose logs change at each break."""
    count = regimes.max() + 1
    change = priors["variance_change"].variable(dims=("break_date", EACH))
    relative = pt.exp(pm.Data("breaks_passed", np.tri(count, count - 1, -1)) @ change)
    member = pm.Data("in_regime", np.eye(count)[regimes], dims=("period", "regime"))
    variance = relative / (member.mean(axis=0) @ relative)
    return member @ pm.Deterministic("regime_variance", variance, dims=("regime", EACH))


def _volatility(sample: Sample, priors: Mapping[str, Prior]) -> Any:
    """Variances (T, n) in proportion to exp(h), for a stationary `h_t = ρ h_t-1 + σ z_t`."""
    persistence = priors["volatility_persistence"].variable(dims=EACH)
    innovation = priors["volatility_innovation"].variable(dims=EACH)
    logs = innovation * priors["volatility_shock"].variable(dims=("period", EACH))
    logs = logs[0].set(logs[0] / pt.sqrt(1 - persistence**2))
    # Each pass doubles the lags that h has summed. Ten serve any sample up to 1,024 periods.
    for lag in 2 ** np.arange(max(10, len(sample.periods).bit_length())):
        logs, persistence = logs[lag:].inc(persistence * logs[:-lag]), persistence**2
    relative = pt.exp(pm.Deterministic("log_variance", logs, dims=("period", EACH)))
    return relative / relative.mean(axis=0)


def _normal(variance: Any, **keys: Any) -> Any:
    return pm.Normal.dist(0, pt.sqrt(variance), **keys)


def _student(freedom: Any, **keys: Any) -> Any:
    return pm.StudentT.dist(freedom, sigma=pt.sqrt(1 - 2 / freedom), **keys)


def _mixed(name: str, law: Any, *parameters: Any, **keys: Any) -> Any:
    """Rows `mean + L Q e`, where the entries of e are independent draws of `law(shape)`."""

    def logp(value: Any, mean: Any, covariance: Any, rotation: Any, shape: Any) -> Any:
        covariance, rotation = covariance[0], rotation[0]  # PyMC gave them an axis for the periods.
        shocks = whiten(value - mean, covariance) @ rotation
        volume = pt.log(pt.diagonal(pt.linalg.cholesky(covariance))).sum()
        return pm.logp(law(shape), shocks).sum(axis=-1) - volume

    def random(*values: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        mean, covariance, rotation, shape = values
        if law is _student:
            shocks = rng.standard_t(shape, mean.shape) * np.sqrt(1 - 2 / shape)
        else:
            shocks = rng.normal(0, np.sqrt(shape), mean.shape)
        return mean + (np.linalg.cholesky(covariance) @ rotation @ shocks[..., None])[..., 0]

    return pm.CustomDist(
        name,
        *parameters,
        logp=logp,
        random=random,
        signature="(n),(n,n),(n,n),(n)->(n)",
        class_name="IndependentShocks",
        **keys,
    )
