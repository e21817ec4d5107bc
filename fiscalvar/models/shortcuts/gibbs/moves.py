"""What the Gibbs steps of the scales share. Arrays have a first dimension of chains."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

_POINTS = 8  # on the line among which a move chooses
_LESSONS = (25, 50, 100, 200, 400, 800)  # sweeps of tuning after which the steps are refitted


class Level(NamedTuple):
    """What the prior and the dummied periods say of a factor c on the covariance."""

    power: float
    squares: np.ndarray  # (chains,)
    current: np.ndarray  # log |Σ| / n, less a constant: (chains,)

    def log_density(self, log_factor: np.ndarray) -> np.ndarray:
        """Of log c (chains, points)."""
        return -(self.power * log_factor + self.squares[:, None] * np.exp(-log_factor)) / 2


class ScaleStep(Protocol):
    """The scales and their parameters, given the residuals."""

    thinning: int  # sweeps for each draw that is kept
    weights: np.ndarray  # 1 / s²: (chains, T), and one in dummied periods

    def __call__(self, squares: np.ndarray, level: Level, *, tuning: bool) -> np.ndarray:
        """Move, given `u' Σ⁻¹ u` (chains, T). Σ's level is bound up with the scales, and moves
        with them: return the log of its factor (chains,)."""

    def parameters(self) -> dict[str, np.ndarray]: ...


def along(
    log_density: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    step: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A reversible move of `start` (chains, d): a draw among evenly spaced points, of which it is
    a random one. `log_density` takes (chains, points, d)."""
    places = np.arange(_POINTS) - rng.integers(_POINTS, size=(len(start), 1))
    places = places * rng.uniform(0.5, 1.5, (len(start), 1))
    points = start[:, None] + places[..., None] * step[:, None]
    with np.errstate(all="ignore"):
        scores = log_density(points) + rng.gumbel(size=places.shape)
    return points[np.arange(len(start)), np.where(np.isnan(scores), -np.inf, scores).argmax(axis=1)]


class Directions:
    """Random steps for a pair of parameters, shaped while tuning like their posterior."""

    def __init__(self, first: float, second: float) -> None:
        self._root = np.diag([first, second])
        self._seen: list[np.ndarray] = []

    def learn(self, points: np.ndarray) -> None:
        self._seen.append(points)
        if len(self._seen) in _LESSONS:
            recent = np.concatenate(self._seen[len(self._seen) // 2 :])
            self._root = np.linalg.cholesky(np.cov(recent.T) + 1e-4 * np.eye(2))

    def move(
        self,
        log_density: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """`along` a random direction and then across it. Either order is as likely, so that the
        two together are reversible too."""
        first = rng.uniform(0, np.pi, len(start))
        for angle in (first, first + np.pi / 2):
            step = np.array([np.cos(angle), np.sin(angle)]).T @ self._root.T
            start = along(log_density, start, step, rng)
        return start
