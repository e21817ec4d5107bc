"""What model.py says of each period, at draws of the parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import unchained
from fiscalvar.models.proxy.events import Events
from fiscalvar.models.reduced_form import normal_log_density
from fiscalvar.models.scales import SCALE_DIMS


def proxy_log_likelihood(
    events: Events, residuals: np.ndarray, parameters: Mapping[str, np.ndarray], *, censored: bool
) -> np.ndarray:
    """Of each period's event and proxies (draws, T), given the residuals (draws, T, n)."""
    total = np.zeros(residuals.shape[:2])
    if censored:
        chance = parameters["event_probability"][:, None]
        total[:, events.known] = np.log(np.where(events.occurred[events.known], chance, 1 - chance))
    for rows, pattern in events.patterns:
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


def is_scaled(posterior: xr.Dataset) -> bool:
    """Whether these are draws of model.py, with errors that have a scale."""
    scaled = any(name in posterior for name in SCALE_DIMS)
    return scaled and {"loadings", "noise_covariance"} <= set(posterior)


def reliability_in_events(sample: Sample, events: Events, posterior: xr.Dataset) -> xr.DataArray:
    """Reliability (chain, draw, eigenvalue) with the shocks as large as they were in the events.

    The parameter `reliability` is that of a period whose scale is one."""
    rows, drawn = events.occurred, unchained(posterior)
    signals = (sample.y[rows] - sample.x[rows] @ drawn["coefficients"]) @ drawn["loadings"]
    signal = signals.mT @ signals / rows.sum()
    whiten = np.linalg.inv(np.linalg.cholesky(signal + drawn["noise_covariance"]))
    stated = posterior.reliability.transpose("chain", "draw", ...)
    shares = np.linalg.eigvalsh(whiten @ signal @ whiten.mT)[:, -stated.shape[-1] :]
    return stated.copy(data=shares.reshape(stated.shape)).rename("reliability_in_events")
