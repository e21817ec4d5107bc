"""The ArviZ groups that a PyMC model adds to its draws."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.inference import graphs


def _dates(model: Any, variable: Any, periods: list[str]) -> list[int] | None:
    """For each row of an observed variable, its place among the periods; None if it is undated."""
    dim, *_ = model.named_vars_to_dims.get(variable.name) or [None]
    if (labels := model.coords.get(dim)) is not None:
        places = {period: i for i, period in enumerate(periods)}
        return [places[str(k)] for k in labels] if all(str(k) in places for k in labels) else None
    shape = model.rvs_to_values[variable].shape.eval(mode=graphs.INTERPRETED)
    return list(range(len(periods))) if list(shape[:1]) == [len(periods)] else None


def log_likelihood(model: Any, posterior: xr.Dataset, periods: list[str]) -> np.ndarray:
    """The log density (draws, T) of all that the model observes in each period."""
    dated = {rv: rows for rv in model.observed_RVs if (rows := _dates(model, rv, periods))}
    if not dated:
        raise Undefined("the model observes nothing period by period.")
    terms = graphs.log_densities(model, posterior, list(dated))
    total = np.zeros((len(terms[0]), len(periods)))
    for rows, term in zip(dated.values(), terms, strict=True):
        total[:, rows] += term.reshape(len(term), len(rows), -1).sum(axis=-1)
    return total


def observed(model: Any, periods: list[str]) -> np.ndarray:
    """The data (T, columns) behind `log_likelihood`. They are missing where none is observed."""
    parts = [np.empty((len(periods), 0))]
    for rv in model.observed_RVs:
        if rows := _dates(model, rv, periods):
            values = model.rvs_to_values[rv].eval(mode=graphs.INTERPRETED).reshape(len(rows), -1)
            parts.append(np.full((len(periods), values.shape[1]), np.nan))
            parts[-1][rows] = values
    return np.hstack(parts)


def log_prior(model: Any, posterior: xr.Dataset, periods: list[str]) -> dict[str, np.ndarray]:
    """The rest of the log density (draws,): of each free variable, potential and undated datum."""
    undated = [rv for rv in model.observed_RVs if not _dates(model, rv, periods)]
    parts = [*model.free_RVs, *model.potentials, *undated]
    terms = graphs.log_densities(model, posterior, parts)
    return {
        v.name: term.reshape(len(term), -1).sum(1) for v, term in zip(parts, terms, strict=True)
    }


@contextmanager
def _forward_sampling(model: Any, seed: int) -> Iterator[dict[str, Any]]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with graphs.double_precision():
            mode = {"mode": graphs.INTERPRETED}
            yield {"model": model, "random_seed": seed, "compile_kwargs": mode}
    finally:
        logger.setLevel(level)


def posterior_predictive(model: Any, posterior: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """The data that the model observes, and their replications, each given the observed lags."""
    free = {}
    for rv in model.free_RVs:
        draws = posterior[rv.name]
        free[rv.name] = draws if rv.ndim else draws.squeeze(draws.dims[2:], drop=True)
    with _forward_sampling(model, seed) as keys, warnings.catch_warnings():
        # A potential on the parameters has had its effect on their draws.
        warnings.filterwarnings("ignore", "The effect of Potentials")
        tree = pm.sample_posterior_predictive(
            xr.Dataset(free), freeze_vars=list(free), progressbar=False, **keys
        )
    return {k: tree[k].to_dataset().drop_attrs() for k in ("observed_data", "posterior_predictive")}


def prior_predictive(model: Any, draws: int, seed: int) -> dict[str, xr.Dataset]:
    """Draws of the parameters from the prior, and of the data from those."""
    if model.potentials:
        raise Undefined("a model with a potential has no prior that can be drawn from directly.")
    with _forward_sampling(model, seed) as keys:
        try:
            tree = pm.sample_prior_predictive(draws, **keys)
        except NotImplementedError:
            raise Undefined("the prior is improper, so nothing can be drawn from it.") from None
    return {k: tree[k].to_dataset().drop_attrs() for k in ("prior", "prior_predictive")}
