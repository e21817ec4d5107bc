"""How NUTS is run on the smooth-transition model, in either of its forms."""

from dataclasses import replace
from typing import Any

from fiscalvar.inference.run import Draws, Run


def chains(model: Any, run: Run, *, estimated: bool) -> Draws:
    """An estimated speed mixes slowly: the chains then run twice as long, and every second draw
    is kept. A divergence in one that is dropped still counts."""
    from fiscalvar.inference.nuts import sample_model

    if not estimated:
        return sample_model(model, run, tune=400, target_accept=0.9)
    longer = replace(run, settings=run.settings.replace(draws=2 * run.draws))
    draws = sample_model(model, longer, tune=600, target_accept=0.95)
    assert draws.sample_stats is not None
    posterior, stats = (
        each.isel(draw=slice(1, None, 2)).assign_coords(draw=lambda kept: kept.draw // 2)
        for each in (draws.posterior, draws.sample_stats)
    )
    stats["diverging"] = stats.diverging | draws.sample_stats.diverging.values[:, ::2]
    return replace(draws, posterior=posterior, sample_stats=stats)
