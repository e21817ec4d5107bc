"""What model.py says of each period, at draws of the parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.inference.run import unchained
from fiscalvar.models.errors.kinds import ERROR_DIMS
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.normal import normal_log_density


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


def draw_noise(
    residuals: np.ndarray, p: int, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """The measurement errors (draws, T, p) of p proxies for the residuals (draws, T, n)."""
    loadings, noise, n = parameters["loadings"], parameters["noise_covariance"], residuals.shape[-1]
    if loadings.shape[1:] != (n, p) or noise.shape[1:] != (p, p):
        raise InputError(f"loadings must have shape {(n, p)}, and noise_covariance {(p, p)}.")
    return rng.standard_normal((*residuals.shape[:2], p)) @ np.linalg.cholesky(noise).mT


def shock_weights(parameters: Mapping[str, np.ndarray], shocks: int) -> np.ndarray:
    """W (draws, n, k), for which `u_t' W` are uncorrelated shocks of unit variance that span all
    that the proxies read."""
    factor = np.linalg.cholesky(parameters["covariance"])
    directions = np.linalg.svd(factor.mT @ parameters["loadings"])[0][..., :shocks]
    return np.linalg.solve(factor.mT, directions)


def is_scaled(posterior: xr.Dataset) -> bool:
    """Whether these are draws of model.py, with errors that have a scale."""
    scaled = any(name in posterior for name in ERROR_DIMS)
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
