"""The Gibbs step of Student errors."""

from collections.abc import Mapping

import numpy as np

from fiscalvar.inference.run import CHAINS
from fiscalvar.models.errors.student import Student
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.gibbs.moves import Directions, Level


class StudentStep:
    """ν and the level of Σ with the scales integrated out, and then the scales."""

    thinning = 2

    def __init__(
        self, priors: Mapping[str, Prior], scaled: np.ndarray, n: int, rng: np.random.Generator
    ) -> None:
        self._prior, self._scaled, self._n, self._rng = priors["degrees_of_freedom"], scaled, n, rng
        self._log_nu = rng.uniform(np.log(2), np.log(40), CHAINS)
        self._directions = Directions(0.3, 0.1)
        self.weights = np.ones((CHAINS, len(scaled)))

    def __call__(self, squares: np.ndarray, level: Level, *, tuning: bool) -> np.ndarray:
        squares, n, rng = squares[:, self._scaled], self._n, self._rng

        def log_density(points: np.ndarray) -> np.ndarray:
            log_nu, log_factor = points[..., 0], points[..., 1]
            nu, shrunk = np.exp(log_nu), squares[:, None] * np.exp(-log_factor)[..., None]
            data = Student().log_kernel({"degrees_of_freedom": nu}, shrunk, n).sum(axis=-1)
            prior = self._prior.log_density(nu) + log_nu + level.log_density(log_factor)
            return prior + data - n * squares.shape[1] / 2 * log_factor

        start = np.array([self._log_nu, np.zeros(CHAINS)]).T
        self._log_nu, log_factor = self._directions.move(log_density, start, rng).T
        if tuning:
            self._directions.learn(np.array([self._log_nu, level.current + log_factor]).T)
        nu, squares = np.exp(self._log_nu)[:, None], squares * np.exp(-log_factor)[:, None]
        self.weights[:, self._scaled] = rng.chisquare(nu + n, squares.shape) / (nu + squares)
        return log_factor

    def parameters(self) -> dict[str, np.ndarray]:
        return {"degrees_of_freedom": np.exp(self._log_nu)}
