"""The sampling error of least squares, jointly over horizons, variables and shocks.

An estimate's error is a sum over periods of each period's influence: its weight times its
residual. Newey and West's covariance of these sums, across any set of equations, is `F F'`, where
a row of F holds one estimate's moving sums of influence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fiscalvar.models.projections.estimates import Estimates
from fiscalvar.responses.recursion import propagate

_ORDER = 4  # of the autoregression that residuals follow from one horizon to the next


@dataclass(frozen=True, eq=False)
class Sandwich(Estimates):
    """The projections of one country, over T periods."""

    estimates: np.ndarray  # (horizons, n, k)
    residuals: np.ndarray  # (horizons, T, n), missing in the periods that are left out
    weights: np.ndarray  # (horizons, k, T): an estimate is the weighted sum of its outcomes
    leverage: np.ndarray  # (horizons, T): the diagonal of the hat matrix
    bandwidth: int
    # Least squares fits each of a few events too closely. With this, a period's residual is the
    # one from the regression without it (MacKinnon and White's HC3).
    leave_out: bool

    @cached_property
    def factor(self) -> np.ndarray:
        """F (K, m), whose `F F'` weights lag j by `1 - j / (bandwidth + 1)`."""
        residuals = np.nan_to_num(self.residuals)
        if self.leave_out:
            room = 1 - self.leverage[..., None]
            residuals = np.divide(residuals, room, out=np.zeros_like(residuals), where=room > 1e-9)
        influence = np.einsum("htn,hkt->hnkt", residuals, self.weights)
        return newey_west(influence.reshape(self.estimates.size, -1), self.bandwidth)

    @property
    def events(self) -> float:
        return effective_count(self.weights[0] ** 2)

    def from_all_periods(self) -> np.ndarray:
        """A factor (K, m) of the covariance, were residuals alike in every period.

        A residual is then a forecast error, `e[t, h] = sum_j psi[h - j] u[t + j]` with white noise
        u, and follows an autoregression in h, which is fitted to all periods and horizons at once.
        """
        horizons, periods, n = self.residuals.shape
        sizes = np.nanstd(self.residuals, axis=(0, 1))
        scaled = self.residuals / np.where(sizes > 0, sizes, 1)
        padded = np.pad(scaled, [(_ORDER, 0), (0, 0), (0, 0)])
        lagged = [padded[_ORDER - lag :][:horizons] for lag in range(_ORDER + 1)]
        rows = np.concatenate(lagged, axis=-1).reshape(horizons * periods, -1)
        now, earlier = np.split(rows[~np.isnan(rows).any(axis=1)], [n], axis=1)
        slopes = np.linalg.lstsq(earlier, now)[0]
        noise = np.linalg.qr(now - earlier @ slopes, mode="r").T
        psi = propagate(slopes, noise[None], horizons)
        # The estimates' errors are psi times the sums over t of weight[t] u[t + j].
        shifted = [np.pad(self.weights[0], [(0, 0), (j, horizons - j)]) for j in range(horizons)]
        sums = np.linalg.qr(np.vstack(shifted).T, mode="r").T.reshape(horizons, len(shifted[0]), -1)
        parts = [np.einsum("jnm,jks->nkms", psi[h::-1], sums[: h + 1]) for h in range(horizons)]
        return np.reshape(parts, (self.estimates.size, -1))


def newey_west(influence: np.ndarray, bandwidth: int) -> np.ndarray:
    """A factor (K, m) of the covariance of sums over time of `influence` (K, T)."""
    padded = np.pad(influence, [(0, 0), [bandwidth] * 2])
    sums = sliding_window_view(padded, bandwidth + 1, axis=-1).sum(-1)
    moving = sums.any(axis=1)
    root = np.linalg.qr(sums[moving].T / np.sqrt(bandwidth + 1), mode="r").T
    factor = np.zeros((len(sums), root.shape[1]))
    factor[moving] = root
    return factor


def effective_count(weights: np.ndarray) -> float:
    """The number of equal terms that would be as even as these (k, terms), in the worst row."""
    return float((weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)).min())


def choose_bandwidth(surprises: np.ndarray) -> int:
    """Newey and West's `4 (T / 100)^(2/9)`, or Andrews's (1991) rule if that gives more.

    Influence is the shocks' surprise (T, ..., k) times a residual, and is no more persistent than
    the surprise. Andrews's rule is applied to that, so that one bandwidth serves every horizon.
    """
    periods, over = len(surprises), tuple(range(surprises.ndim - 1))
    rho = np.abs((surprises[1:] * surprises[:-1]).sum(over) / (surprises**2).sum(over)).max()
    andrews = 1.1447 * (4 * rho**2 / (1 - rho**2) ** 2 * periods) ** (1 / 3)
    return int(min(max(4 * (periods / 100) ** (2 / 9), andrews), periods // 4))
