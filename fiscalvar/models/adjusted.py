"""The cyclically adjusted size of shocks whose impact may have been edited."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Draws, flat
from fiscalvar.models.instrumented import beside_spending, selector
from fiscalvar.models.posterior import agree
from fiscalvar.models.var.foreign import domestic_covariance


def following_impact(
    sample: Sample,
    draws: Draws,
    foreign: np.ndarray,
    instruments: Sequence[str],
    spending: str | None,
    *,
    through_spending: bool = False,
) -> Draws:
    """The draws with the `adjusted_impact` that their `impact` gives, which a user may have edited.

    That is `1 / K` of the shock's own variable, where `K' u` is the shock. `through_spending` adds
    what the instruments do to themselves through spending, as `identify` does.
    """

    def following(posterior: xr.Dataset) -> xr.Dataset:
        covariance, impact = flat(posterior.covariance), flat(posterior.impact)
        own, k = selector(sample, [*instruments, *filter(None, [spending])]), len(instruments)
        shocks = np.linalg.solve(covariance, impact)
        with np.errstate(divide="ignore"):
            found = (shocks * impact).sum(axis=1) / (shocks * own).sum(axis=1)
        if spending is not None and through_spending:
            span = shocks[..., :k] @ np.linalg.inv(own[:, :k].T @ shocks[..., :k])
            at_home = domestic_covariance(np, covariance, foreign)
            weights = np.concatenate(beside_spending(np, at_home, span, own[:, k:]), axis=-1)
            found = (weights * impact).sum(axis=1)
        if "adjusted_impact" in posterior and agree(flat(posterior.adjusted_impact), found):
            return posterior
        shaped = found.reshape(*posterior.impact.shape[:2], -1)
        return posterior.assign(adjusted_impact=(("chain", "draw", "shock"), shaped))

    point = None if draws.point is None else following(draws.point)
    return replace(draws, posterior=following(draws.posterior), point=point)
