"""Mountford and Uhlig's penalty function, minimised exactly for many draws at once.

With the signed, scaled responses to a set of uncorrelated shocks as the rows a_i of A, the
penalty of the unit vector q is `sum_i max(-a_i'q, -100 a_i'q)`. That is the support function of
the zonotope `{-A'w : 1 <= w_i <= 100}`. Where the zonotope leaves out the origin, the minimum is
negative and lies at `q = A'w / |A'w|` for the w that minimises `|A'w|`: bounded least squares.
Where it holds the origin, the minimum is the distance to its nearest facet.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

WRONG_SIGN = 100.0  # how much more a response of the wrong sign costs than a right one earns
_MOST_FACETS = 20_000
_STARTS = 64


@dataclass(frozen=True)
class Optimum:
    """The minimum of each draw's penalty."""

    direction: np.ndarray  # (draws, d), unit vectors
    never_negative: np.ndarray  # (draws,), no direction has a negative penalty
    unproven: np.ndarray  # (draws,), too many facets to list: the best of many local minima


def penalty(rows: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The penalty (..., k) of directions (..., d, k), for rows (..., m, d)."""
    values = rows @ directions
    return np.maximum(-values, -WRONG_SIGN * values).sum(axis=-2)


def minimise(rows: np.ndarray) -> Optimum:
    """The unit vector of least penalty, for rows (draws, m, d)."""
    draws, m, d = rows.shape
    size = np.linalg.norm(rows, axis=(1, 2), keepdims=True)
    rows = rows / np.where(size > 0, size, 1)
    nearest = _nearest_point(rows)
    length = np.linalg.norm(nearest, axis=1, keepdims=True)
    direction = nearest / np.where(length > 0, length, 1)
    never_negative = (length[:, 0] < 1e-9) | (penalty(rows, direction[..., None])[:, 0] >= 0)
    listed = comb(m, min(m, d - 1)) <= _MOST_FACETS
    if never_negative.any():
        hard = rows[never_negative]
        direction[never_negative] = _list_facets(hard) if listed else [_descend(a) for a in hard]
    return Optimum(direction, never_negative, never_negative & np.full(draws, not listed))


def _nearest_point(rows: np.ndarray) -> np.ndarray:
    """`A'w` (draws, d) of least length over 1 <= w <= 100, by Stark and Parker's active sets.

    Every draw takes its own steps; those that have finished leave the batch. A weight is set
    free only where that shortens the point, so the free rows stay linearly independent.
    """
    draws, m, d = rows.shape
    result = np.empty((draws, d))
    pending = np.arange(draws)
    weights, free = np.ones((draws, m)), np.zeros((draws, m), bool)
    settled = np.ones(draws, bool)  # the free weights are at their least-squares values
    for _ in range(100 + 50 * m):
        point = (weights[:, None] @ rows)[:, 0]
        slope = (rows @ point[..., None])[..., 0]
        gain = np.where(free, 0, np.where(weights > 1, slope, -slope))
        best = gain.argmax(axis=1)
        each = np.arange(len(pending))
        done = settled & ((gain[each, best] < 1e-12) | (free.sum(axis=1) >= d))
        free[each, best] |= settled
        result[pending[done]] = point[done]
        if done.all():
            return result
        pending, rows, weights, free, slope = (
            array[~done] for array in (pending, rows, weights, free, slope)
        )
        step = _least_squares_step(rows, free, slope)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(step > 0, WRONG_SIGN - weights, weights - 1) / np.abs(step)
        room[step == 0] = np.inf
        reach = np.minimum(room.min(axis=1, keepdims=True), 1)
        blocked = room <= reach
        weights = np.where(blocked, np.where(step > 0, WRONG_SIGN, 1), weights + reach * step)
        free &= ~blocked
        settled = reach[:, 0] == 1
    raise ArithmeticError("the bounded least squares of the penalty did not converge")


def _least_squares_step(rows: np.ndarray, free: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The change of the free weights (draws, m) that makes their slopes zero."""
    width = max(int(free.sum(axis=1).max()), 1)
    places = np.argsort(~free, axis=1, kind="stable")[:, :width]
    each = np.arange(len(rows))[:, None]
    used = free[each, places]
    chosen = rows[each, places] * used[..., None]
    gram = chosen @ chosen.mT
    gram[:, range(width), range(width)] += np.where(used, 1e-16, 1)
    step = np.zeros(free.shape)
    step[each, places] = np.linalg.solve(gram, (-slope[each, places] * used)[..., None])[..., 0]
    return step


def _normals(rows: np.ndarray) -> np.ndarray:
    """A unit vector (..., d) orthogonal to rows (..., fewer than d, d)."""
    return np.linalg.qr(rows.mT, mode="complete")[0][..., -1]


def _best(rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Of candidates (draws, k, d) and their opposites, the one (draws, d) of least penalty."""
    both = np.concatenate([candidates, -candidates], axis=1)
    return both[np.arange(len(rows)), penalty(rows, both.mT).argmin(axis=1)]


def _list_facets(rows: np.ndarray) -> np.ndarray:
    """The nearest facet's normal (draws, d). Every facet's is orthogonal to d - 1 of the rows."""
    draws, m, d = rows.shape
    if d == 1:
        return _best(rows, np.ones((draws, 1, 1)))
    subsets = np.array(list(combinations(range(m), min(m, d - 1))))
    parts = np.array_split(rows, min(draws, 1 + draws * len(subsets) // _MOST_FACETS))
    return np.concatenate([_best(part, _normals(part[:, subsets])) for part in parts])


def _descend(rows: np.ndarray) -> np.ndarray:
    """A near facet's normal (d,), by exchanging one row at a time from many starts."""
    m, d = rows.shape
    rng = np.random.default_rng(0)  # fixed, so that the result is a function of the draw
    active = rng.permuted(np.tile(np.arange(m), (_STARTS, 1)), axis=1)[:, : d - 1]
    others = np.array([np.delete(np.arange(d - 1), i) for i in range(d - 1)], int)
    value, found = np.full(_STARTS, np.inf), []
    while len(active):
        # Without one of its rows a normal can turn in a plane, until it meets another row.
        planes = np.linalg.qr(rows[active[:, others]].mT, mode="complete")[0][..., -2:]
        seen = rows @ planes
        turns = np.stack([seen[..., 1], -seen[..., 0]], axis=-2)
        length = np.linalg.norm(turns, axis=-2)
        turns = turns / np.maximum(length, 1e-12)[..., None, :]
        costs = np.minimum(penalty(seen, turns), penalty(seen, -turns))
        costs = np.where(length > 1e-10, costs, np.inf).reshape(len(active), -1)
        leaving, entering = np.divmod(costs.argmin(axis=1), m)
        better = costs.min(axis=1) < value - 1e-12
        found.append(active[~better])
        active[np.arange(len(active)), leaving] = entering
        active, value = active[better], costs.min(axis=1)[better]
    return _best(rows[None], _normals(rows[np.concatenate(found)])[None])[0]
