"""Paths of a two-regime VAR whose state moves with the economy, on plain arrays.

Generalised responses follow Koop, Pesaran and Potter (1996): the mean difference between
paths with and without the shock, from the same histories and with the same later shocks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fiscalvar.responses.recursion import lag_block, propagate

# Called with t and the stacked lags (..., n p, k), for t = 0, 1, ... in order; returns (..., k).
Tracker = Callable[[int, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Regimes:
    """Coefficients (..., 2, r, n) and covariances (..., 2, n, n); the low regime comes first."""

    coefficients: np.ndarray
    covariances: np.ndarray

    def diagonalised(self) -> tuple[np.ndarray, np.ndarray]:
        """F and ratios with which the covariance at weight h is `F diag(h ratios + 1 - h) F'`."""
        root = np.linalg.cholesky(self.covariances[..., 1, :, :])
        inverse = np.linalg.inv(root)
        ratios, vectors = np.linalg.eigh(inverse @ self.covariances[..., 0, :, :] @ inverse.mT)
        return root @ vectors, ratios


@dataclass(frozen=True, eq=False)
class StateRule:
    """A state that is a moving sum of an index: `q_t = q_{t-1} + now'y_t + before'y_{t-1}`."""

    now: np.ndarray  # (n,)
    before: np.ndarray  # (n,)
    weights: np.ndarray  # (m,), on q at lags 0 to m - 1

    def tracker(self, index: np.ndarray) -> Tracker:
        """The state dated t - 1 along k paths. `index` (m, k) is q before step 0, oldest first."""
        recent = list(index[::-1])
        previous = np.empty(0)

        def state(t: int, lags: np.ndarray) -> np.ndarray:
            nonlocal previous
            latest = lags[..., : len(self.now), :]
            if t:
                recent.insert(0, recent[0] + self.now @ latest + self.before @ previous)
                recent.pop()
            previous = latest
            return np.asarray(sum(w * q for w, q in zip(self.weights, recent, strict=True)))

        return state


@dataclass(frozen=True, eq=False)
class Histories:
    """Where k paths start."""

    initial: np.ndarray  # (p, n, k), oldest first
    fixed: np.ndarray  # (steps, r - n p, k), the other regressors along the paths
    index: np.ndarray  # (m, k), for `StateRule.tracker`


@dataclass(frozen=True, eq=False)
class Noise:
    """What becomes the residuals of k paths."""

    values: np.ndarray  # (..., steps, n, k): standard normal, times the scale of their period
    # The shock `u' weights`, with weights (..., n), is multiplied by sizes (..., steps, k).
    weights: np.ndarray | None = None
    sizes: np.ndarray | None = None

    def mirrored(self) -> Self:
        """2k paths, of which the second half has the opposite shocks."""
        sizes = None if self.sizes is None else np.tile(self.sizes, 2)
        return type(self)(np.concatenate([self.values, -self.values], axis=-1), self.weights, sizes)

    def residuals(self, t: int, factor: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """At step t (..., n, k), where the covariance is `factor diag(spreads²) factor'`."""
        values = self.values[..., t, :, :]
        if self.weights is not None and self.sizes is not None:
            direction = spreads * (factor.mT @ self.weights[..., None])
            direction /= np.linalg.norm(direction, axis=-2, keepdims=True)
            shock = (direction * values).sum(axis=-2, keepdims=True)
            values = values + (self.sizes[..., t, None, :] - 1) * shock * direction
        return factor @ (spreads * values)


def run_regimes(
    regimes: Regimes,
    weight: Tracker,
    initial: np.ndarray,
    fixed: np.ndarray,
    noise: Noise,
    push: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Paths (..., steps, n, k) on which `weight` gives the low regime's weight at each step.

    `push` (..., n, k) is added at step 0. `initial` and `fixed` are as in `Histories`.
    """
    lags, n = initial.shape[:2]
    high = regimes.coefficients[..., 1, :, :]
    gap = (regimes.coefficients[..., 0, :, :] - high).mT
    factor, ratios = regimes.diagonalised()

    def feedback(t: int, window: np.ndarray) -> np.ndarray:
        low = weight(t, window)[..., None, :]
        shift = gap[..., : n * lags] @ window + gap[..., n * lags :] @ fixed[t]
        residuals = noise.residuals(t, factor, np.sqrt(1 + low * (ratios[..., None] - 1)))
        return low * shift + residuals + (push if t == 0 else 0.0)

    inputs = high[..., None, n * lags :, :].mT @ fixed
    return propagate(lag_block(high, lags), inputs, initial=initial, feedback=feedback)


def generalised_responses(
    regimes: Regimes,
    rule: StateRule,
    weight: Callable[[np.ndarray], np.ndarray],
    histories: Histories,
    push: np.ndarray,
    half: Noise,
) -> np.ndarray:
    """The mean effect (draws, steps, n) of adding `push` (draws, n, k) to the first residuals.

    `weight` turns states (..., k) into the low regime's weights. `half` holds the later shocks of
    the first half of the k histories. The second half gets their opposites, which removes most
    simulation noise, so the halves should be the same.
    """
    noise = half.mirrored()

    def mean_path(first: np.ndarray | float) -> np.ndarray:
        state = rule.tracker(histories.index)
        return run_regimes(
            regimes,
            lambda t, window: weight(state(t, window)),
            histories.initial,
            histories.fixed,
            noise,
            first,
        ).mean(axis=-1)

    return mean_path(push) - mean_path(0.0)
