"""Blanchard and Perotti's identification: equation 11 of Mertens and Ravn (2011), cases I and III.

    u_spending = spending shock
    u_tax      = elasticity u_output + (reaction to spending) + tax shock

The prior and the errors are those of every VAR. The impact is a function of Σ and the elasticity,
so the data never update a prior on the elasticity.

An instrument z for output does measure it. It reads the residuals as a proxy does,
`z = x δ + u'K + noise` (measurement.py), and is unrelated to the tax shock. So

    elasticity = cov(z, u_tax | u_spending) / cov(z, u_output | u_spending)
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.models.instrumented import identify, selector


def unit_slopes(sample: Sample, taxes: Sequence[str], output: str) -> np.ndarray:
    """(k,): what turns each elasticity into a coefficient between two residuals."""
    scale = {name: v.scale if v.is_log else 1.0 for name, v in sample.variables.items()}
    return np.array([scale[name] for name in taxes]) / scale[output]


def measured_elasticity(
    sample: Sample, covariance: Any, loadings: Any, taxes: Sequence[str], spending: str, output: str
) -> Any:
    """The elasticities (..., k), from Σ and the instrument's K (..., n, 1), in any scale."""
    spent = selector(sample, [spending])
    with_z, with_spending = covariance @ loadings, covariance @ spent
    given = with_z - with_spending * (spent.T @ with_z) / (spent.T @ with_spending)
    ratios = (selector(sample, taxes).T @ given) / (selector(sample, [output]).T @ given)
    return ratios[..., 0] / unit_slopes(sample, taxes, output)


def impacts(
    xp: ModuleType,
    sample: Sample,
    covariance: Any,
    elasticity: Any,
    taxes: Sequence[str],
    spending: str,
    output: str,
    order: Sequence[str] = (),
) -> dict[str, Any]:
    """`impact` (..., n, k + 1) and `adjusted_impact`, from Σ and the k elasticities (..., k)."""
    slopes = unit_slopes(sample, taxes, output) * elasticity
    cycle = selector(sample, [output]) * slopes[..., None, :]
    adjusted = selector(sample, taxes) - cycle  # weights of the cyclically adjusted residuals

    spent = selector(sample, [spending])
    moments = spent.T @ covariance
    weights = adjusted - spent @ (moments @ adjusted) / (moments @ spent)  # less their projection
    return identify(xp, sample, covariance, weights, taxes, order, spending)
