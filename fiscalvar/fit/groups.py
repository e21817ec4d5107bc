"""The ArviZ groups that a PyMC model adds to its draws."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.observations import observations
from fiscalvar.inference import graphs

Columns = Mapping[str, np.ndarray] | None  # of the source data (T,), by which rows may be dated


def log_likelihood(
    model: Any, posterior: xr.Dataset, periods: list[str], columns: Columns = None
) -> np.ndarray:
    """The log density (draws, T + k) of all that the model observes in each period, and then of
    each of the k observations that `undated` gives."""
    seen = observations(model, periods, columns)
    # With no dated row, a potential may well be the likelihood, as in local projections.
    if not seen or (model.potentials and all(each.rows is None for each in seen)):
        raise Undefined("the model observes nothing period by period.")
    terms = graphs.log_densities(model, posterior, [each.variable for each in seen])
    parts = [np.zeros((len(terms[0]), len(periods)))]
    for each, term in zip(seen, terms, strict=True):
        by_row = each.by_row(term, leading=1).sum(axis=-1)
        if each.rows is None:
            parts.append(by_row)
        else:
            np.add.at(parts[0].T, each.rows, by_row.T)
    return np.hstack(parts)


def observed(model: Any, periods: list[str], columns: Columns = None) -> np.ndarray:
    """The dated data (T, columns) behind `log_likelihood`, missing where none is observed."""
    parts = []
    for each in observations(model, periods, columns):
        if each.rows is not None:
            values = each.by_row(each.values)
            parts.append(np.full((len(periods), values.shape[1]), np.nan))
            parts[-1][each.rows] = values
    if not parts:
        raise Undefined("the model observes nothing period by period.")
    return np.hstack(parts)


def undated(model: Any, periods: list[str], columns: Columns = None) -> dict[str, list[float]]:
    """The values of each observation that has no period, such as an outside estimate, by label."""
    return {
        label: row.tolist()
        for each in observations(model, periods, columns)
        if each.rows is None
        for label, row in zip(each.labels, each.by_row(each.values), strict=True)
    }


def log_prior(model: Any, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """The rest of the log density (draws,): of each free variable and potential."""
    parts = [*model.free_RVs, *model.potentials]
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
