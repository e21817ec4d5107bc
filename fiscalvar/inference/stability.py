"""Explosive draws: how many there are, and a posterior without them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.inference.run import CHAINS, Draws, Run
from fiscalvar.responses.recursion import explosive, lag_block

_LEAST = 0.05  # the share of stable draws below which dropping the rest is refused


def is_explosive(posterior: xr.Dataset, lags: int, radius: float = 1.0) -> xr.DataArray:
    """For each (chain, draw), whether the VAR, or any of its regimes, has a root over `radius`."""
    # Dividing lag l by radius^l divides every root by radius.
    shrink = np.repeat(radius ** np.arange(1, lags + 1), posterior.sizes["variable"])[:, None]
    found = xr.apply_ufunc(
        lambda coefficients: explosive(lag_block(coefficients, lags) / shrink),
        posterior.coefficients,
        input_core_dims=[["regressor", "variable"]],
    )
    return found.any([dim for dim in found.dims if dim not in ("chain", "draw")])


def keep_stable(draw: Callable[[Run], Draws], lags: int, run: Run) -> Draws:
    """As many stable draws as `run` asks for, in their order, from a run that is long enough."""
    count = run.draws
    while True:
        draws = draw(replace(run, settings=run.settings.replace(draws=count)))
        stable = ~is_explosive(draws.posterior, lags).transpose("chain", "draw").values
        if stable.sum(axis=1).min() >= run.per_chain:
            break
        if stable.mean() < _LEAST or count > 4 * run.draws / _LEAST:
            raise InputError(
                f"{1 - stable.mean():.0%} of the draws are explosive, too many to drop. Add a "
                "trend, difference the variables, or set drop_explosive = false."
            )
        count = int(1.15 * max(count, run.draws / stable.mean())) + 10 * CHAINS
    return _first_stable(draws, lags, stable, run.per_chain)


def only_stable(draws: Draws, lags: int) -> Draws:
    """The stable draws, as many from each chain."""
    stable = ~is_explosive(draws.posterior, lags).transpose("chain", "draw").values
    return _first_stable(draws, lags, stable, stable.sum(axis=1).min())


def _first_stable(draws: Draws, lags: int, stable: np.ndarray, length: int) -> Draws:
    """The first `length` draws of each chain that `stable` (chain, draw) marks."""
    first = np.argsort(~stable, axis=1, kind="stable")[:, :length]
    at = xr.DataArray(first, dims=("chain", "kept"))

    def kept(data: xr.Dataset) -> xr.Dataset:
        chosen = data.isel(draw=at).drop_vars("draw").rename(kept="draw")
        return chosen.assign_coords(draw=np.arange(length))

    facts = {**draws.facts, "share_dropped_as_explosive": 1 - stable.mean()}
    if "effective_draws" in facts:
        facts["effective_draws"] = float(facts["effective_draws"]) * length / stable.shape[1]
    stats = draws.sample_stats
    stats = None if stats is None else kept(stats)
    if draws.point is not None and is_explosive(draws.point, lags).any():
        text = "The point estimate is explosive, and only its stable replications are kept."
        draws = replace(draws, flags=(*draws.flags, IdentificationWarning(text)))
    return replace(draws, posterior=kept(draws.posterior), sample_stats=stats, facts=facts)
