"""Least squares with a sandwich covariance that is joint over equations.

An estimate's error is a sum over periods of each period's influence. Newey and West's covariance
of these sums, across any set of equations, is `F F'`, where a row of F holds one estimate's
moving sums of influence. So `estimate + F e`, with one standard normal vector e for all
horizons and variables, has the joint sandwich distribution, however many equations there are.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def project(
    outcomes: np.ndarray, shocks: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (n, k) of `shocks` (T, k) on `outcomes` (T, n), and influence (n, k, T).

    A narrative series has few events, and least squares fits each of them too closely. So a
    period's residual is the one from the regression without it (MacKinnon and White's HC3).
    """
    k = shocks.shape[1]
    basis, triangle = np.linalg.qr(np.hstack([controls, shocks]))
    weights = np.linalg.solve(triangle[-k:, -k:], basis[:, -k:].T)
    residuals = outcomes - basis @ (basis.T @ outcomes)
    room = 1 - (basis**2).sum(axis=1, keepdims=True)
    left_out = np.divide(residuals, room, out=np.zeros_like(residuals), where=room > 1e-9)
    return (weights @ outcomes).T, left_out.T[:, None, :] * weights


def moving_sums(influence: np.ndarray, bandwidth: int) -> np.ndarray:
    """F (..., T + bandwidth): `F F'` weights lag j by `1 - j / (bandwidth + 1)`."""
    padded = np.pad(influence, [(0, 0)] * (influence.ndim - 1) + [(bandwidth, bandwidth)])
    return sliding_window_view(padded, bandwidth + 1, axis=-1).sum(-1) / np.sqrt(bandwidth + 1)


def choose_bandwidth(shocks: np.ndarray, controls: np.ndarray) -> int:
    """Newey and West's `4 (T / 100)^(2/9)`, or Andrews's (1991) rule if that gives more.

    Influence is the shock's surprise times a residual, and is no more persistent than the
    surprise. Andrews's rule is applied to that, so that one bandwidth serves every horizon.
    """
    periods = len(shocks)
    basis = np.linalg.qr(controls)[0]
    surprise = shocks - basis @ (basis.T @ shocks)
    rho = np.abs((surprise[1:] * surprise[:-1]).sum(0) / (surprise**2).sum(0)).max()
    andrews = 1.1447 * (4 * rho**2 / (1 - rho**2) ** 2 * periods) ** (1 / 3)
    return int(min(max(4 * (periods / 100) ** (2 / 9), andrews), periods // 4))
