"""The proxies' part of each period's likelihood in model.py, at draws of the parameters."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.models.proxy.events import Events
from fiscalvar.models.reduced_form import normal_log_density


def proxy_log_likelihood(
    events: Events, residuals: np.ndarray, parameters: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Of each period's event and proxies (draws, T), given the residuals (draws, T, n)."""
    chance = parameters["event_probability"][:, None]
    total = np.zeros(residuals.shape[:2])
    total[:, events.known] = np.log(np.where(events.occurred[events.known], chance, 1 - chance))
    present = ~np.isnan(events.values)
    for pattern in np.unique(present[events.occurred], axis=0):
        rows = events.occurred & (present == pattern).all(axis=1)
        errors = events.values[rows] - residuals[:, rows] @ parameters["loadings"]
        noise = parameters["noise_covariance"][:, pattern][..., pattern]
        total[:, rows] += normal_log_density(errors[..., pattern], np.linalg.cholesky(noise))
    return total


def shock_weights(parameters: Mapping[str, np.ndarray], shocks: int) -> np.ndarray:
    """W (draws, n, k), for which `u_t' W` are uncorrelated shocks of unit variance that span all
    that the proxies read."""
    factor = np.linalg.cholesky(parameters["covariance"])
    directions = np.linalg.svd(factor.mT @ parameters["loadings"])[0][..., :shocks]
    return np.linalg.solve(factor.mT, directions)
