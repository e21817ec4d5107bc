"""The Gibbs step of a prior's own parameters θ, with B and Σ integrated out."""

from collections.abc import Callable

import numpy as np

from fiscalvar.inference.run import CHAINS
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.shortcuts.gibbs.moves import along
from fiscalvar.models.var.hyperparameters import Hierarchy

_LESSONS = (25, 50, 100, 200, 400, 800)  # sweeps of tuning after which the steps are refitted


class HyperStep:
    """`whitened` takes rows x and y to the coordinates (rows, r + n) of the chains."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        whitened: Callable[[np.ndarray, np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._hierarchy, self._whitened, self._rng = hierarchy, whitened, rng
        self._points = hierarchy.free_draws(rng, CHAINS)
        self._steps, self._seen = np.full(self._points.shape[1], 0.3), [self._points]

    def __call__(self, data: np.ndarray, dof: float, *, tuning: bool) -> np.ndarray:
        """Move each of θ in turn, given the cross-products (chains, r + n, r + n) of the weighted
        periods. Return those of the prior's dummy observations."""
        n, r = len(self._hierarchy.sample.names), data.shape[-1] - len(self._hierarchy.sample.names)

        def log_density(points: np.ndarray) -> np.ndarray:
            drawn, log_prior = self._hierarchy.bounded(points.reshape(-1, points.shape[-1]))
            x, y, _ = self._hierarchy.rows(drawn)
            rows = self._whitened(x, y).reshape(*points.shape[:2], -1, r + n)
            both = np.concatenate([np.broadcast_to(root, (*rows.shape[:2], r + n, r + n)), rows], 2)
            after, before = (np.abs(np.linalg.qr(each, mode="r")) for each in (both, x))
            fit = n * log_determinant(after[..., :r, :r]) + dof * log_determinant(
                after[..., r:, r:]
            )
            return (log_prior + n * log_determinant(before)).reshape(fit.shape) - fit

        values, axes = np.linalg.eigh(data)
        root = (np.sqrt(values.clip(0))[..., None] * axes.mT)[:, None]
        for step in np.diag(self._steps):
            self._points = along(log_density, self._points, np.tile(step, (CHAINS, 1)), self._rng)
        if tuning:
            self._seen.append(self._points)
            if len(self._seen) in _LESSONS:
                self._steps = 0.8 * np.vstack(self._seen[len(self._seen) // 2 :]).std(axis=0)
        rows = self._whitened(*self._hierarchy.rows(self.parameters())[:2])
        return rows.mT @ rows

    def parameters(self) -> dict[str, np.ndarray]:
        return self._hierarchy.bounded(self._points)[0]
