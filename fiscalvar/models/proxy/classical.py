"""The moment estimator of Mertens and Ravn (2013), on batches of samples."""

import numpy as np

from fiscalvar.inference.bootstrap import Replicates
from fiscalvar.models.proxy.events import Events


def resampled(events: Events, fits: Replicates, *, demean: bool) -> tuple[np.ndarray, np.ndarray]:
    """The proxies (b, T, p) and event periods (b, T) that go with resampled residuals."""
    proxies = events.filled[fits.rows] * fits.signs[..., None]
    if demean:
        counted = events.counted[fits.rows]
        counts = np.maximum(counted.sum(axis=1, keepdims=True), 1)
        proxies = proxies - counted * proxies.sum(axis=1, keepdims=True) / counts
    return proxies, events.occurred[fits.rows]


def informative(proxies: np.ndarray) -> np.ndarray:
    """For each sample (b, T, p), whether its proxies have enough events and are not collinear."""
    lengths = np.maximum(np.linalg.norm(proxies, axis=-2, keepdims=True), 1e-300)
    spread = np.linalg.eigvalsh((proxies / lengths).mT @ (proxies / lengths))[..., 0]
    return (spread > 1e-10) & ((proxies != 0).sum(axis=-2) >= 2).all(axis=-1)


def instrument_weights(
    residuals: np.ndarray, covariance: np.ndarray, proxies: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """A = K K₁⁻¹ (b, n, k), with `K = Σ⁻¹ U'm`. Surplus proxies are combined as in 2SLS."""
    moments = residuals.mT @ proxies
    combined = moments @ np.linalg.solve(proxies.mT @ proxies, moments.mT @ chosen)
    loadings = np.linalg.solve(covariance, combined)
    return loadings @ np.linalg.inv(chosen.T @ loadings)


def measurement(
    residuals: np.ndarray,
    covariance: np.ndarray,
    proxies: np.ndarray,
    occurred: np.ndarray,
    weights: np.ndarray,
) -> dict[str, np.ndarray]:
    """The measurement equation, with reliability by equation A5 for one shock and A4 for more."""
    unit = weights @ np.linalg.inv(np.linalg.cholesky(weights.mT @ covariance @ weights)).mT
    shocks = (residuals @ unit) * occurred[..., None]
    count = occurred.sum(axis=-1)[..., None, None]
    loadings = shocks.mT @ proxies / count
    errors = proxies - shocks @ loadings
    noise = errors.mT @ errors / count
    if weights.shape[-1] == 1:
        signal = (shocks**2).sum(axis=-2) / count[..., 0]
        total = noise + signal[..., None] * loadings.mT @ loadings
    else:
        signal, total = 1.0, proxies.mT @ proxies / count
    shares = signal * np.linalg.eigvalsh(loadings @ np.linalg.solve(total, loadings.mT))
    # The shocks are larger in event periods than the model's are. So that simulated proxies have
    # the size and the reliability that were found, the equation is rescaled to those two.
    root = np.linalg.cholesky(proxies.mT @ proxies / count)
    left, _, right = np.linalg.svd(np.linalg.solve(root, loadings.mT).mT, full_matrices=False)
    loadings = (left * np.sqrt(np.clip(shares[..., None, ::-1], 0, 0.999))) @ right @ root.mT
    noise = root @ root.mT - loadings.mT @ loadings
    return {"loadings": unit @ loadings, "noise_covariance": noise, "reliability": shares}
