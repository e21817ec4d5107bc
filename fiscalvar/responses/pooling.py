"""Several schemes' draws taken together: how much they disagree, and their mixture."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fiscalvar._spec import require
from fiscalvar.errors import InputError

Weights = Mapping[str, float] | Sequence[float] | None


def disagreement(draws: Mapping[str, ArrayLike]) -> float | xr.DataArray:
    """The share of the spread that lies between schemes, from 0 to below 1.

    The draws are ranked together, each scheme with equal weight, and this is the share of the
    ranks' variance that lies between the schemes' means. For two schemes it is
    `0.75 (2P - 1)²`, with P the chance that one exceeds the other; for n it is at most
    `1 - 1/n²`. The states of a scheme count as its draws. Draws with a further dimension, such as
    horizon, give a DataArray over it.
    """
    flat = _flattened(draws)
    shares = xr.apply_ufunc(
        _between,
        *flat.values(),
        input_core_dims=[["draw"]] * len(flat),
        exclude_dims={"draw"},
        vectorize=True,
    )
    return shares.rename("disagreement") if shares.ndim else float(shares)


def _between(*schemes: np.ndarray) -> float:
    ordered = [np.sort(each) for each in schemes]
    if any(np.isnan(each[-1]) for each in ordered):
        return np.nan

    def ranks(values: np.ndarray) -> np.ndarray:
        """The mixture's distribution function at the values; ties count half."""
        places = [
            (e.searchsorted(values) + e.searchsorted(values, "right")) / len(e) for e in ordered
        ]
        return np.mean(places, axis=0) / 2

    ranked = [ranks(each) for each in ordered]
    between = np.var([each.mean() for each in ranked])
    return float(between and between / (between + np.mean([each.var() for each in ranked])))


def pool(draws: Mapping[str, ArrayLike], weights: Weights = None) -> xr.DataArray:
    """The mixture of the schemes' draws, as (chain, draw, ...) with one chain.

    `weights` go by name or in order, and need not sum to one. By default they are equal, and a
    scheme that they leave out gets none. Its states share a scheme's weight equally. Evenly
    spaced draws are taken from each scheme, so the result needs no seed. The weights are your
    judgement: schemes that share a likelihood cannot be weighed by the data.
    """
    flat = _flattened(draws)
    shares = normalised(weights, list(flat))
    total = sum(flat[name].sizes["draw"] for name in shares)
    counts = np.diff(np.round(total * np.cumsum([0, *shares.values()]))).astype(int)
    parts = [
        flat[name].isel(
            draw=((np.arange(count) + 0.5) * flat[name].sizes["draw"]).astype(int) // count
        )
        for name, count in zip(shares, counts, strict=True)
        if count
    ]
    mixture = xr.concat(parts, "draw").assign_coords(draw=np.arange(total))
    return mixture.expand_dims(chain=[0]).transpose("chain", "draw", ...)


def normalised(weights: Weights, names: Sequence[str]) -> dict[str, float]:
    """The weights that are above zero, by name and summing to one."""
    if weights is None:
        weights = dict.fromkeys(names, 1.0)
    if isinstance(weights, pd.Series) and not isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_dict()
    if not isinstance(weights, Mapping):
        if np.shape(weights) != (len(names),):
            raise InputError(f"give one weight for each of {', '.join(names)}.")
        weights = dict(zip(names, weights, strict=True))
    for name, weight in weights.items():
        require("scheme", name, names)
        if (
            isinstance(weight, bool)
            or not isinstance(weight, Real)
            or not 0 <= float(weight) < np.inf
        ):
            raise InputError(f"the weight of {name!r} must be a number of 0 or more, not {weight}.")
    if not (total := sum(weights.values())):
        raise InputError("at least one weight must be above zero.")
    return {name: weights[name] / total for name in names if weights.get(name)}


def _flattened(draws: Mapping[str, ArrayLike]) -> dict[str, xr.DataArray]:
    """Each scheme's draws as (..., draw), with its chains and states laid end to end."""
    if not isinstance(draws, Mapping) or not draws:
        raise InputError('give the draws by name, as in {"proxy": a, "signs": b}.')
    flat = {}
    for name, each in draws.items():
        if not (isinstance(each, xr.DataArray) and "draw" in each.dims):
            if getattr(each, "ndim", 0) > (1 if isinstance(each, xr.DataArray) else 2):
                raise InputError(
                    f"{name}: the draws cannot be told from horizons or other axes. Give one "
                    "horizon, or a DataArray with the dimension draw, as fit.multiplier does."
                )
            try:
                each = xr.DataArray(np.asarray(each, float).ravel(), dims="draw")
            except (TypeError, ValueError):
                raise InputError(f"{name}: give draws, such as those of fit.multiplier.") from None
        pooled = [dim for dim in ("state", "chain", "draw") if dim in each.dims]
        rest = [dim for dim in each.dims if dim not in pooled]
        if np.prod([each.sizes[dim] for dim in pooled]) < 2:
            raise InputError(f"{name}: give at least two draws.")
        values = each.transpose(*rest, *pooled).values.reshape(*(each.sizes[d] for d in rest), -1)
        flat[name] = xr.DataArray(
            values, {d: each[d].values for d in rest}, [*rest, "draw"], each.name
        )
    shapes = {
        frozenset((dim, tuple(index)) for dim, index in each.indexes.items())
        for each in flat.values()
    }
    if len(shapes) > 1:
        raise InputError("the draws must have the same horizons, and any other labels.")
    return flat
