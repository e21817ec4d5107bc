"""Equally weighted draws from a stream of weighted proposals.

Each proposal gets the priority `weight / uniform`, and those of highest priority are kept. That
is accept-reject sampling whose bound is the best priority left out. Once the bound passes every
weight, the kept draws are exact and independent. Until then a draw heavier than the bound stands
for more than one, and is repeated in proportion. Memory does not grow with the proposals.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

Arrays = Mapping[str, np.ndarray]

_ENOUGH = 0.95  # the share of the draws that must be effective


@dataclass(frozen=True)
class Batch:
    """The proposals of positive weight among `tried`, along the first axis of each array."""

    values: Arrays
    log_weights: np.ndarray
    tried: int


@dataclass(frozen=True)
class Resampled:
    """Equally weighted draws in the order proposed, so that repeats are neighbours."""

    values: Arrays  # empty if no proposal had any weight
    tried: int
    effective_proposals: float  # Kish's effective sample size of all the weights
    effective_draws: float  # the same, of the numbers of times that the draws are repeated


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size, `(sum w)^2 / sum w^2`."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(
    propose: Callable[[int], Batch],
    draws: int,
    rng: np.random.Generator,
    *,
    batch: int,
    stop: Callable[[int, float], bool],
) -> Resampled:
    """Call `propose` with at most `batch` tries at a time until nearly all draws are effective.

    After each batch `stop` is told the tries and the effective draws so far, and may end the
    search. The caller must then judge `effective_draws`.
    """
    pool = _Pool(draws)
    tried, size = 0, min(batch, draws)
    log_sum = log_squares = -np.inf
    while True:
        new = propose(size)
        tried += new.tried
        if len(new.log_weights):
            log_sum = np.logaddexp(log_sum, np.logaddexp.reduce(new.log_weights))
            log_squares = np.logaddexp(log_squares, np.logaddexp.reduce(2 * new.log_weights))
            pool.add(new, new.log_weights + rng.standard_exponential(len(new.log_weights)))
        effective = pool.effective_draws()
        if (pool.full and effective >= _ENOUGH * draws) or stop(tried, effective):
            break
        size = int(min(batch, max(tried * (draws / max(effective, 1) - 1), tried / 8, 1)))
    if not len(pool.slots):
        return Resampled({}, tried, 0.0, 0.0)
    edges = np.floor(np.cumsum(pool.shares()) * draws + rng.random()).clip(max=draws)
    edges[-1] = draws
    counts = np.diff(edges, prepend=0).astype(int)
    chosen = np.repeat(pool.slots, counts)
    return Resampled(
        {name: array[chosen] for name, array in pool.store.items()},
        tried,
        float(np.exp(2 * log_sum - log_squares)),
        effective_size(counts),
    )


class _Pool:
    """The proposals of highest priority so far. Weights and priorities are in logs."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.store: dict[str, np.ndarray] = {}
        self.slots = np.empty(0, int)  # places in the store, in the order proposed
        self.weights, self.priorities = np.empty(0), np.empty(0)
        self.bound = -np.inf

    @property
    def full(self) -> bool:
        return len(self.slots) == self.size

    def add(self, batch: Batch, priorities: np.ndarray) -> None:
        old = len(self.slots)
        priorities = np.concatenate([self.priorities, priorities])
        kept = np.ones(len(priorities), bool)
        if (extra := len(priorities) - self.size) > 0:
            dropped = np.argpartition(priorities, extra - 1)[:extra]
            self.bound = max(self.bound, priorities[dropped].max())
            kept[dropped] = False
        vacant = np.concatenate([self.slots[~kept[:old]], np.arange(old, self.size)])
        vacant = vacant[: kept[old:].sum()]
        for name, array in batch.values.items():
            if name not in self.store:
                self.store[name] = np.empty((self.size, *array.shape[1:]), array.dtype)
            self.store[name][vacant] = array[kept[old:]]
        self.slots = np.concatenate([self.slots[kept[:old]], vacant])
        self.weights = np.concatenate([self.weights, batch.log_weights])[kept]
        self.priorities = priorities[kept]

    def shares(self) -> np.ndarray:
        """The part of the posterior for which each kept proposal stands."""
        adjusted = np.maximum(self.weights, self.bound)
        shares = np.exp(adjusted - adjusted.max())
        return shares / shares.sum()

    def effective_draws(self) -> float:
        """What systematic resampling would give: each count is its mean, rounded up or down."""
        if not len(self.slots):
            return 0.0
        means = self.shares() * self.size
        part = means % 1
        return float(self.size**2 / (means**2 + part * (1 - part)).sum())
