"""Independent draws from a posterior of a few parameters, by rejection sampling.

The proposal mixes a Student's t that is fitted to the posterior with one that is twice as wide as
the prior, and finds what the first misses. The bound on the weights is the largest one seen, and
is applied to all proposals once the last is in (Caffo, Booth and Davison 2002).
"""

from collections.abc import Callable
from math import lgamma
from typing import NamedTuple, Self

import numpy as np

from fiscalvar.errors import InputError

Density = Callable[[np.ndarray], np.ndarray]  # from points (size, d) to logs (size,)

_FREEDOM = 6
_WIDE = 0.1  # the share of the proposals that the wide t makes
_PILOT = 100  # proposals for each parameter, in each round of fitting the t
_ROUNDS = 40
_MOST_TRIES = 200  # for each draw


class _Student(NamedTuple):
    mean: np.ndarray  # (d,)
    root: np.ndarray  # (d, d)

    @classmethod
    def around(cls, points: np.ndarray, weights: np.ndarray | None, stretch: float = 1) -> Self:
        root = np.linalg.cholesky(np.atleast_2d(np.cov(points.T, aweights=weights)))
        return cls(np.average(points, axis=0, weights=weights), stretch * root)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
        return self.mean + stretch * rng.standard_normal((size, len(self.mean))) @ self.root.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        d, squares = len(self.mean), np.linalg.solve(self.root, (points - self.mean).T) ** 2
        constant = lgamma((_FREEDOM + d) / 2) - lgamma(_FREEDOM / 2)
        constant -= d / 2 * np.log(_FREEDOM * np.pi) + np.log(np.diag(self.root)).sum()
        return constant - (_FREEDOM + d) / 2 * np.log1p(squares.sum(axis=0) / _FREEDOM)


class Envelope:
    """`log_density` is the prior's plus the log likelihood, and `from_prior` (size, d) are draws of
    the prior. The parameters must be free to take any real value."""

    def __init__(
        self, log_density: Density, from_prior: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._log_density, self._rng = log_density, rng
        self._wide = self._fitted = _Student.around(from_prior, None, 2)
        settled = 0
        for _ in range(_ROUNDS):
            settled += self._fit(*self._proposed(_PILOT * from_prior.shape[1]))
            if settled == 3:
                break

    def draw(self, size: int) -> np.ndarray:
        """Independent draws (size, d)."""
        points, weights = self._proposed(max(size, 10 * _PILOT))
        scores = weights + self._rng.exponential(size=len(weights))
        while (count := (kept := scores > weights.max()).sum()) < size:
            if len(points) > _MOST_TRIES * max(size, 10 * _PILOT):
                raise InputError(
                    "the posterior of the prior's own parameters is too irregular for exact "
                    'draws. Give them narrower priors, or set sampler = "pymc".'
                )
            wanted = 1.1 * (size - count) * len(points) / count + _PILOT
            more, theirs = self._proposed(int(min(wanted, 4 * len(points))))
            points, weights = np.vstack([points, more]), np.r_[weights, theirs]
            scores = np.r_[scores, theirs + self._rng.exponential(size=len(theirs))]
        return points[kept][:size]

    def log_evidence(self, size: int) -> float:
        """The log of the likelihood's mean under the prior, from so many proposals."""
        return float(np.logaddexp.reduce(self._proposed(size)[1]) - np.log(size))

    def _proposed(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Points (size, d), and the log of the posterior's kernel over their density."""
        wide = self._rng.random((size, 1)) < _WIDE
        points = np.where(
            wide, self._wide.draw(self._rng, size), self._fitted.draw(self._rng, size)
        )
        proposal = np.logaddexp(
            np.log(_WIDE) + self._wide.log_density(points),
            np.log(1 - _WIDE) + self._fitted.log_density(points),
        )
        with np.errstate(all="ignore"):
            weights = self._log_density(points) - proposal
        return points, np.where(np.isfinite(weights), weights, -np.inf)

    def _fit(self, points: np.ndarray, log_weights: np.ndarray) -> bool:
        """Move the t to the weighted points. If few of them count, it moves only part of the way.
        Return whether it went all the way."""
        for power in 0.7 ** np.arange(60):
            weights = np.exp(power * (log_weights - log_weights.max()))
            if weights.sum() ** 2 > 0.15 * len(weights) * (weights @ weights):
                break
        self._fitted = _Student.around(points, weights)
        return bool(power == 1)
