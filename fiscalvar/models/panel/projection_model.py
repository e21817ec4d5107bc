"""Partially pooled projections: each country has the group's responses, plus a deviation.

    country[c] = coefficients + L (units spread deviation[c]),    deviation ~ N(0, 1)
    spread ~ HalfCauchy(1)

There is a spread for each horizon and outcome. At one, countries differ by as much as the standard
error of a typical country's own estimate. L, the units and what is observed are those of
`projection_evidence`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from scipy.linalg import block_diag

from fiscalvar.models.panel.projection_evidence import Evidence
from fiscalvar.models.priors import Prior
from fiscalvar.models.projections.geometry import whitened


def statement(
    evidence: Evidence, prior: Prior, coords: Mapping[str, Any], countries: list[str]
) -> pm.Model:
    """`coords` are those of `coefficients`: horizon, variable, shock and regime."""
    dims, shape = tuple(coords), [len(labels) for labels in coords.values()]
    entries, k = len(evidence.root), evidence.estimates.shape[-1]

    def data(name: str, values: np.ndarray) -> Any:
        """With an entry in each row."""
        return pm.Data(name, values.reshape(entries, *values.shape[2:]))

    def times(matrices: Any, vectors: Any) -> Any:
        return (matrices * vectors[..., None, :]).sum(axis=-1)

    with pm.Model(coords={**coords, "country": countries}) as model:
        estimates = evidence.estimates.reshape(shape)
        geometry, start = whitened(estimates, _inverse_root(evidence), prior)  # for the sampler
        coefficients = prior.variable(geometry, dims=dims, initval=start)
        spread = pm.HalfCauchy("spread", 1.0, dims=dims[:2])
        deviation = pm.Normal("deviation", dims=(*dims[:2], "country", *dims[2:]))
        shared_error = pm.Normal("shared_error", dims=dims)

        root, units = pm.Data("root", evidence.root), data("units", evidence.units)
        apart = spread.reshape((entries, 1, 1)) * deviation.reshape((entries, len(countries), k))
        moved = root @ (units[:, None] * apart).reshape((entries, -1))
        moved = moved.reshape((entries, len(countries), k)).transpose(1, 0, 2)
        own = coefficients + moved.reshape((len(countries), *shape))
        pm.Deterministic("country_coefficients", own, dims=("country", *dims))

        offset = coefficients.reshape((entries, k)) - data("estimates", evidence.estimates)
        group = pm.Data("inverse_root", np.linalg.inv(evidence.root)) @ offset / units
        group += times(data("shared", evidence.shared), shared_error.reshape((entries, k)))
        expected = times(data("on_group", evidence.on_group), group[:, None])
        expected += times(data("on_deviation", evidence.on_deviation), apart)
        pm.Normal("evidence", expected, 1.0, observed=data("values", evidence.values))
    return model


def _inverse_root(evidence: Evidence) -> np.ndarray:
    """W (K, K), whose `W'W` is the precision of the group's responses if countries are alike."""
    k = evidence.estimates.shape[-1]
    precision = (evidence.on_group.mT @ evidence.on_group).sum(axis=2)
    blocks = np.linalg.cholesky(precision).mT / evidence.units[..., None, :]
    return block_diag(*blocks.reshape(-1, k, k)) @ np.kron(np.linalg.inv(evidence.root), np.eye(k))
