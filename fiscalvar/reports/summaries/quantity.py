"""One quantity's draws with their summary, and that summary as rows of a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import QUANTILES, describe

LABELS = ["shock", "variable", "state", "horizon"]
FIGURES = ["estimate", "q2.5", "q16", "q84", "q97.5", "ess_bulk", "r_hat"]
_COLUMNS = ["quantity", *LABELS, *FIGURES]


@dataclass(frozen=True, eq=False)
class Summary:
    """One quantity's draws, and `FIGURES` over their dimensions but chain and draw."""

    draws: xr.DataArray
    figures: xr.Dataset


def described(fit: Fit, draws: xr.DataArray, point: xr.DataArray | None = None) -> Summary:
    """The summary of a fit's draws. A classical `point` (chain, draw, ...) is the estimate."""
    figures = describe(draws, diagnose=point is None)
    if point is not None:
        figures["estimate"] = point.isel(chain=0, draw=0, drop=True)
    if cap := fit.facts.get("effective_draws"):
        figures["ess_bulk"] = np.minimum(figures.ess_bulk, float(cap))
    return Summary(draws, figures)


def summarise(fit: Fit, compute: Callable[[Fit], xr.DataArray]) -> Summary:
    return described(fit, compute(fit), None if fit.point is None else compute(fit.point))


def as_rows(figures: xr.Dataset, **given: object) -> dict[str, np.ndarray]:
    """The columns of a table with one row a cell, and with the `given` labels throughout.

    A peak's horizon goes under horizon, and a further label under variable.
    """
    extra = [str(dim) for dim in figures.dims if dim not in LABELS]
    order = [*(dim for dim in LABELS if dim in figures.dims), *extra]
    sizes = {dim: figures.sizes[dim] for dim in order}
    rows = {
        "horizon" if name == "at" else str(name): each.set_dims(sizes).values.ravel()
        for name, each in figures.variables.items()
    }
    if extra and "variable" not in rows and figures[extra[0]].dtype.kind in "OUT":
        rows["variable"] = rows[extra[0]]
    count = len(rows["estimate"])
    rows |= {name: np.full(count, label, object) for name, label in given.items()}
    return {name: rows.get(name, np.full(count, np.nan)) for name in _COLUMNS}


def table(parts: Sequence[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    types = {name: float if name in ("horizon", *FIGURES) else object for name in _COLUMNS}
    columns = {
        name: np.concatenate([np.zeros(0, kind), *(part[name].astype(kind) for part in parts)])
        for name, kind in types.items()
    }
    return pd.DataFrame(columns).astype(types | {"horizon": "Int64"})


def quantiles(draws: xr.DataArray, point: xr.DataArray | None = None) -> np.ndarray:
    """(5, ...) over chain and draw, with a classical estimate in place of the median."""
    band = band_of(describe(draws, diagnose=False))
    if point is not None:
        band[2] = point.transpose("chain", "draw", ...).values[0, 0]
    return band


def band_of(figures: xr.Dataset) -> np.ndarray:
    return np.array([figures.variables[name].values for name in QUANTILES])
