"""The moment estimator of Mertens and Ravn (2013), on batches of samples."""

import numpy as np

from fiscalvar.inference.bootstrap import Replicates
from fiscalvar.models.evidence.events import Events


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


def _completed(
    proxies: np.ndarray, shocks: np.ndarray, occurred: np.ndarray, missing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The proxies (b, T, p) with what the shocks predict wherever one is missing in an event, and
    the sum of squared noise (b, p, p) that those predictions leave out."""
    absent, seen = occurred[..., None] & missing, occurred[..., None] & ~missing
    proxies, left_out = proxies.copy(), np.zeros((len(proxies), *2 * proxies.shape[-1:]))
    for j in np.flatnonzero(absent.any(axis=(0, 1))):
        fitted = (shocks @ (np.linalg.pinv(shocks * seen[..., [j]]) @ proxies[..., [j]]))[..., 0]
        variance = ((proxies[..., j] - fitted) ** 2).mean(axis=-1, where=seen[..., j])
        left_out[:, j, j] = variance * absent[..., j].sum(axis=-1)
        proxies[..., j] = np.where(absent[..., j], fitted, proxies[..., j])
    return proxies, left_out


def measurement(
    residuals: np.ndarray,
    covariance: np.ndarray,
    proxies: np.ndarray,
    occurred: np.ndarray,
    missing: np.ndarray,
    weights: np.ndarray,
) -> dict[str, np.ndarray]:
    """The measurement equation, with reliability by equation A5 for one shock and A4 for more."""
    unit = weights @ np.linalg.inv(np.linalg.cholesky(weights.mT @ covariance @ weights)).mT
    shocks = (residuals @ unit) * occurred[..., None]
    count = occurred.sum(axis=-1)[..., None, None]
    proxies, left_out = _completed(proxies, shocks, occurred, missing)
    loadings = shocks.mT @ proxies / count
    errors = proxies - shocks @ loadings
    noise, squares = ((each.mT @ each + left_out) / count for each in (errors, proxies))
    if weights.shape[-1] == 1:
        signal = (shocks**2).sum(axis=-2) / count[..., 0]
        total = noise + signal[..., None] * loadings.mT @ loadings
    else:
        signal, total = 1.0, squares
    shares = signal * np.linalg.eigvalsh(loadings @ np.linalg.solve(total, loadings.mT))
    # The shocks are larger in event periods than the model's are. So that simulated proxies have
    # the size and the reliability that were found, the equation is rescaled to those two.
    root = np.linalg.cholesky(squares)
    left, _, right = np.linalg.svd(np.linalg.solve(root, loadings.mT).mT, full_matrices=False)
    loadings = (left * np.sqrt(np.clip(shares[..., None, ::-1], 0, 0.999))) @ right @ root.mT
    noise = root @ root.mT - loadings.mT @ loadings
    return {"loadings": unit @ loadings, "noise_covariance": noise, "reliability": shares}
