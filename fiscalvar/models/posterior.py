"""From draws of a PyMC model's variables to a scheme's posterior, checked and labelled."""

from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError

# PyMC lets no dimension be named like a variable, and `proxy` is observed.
IN_MODEL = {"proxy": "proxy_name"}


def as_posterior(scheme: Any, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
    """The draws with the scheme's dimensions, and with any of its parameters that they lack."""
    coords = scheme.coords(sample)
    back = {new: old for old, new in IN_MODEL.items()}
    drawn = in_label_order(drawn.rename({k: v for k, v in back.items() if k in drawn.dims}), coords)
    known = () if model is None else model.named_vars
    if lacking := [name for name in scheme.dims if name not in drawn and name in known]:
        from fiscalvar.inference.graphs import named_values

        derived = named_values(model, drawn, lacking)
        derived = derived.rename({k: v for k, v in back.items() if k in derived.dims})
        drawn = drawn.assign(in_label_order(derived, coords).drop_vars(["chain", "draw"]))
    for name in scheme.required:
        if name not in drawn:
            raise InputError(
                f"the draws have no {name!r}, and a fit of {scheme.type_name} needs "
                f"{', '.join(scheme.required)}. Keep those names in the model."
            )
    reported = {
        name: _conformed(drawn[name], {dim: coords[dim] for dim in dims})
        for name, dims in scheme.dims.items()
        if name in drawn
    }
    rest = {name: each for name, each in drawn.items() if name not in reported}
    counted = {dim: np.arange(drawn.sizes[dim]) for dim in ("chain", "draw")}
    return xr.Dataset(reported | rest).assign_coords(counted)


def agree(stated: np.ndarray, implied: np.ndarray, tolerance: float = 1e-6) -> bool:
    """Whether two sets of draws (draws, ...) are the same, relative to each draw's size."""
    if np.size(stated) != np.size(implied):
        return False
    stated, implied = (np.reshape(each, (len(implied), -1)) for each in (stated, implied))
    size = np.abs(implied) + np.abs(implied).max(axis=1, keepdims=True) / 10
    return bool((np.abs(stated - implied) <= tolerance * size).all())


def in_label_order(drawn: xr.Dataset, coords: dict[str, Any]) -> xr.Dataset:
    """Draws with their labels in the scheme's order."""
    for dim in sorted(set(coords) & set(drawn.indexes)):  # The order sets the layout in memory.
        if set(drawn.indexes[dim]) != set(coords[dim]):
            raise InputError(
                f"the draws are of another model: their {dim} runs over "
                f"{list(drawn.indexes[dim])}, and the scheme's over {list(coords[dim])}."
            )
        drawn = drawn.sel({dim: list(coords[dim])})
    return drawn


def _conformed(draws: xr.DataArray, coords: dict[str, Any]) -> xr.DataArray:
    """Draws with these dimensions. Dimensions that have other names are taken by position."""
    if set(coords) == set(draws.dims) - {"chain", "draw"}:
        draws = draws.transpose("chain", "draw", *coords)
    shape = tuple(map(len, coords.values()))
    if [size for size in draws.shape[2:] if size > 1] != [size for size in shape if size > 1]:
        raise InputError(
            f"{draws.name!r} has the shape {draws.shape[2:]}, and must have {shape}, for "
            f"{' and '.join(coords) or 'a number'}."
        )
    if not np.isfinite(draws.values).all():
        raise InputError(f"some draws of {draws.name!r} are not finite.")
    labels: dict[str, Any] = {dim: draws[dim].values for dim in ("chain", "draw")}
    labels |= {dim: list(each) for dim, each in coords.items()}
    return xr.DataArray(draws.values.reshape(*draws.shape[:2], *shape), labels, list(labels))
