"""Blanchard and Perotti's identification: equation 11 of Mertens and Ravn (2011), cases I and III.

    u_spending = spending shock
    u_tax      = elasticity u_output + (reaction to spending) + tax shock

The prior and the errors are those of every VAR. The impact is a function of Σ and the elasticity,
so the data never update a prior on the elasticity.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.models.instrumented import identify, selector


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
    scale = {name: v.scale if v.is_log else 1.0 for name, v in sample.variables.items()}
    units = np.array([scale[name] for name in taxes]) / scale[output]
    cycle = selector(sample, [output]) * (units * elasticity)[..., None, :]
    adjusted = selector(sample, taxes) - cycle  # weights of the cyclically adjusted residuals

    spent = selector(sample, [spending])
    moments = spent.T @ covariance
    weights = adjusted - spent @ (moments @ adjusted) / (moments @ spent)  # less their projection
    return identify(xp, sample, covariance, weights, taxes, order, spending)
