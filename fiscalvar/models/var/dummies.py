"""The Minnesota prior on one sample, as a function of its three hyperparameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fiscalvar.models.var.reduced_form import Rows


@dataclass(frozen=True, eq=False)
class Dummies:
    """All of the prior that no hyperparameter moves, for n variables and f fixed regressors."""

    lags: int
    scales: np.ndarray  # (n,)
    own_lags: np.ndarray  # (n,): the mean of each own first lag
    fixed: np.ndarray  # (f,): one over the standard deviation of each fixed regressor's effect
    pull: np.ndarray  # (k, n): the weight on the sum of lags, of each variable that has one

    def rows(self, tightness: Any, decay: Any, sum_of_coefficients: Any) -> Rows:
        """The dummy observations. With draws (draws,) of a hyperparameter, they gain that axis."""
        tightness, decay, looseness = (
            each[..., None] for each in np.broadcast_arrays(tightness, decay, sum_of_coefficients)
        )
        n, k, draws = len(self.scales), len(self.pull), tightness.shape[:-1]
        lagged = n * self.lags
        count = lagged + len(self.fixed)
        distance = np.repeat(np.arange(1.0, self.lags + 1), n) ** decay
        x, y = np.zeros((*draws, count + n + k, count)), np.zeros((*draws, count + n + k, n))
        x[..., range(lagged), range(lagged)] = (
            distance * np.tile(self.scales, self.lags) / tightness
        )
        x[..., range(lagged, count), range(lagged, count)] = self.fixed
        if self.lags:
            y[..., :n, :] = x[..., :n, :n] * self.own_lags
        y[..., count : count + n, :] = np.diag(self.scales)
        pull = self.pull / looseness[..., None]
        x[..., count + n :, :lagged] = np.tile(pull, self.lags)
        y[..., count + n :, :] = pull * self.own_lags
        return Rows(x, y, n + 2.0 + k)

    def stated_row_root(self, tightness: Any, decay: Any, sum_of_coefficients: Any) -> Any:
        """The Cholesky factor (r, r) of the covariance of B's rows, in the current PyMC model.

        The rows are independent with the standard deviation `tightness / (scale lag^decay)`, and
        then conditioned on each sum of lags, observed with the error `sum_of_coefficients`.
        """
        import pymc as pm
        import pytensor.tensor as pt

        n, rest = len(self.scales), (0, len(self.fixed))
        lag = pm.Data("lag", np.pad(np.repeat(np.arange(1.0, self.lags + 1), n), rest))
        scale = pm.Data("regressor_scale", np.r_[np.tile(self.scales, self.lags), self.fixed])
        sd = pt.where(lag > 0, tightness / pt.maximum(lag, 1) ** decay, 1) / scale
        if not len(self.pull):
            return pt.diag(sd)
        sums = pm.Data("sum_weights", np.pad(np.tile(self.pull, self.lags), ((0, 0), rest))) * sd
        gains = sums / (sum_of_coefficients**2 + (sums**2).sum(axis=1, keepdims=True))
        return sd[:, None] * pt.linalg.cholesky(pt.eye(sd.shape[0]) - sums.T @ gains)
