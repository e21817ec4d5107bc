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
    return _overlap(_sorted(first), _sorted(second))


def _sorted(draws: ArrayLike) -> np.ndarray:
    values = np.sort(np.asarray(draws, float), axis=None)
    if values.size < 2 or np.isnan(values[-1]):
        raise InputError("overlap needs at least two draws of each side, none of them missing.")
    return values


def _share_below(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The empirical distribution function at `values`; ties count half."""
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return below / (2 * len(ordered))


@cache
def _kernel() -> np.ndarray:
    centres = (np.arange(_BINS) + 0.5) / _BINS
    return np.exp(-0.5 * ((centres[:, None] - centres) / _BANDWIDTH) ** 2)


def _overlap(a: np.ndarray, b: np.ndarray) -> float:
    masses = []
    for side in (a, b):
        rank = (_share_below(a, side) + _share_below(b, side)) / 2
        masses.append(np.bincount((rank * _BINS).astype(int), minlength=_BINS) / len(side))
    p, q = masses
    lead = _kernel() @ (p - q)
    noise = np.sqrt(_kernel() ** 2 @ (p / len(a) + q / len(b))) + 1e-300
    verdict_p = np.clip((lead - 1 / len(a)) / noise, -1, 1)
    verdict_q = np.clip((lead + 1 / len(b)) / noise, -1, 1)
    return float(np.clip(1 - (p @ verdict_p - q @ verdict_q) / 2, 0, 1))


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
    ordered = [np.sort(each, axis=1) for each in values]
    shape = (len(values[0]), len(sides), len(sides))
    shared, greater = np.full(shape, np.nan), np.full(shape, np.nan)
    diagonal = np.arange(len(sides))
    shared[:, diagonal, diagonal], greater[:, diagonal, diagonal] = 1, 0.5
    for i, j in combinations(range(len(sides)), 2):
        for h, (a, b) in enumerate(zip(ordered[i], ordered[j], strict=True)):
            if np.isnan(a[-1]) or np.isnan(b[-1]):
                continue
            shared[h, i, j] = shared[h, j, i] = _overlap(a, b)
            if sides[i][1] == sides[j][1]:
                greater[h, i, j] = (1 + np.sign(values[i][h] - values[j][h]).mean()) / 2
            else:
                greater[h, i, j] = _share_below(b, a).mean()
            greater[h, j, i] = 1 - greater[h, i, j]
    dims = ("horizon", "first", "second")
    result = xr.Dataset(
        {"overlap": (dims, shared), "p_first_greater": (dims, greater)},
        coords={"first": labels, "second": labels},
    )
    if by_horizon:
        return result.assign_coords(horizon=sides[0][2].horizon.values)
    return result.squeeze("horizon")
