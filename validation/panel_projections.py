"""How often the bands of partially pooled projections hold the truth, and what pooling gains."""

import warnings
from collections.abc import Mapping

import numpy as np

import fiscalvar as fv
from fiscalvar.data.panels import by_country
from fiscalvar.inference.run import Draws, Run, Sampling
from scripts.pages import markdown
from tests.models.panel.worlds import IMPACT, NARRATIVE, panel, responses

COUNTRIES, PERIODS, HORIZON, LEAST = 16, 60, 4, 0.6
ALONE_EVERY = 10  # Fitting each country alone takes most of the time, and its error varies little.
SHARED = {"common": 0.3}
# For each case: the world, the scheme's keys, and whether there are time effects.
CASES = {
    "Alike": ({**SHARED}, {}, True),
    "Impacts differ by 0.3": ({**SHARED, "spread": 0.3}, {}, True),
    "Impacts differ by 1": ({**SHARED, "spread": 1.0}, {}, True),
    "By 0.3, no time effects": ({**SHARED, "spread": 0.3}, {}, False),
    "By 0.3, news that repeats": ({"spread": 0.3, "memory": 0.4}, {"shock_lags": 1}, False),
    "By 0.3, one of two regimes": ({**SHARED, "spread": 0.3}, {"state": "gap"}, True),
}


def cumulative(paths: np.ndarray) -> np.ndarray:
    """The cumulative multiplier from responses (..., horizon, variable)."""
    sums = paths[..., : HORIZON + 1, :].sum(axis=-2)
    return sums[..., 1] / sums[..., 0]


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one panel: the share of countries whose 68% band holds their cumulative multiplier,
    whether the group's does, and the countries' mean absolute error, pooled and alone."""
    case, seed = task
    world, keys, time_effects = CASES[case]
    data, truth = panel(seed, COUNTRIES, PERIODS, **world)
    group = np.array([responses(IMPACT, h) for h in range(HORIZON + 1)])
    # News that repeats brings that of later periods with it.
    lags = np.subtract.outer(*[np.arange(HORIZON + 1)] * 2)
    follows = np.tril(world.get("memory", 0.0) ** np.abs(lags))
    truth, group = (cumulative(follows @ each[..., : HORIZON + 1, :]) for each in (truth, group))

    def drawn(draws: Draws) -> np.ndarray:
        return cumulative(draws.posterior.coefficients.values[..., 0, 0]).ravel()

    scheme = NARRATIVE.replace(**keys)
    estimator = fv.Panel(scheme, time_effects=time_effects).pooled(by_country(data))
    part = estimator.draw(Run(Sampling(draws=400, seed=seed)))
    pooled = {name: drawn(part(name)) for name in estimator.countries}
    true = dict(zip(pooled, truth, strict=True))
    errors = [np.nan] * 2
    if seed % ALONE_EVERY == 0:
        with warnings.catch_warnings(action="ignore", category=fv.FiscalvarWarning):
            fits = fv.Panel(scheme, "none").fit(data, draws=400, seed=seed, progress=False)
        alone = {name: drawn(fit.draws) for name, fit in fits.items()}
        errors = [np.mean([abs(np.median(e[k]) - true[k]) for k in alone]) for e in (pooled, alone)]

    def holds(draws: np.ndarray, value: float) -> bool:
        return abs((draws < value).mean() - 0.5) < 0.34

    inside = np.mean([holds(pooled[name], true[name]) for name in pooled])
    return np.array([inside, holds(drawn(part(None)), group), *errors])


def table(found: Mapping[str, np.ndarray]) -> str:
    rows = []
    for case, each in found.items():
        countries, group, pooled, alone = np.nanmean(each, axis=0)
        rows.append(
            [case, len(each), f"{countries:.0%}", f"{group:.0%}", f"{pooled:.2f}", f"{alone:.2f}"]
        )
    heading = [
        "Case",
        "Panels",
        "Countries' bands",
        "Group's band",
        "Error, pooled",
        "Error, alone",
    ]
    return markdown(heading, rows)


def failures(found: Mapping[str, np.ndarray]) -> list[str]:
    """The cases whose bands cover too seldom, or in which pooling adds to the error."""
    means = {case: np.nanmean(each, axis=0) for case, each in found.items()}
    return [case for case, each in means.items() if each[:2].min() < LEAST or each[2] > each[3]]
