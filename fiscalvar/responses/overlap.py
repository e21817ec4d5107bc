"""How far two posteriors agree."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fiscalvar.errors import InputError

_BINS = 200
_BANDWIDTH = 0.05  # on the scale of pooled ranks, 0 to 1


def overlap(first: ArrayLike, second: ArrayLike) -> float:
    """The area that two densities share, `integral of min(p, q)`, from draws of each.

    One minus the overlap is P(A) - Q(A), where A is the region in which p > q. A monotone
    transform changes neither, so the work is done on pooled ranks, where tails are harmless.
    A kernel smoother of p - q decides whether each draw lies in A, and the draws are then
    counted: smoothing places the boundaries but blurs no mass, so disjoint draws give 0. Each
    draw is left out of its own verdict, and a verdict that is within noise counts only in
    part, so equal distributions give 1 and not less.
    """
    a, b = _sorted(first), _sorted(second)
    return _compare(a, b, _own_share(a), _own_share(b))[0]


def _sorted(draws: ArrayLike) -> np.ndarray:
    values = np.sort(np.asarray(draws, float), axis=None)
    if values.size < 2 or np.isnan(values[-1]):
        raise InputError("overlap needs at least two draws of each side, none of them missing.")
    return values


def _counts(ordered: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of `ordered` are below each value, and how many are not above it."""
    below = np.searchsorted(ordered, values)
    tied = (ordered.take(below, mode="clip") == values).any()
    return below, np.searchsorted(ordered, values, "right") if tied else below


def _own_share(ordered: np.ndarray) -> np.ndarray:
    """The empirical distribution function at its own draws; ties count half."""
    if (ordered[1:] == ordered[:-1]).any():
        return np.add(*_counts(ordered, ordered)) / (2 * len(ordered))
    return (np.arange(len(ordered)) + 0.5) / len(ordered)


@cache
def _kernel(power: int = 1) -> np.ndarray:
    centres = (np.arange(_BINS) + 0.5) / _BINS
    return np.exp(-0.5 * power * ((centres[:, None] - centres) / _BANDWIDTH) ** 2)


def _compare(
    a: np.ndarray, b: np.ndarray, a_in_a: np.ndarray, b_in_b: np.ndarray
) -> tuple[float, float]:
    """The overlap of two sets of sorted draws, given each one's `_own_share`, and P(a > b) over
    all pairs of them."""
    counts = _counts(b, a)
    a_in_b = np.add(*counts) / (2 * len(b))
    # Where the draws of a fall among those of b also says where those of b fall among a's.
    passed = np.bincount(np.concatenate(counts), minlength=len(b) + 1)
    b_in_a = passed.cumsum()[:-1] / (2 * len(a))
    p, q = (
        np.bincount(((own + other) / 2 * _BINS).astype(int), minlength=_BINS) / len(own)
        for own, other in ((a_in_a, a_in_b), (b_in_b, b_in_a))
    )
    lead = _kernel() @ (p - q)
    noise = np.sqrt(_kernel(2) @ (p / len(a) + q / len(b))) + 1e-300
    verdict_p = np.clip((lead - 1 / len(a)) / noise, -1, 1)
    verdict_q = np.clip((lead + 1 / len(b)) / noise, -1, 1)
    return float(np.clip(1 - (p @ verdict_p - q @ verdict_q) / 2, 0, 1)), float(a_in_b.mean())


def _sides(draws: Mapping[str, xr.DataArray]) -> Iterator[tuple[str, str, xr.DataArray]]:
    """(label, fit, draws) for each fit, or for each of its states."""
    for name, array in draws.items():
        if "state" in array.dims:
            for state in array.state.values:
                yield f"{name}:{state}", name, array.sel(state=state)
        else:
            yield name, name, array


def compare_draws(draws: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """`overlap` and `p_first_greater` by ([horizon,] first, second).

    Each array is (chain, draw[, horizon][, state]); a state is named `fit:state`. Within one fit
    P(first > second) pairs the draws; across fits it takes all pairs. Ties count half. A pair
    is missing at a horizon where either side is undefined.
    """
    sides = list(_sides(draws))
    labels = [label for label, _, _ in sides]
    if len(set(labels)) < len(labels):
        raise InputError(f"two of the compared results have the same name: {labels}.")
    by_horizon = "horizon" in sides[0][2].dims
    values = [
        (array if by_horizon else array.expand_dims("horizon"))
        .transpose("horizon", ...)
        .values.reshape(array.sizes.get("horizon", 1), -1)
        for _, _, array in sides
    ]
    shape = (len(values[0]), len(sides), len(sides))
    shared, greater = np.full(shape, np.nan), np.full(shape, np.nan)
    diagonal = np.arange(len(sides))
    shared[:, diagonal, diagonal], greater[:, diagonal, diagonal] = 1, 0.5
    for h in range(len(shared)):
        ordered = [np.sort(each[h]) for each in values]
        own = [_own_share(each) for each in ordered]
        for (i, a), (j, b) in combinations(enumerate(ordered), 2):
            if np.isnan(a[-1]) or np.isnan(b[-1]):
                continue
            shared[h, i, j], greater[h, i, j] = _compare(a, b, own[i], own[j])
            shared[h, j, i] = shared[h, i, j]
            if sides[i][1] == sides[j][1]:
                greater[h, i, j] = (1 + np.sign(values[i][h] - values[j][h]).mean()) / 2
            greater[h, j, i] = 1 - greater[h, i, j]
    dims = ("horizon", "first", "second")
    result = xr.Dataset(
        {"overlap": (dims, shared), "p_first_greater": (dims, greater)},
        coords={"first": labels, "second": labels},
    )
    if by_horizon:
        return result.assign_coords(horizon=sides[0][2].horizon.values)
    return result.squeeze("horizon")
