"""The hierarchical panel VAR: its calibration, its bands' coverage, and what pooling gains."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import Run, Sampling
from fiscalvar.models.panel import hierarchy_data as prior
from fiscalvar.models.panel.hierarchy_country import wishart_freedom
from fiscalvar.models.panel.panel import countries_of
from scripts.pages import markdown
from tests.models.panel.economies import RECURSIVE, economies, multiplier, truth
from validation.calibration import DRAWS, THINNING

LEAST = 0.6
SHARED = {"common": 0.3, "countries": 16}
# For each case: the world, and whether there are time effects.
CASES = {
    "Alike, 12 countries": ({}, False),
    "Impacts differ by 0.1, 12 countries": ({"spread": 0.1}, False),
    "By 0.3, 20 countries": ({"spread": 0.3, "countries": 20}, False),
    "Alike, shared shocks": (SHARED, True),
    "By 0.1, shared shocks": (SHARED | {"spread": 0.1}, True),
    "By 0.3, shared shocks": (SHARED | {"spread": 0.3}, True),
    "The one country that differs": ({"spread": 0.05, "outlier": -1.5}, False),
    "Shared shocks, no time effects": (SHARED | {"spread": 0.1}, False),
}
UNFAIR = {"The one country that differs", "Shared shocks, no time effects"}  # Nothing is promised.


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one panel: the share of countries whose 68% band holds their multiplier, whether the
    group's does, the mean squared error pooled and alone, and the share of countries that are
    said to differ."""
    case, seed = task
    world, time_effects = CASES[case]
    data, true = economies(seed, **world)
    sampling = {"draws": 400, "seed": seed, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fv.FiscalvarWarning)
        fit = fv.Panel(RECURSIVE, time_effects=time_effects).fit(data, tune=50, **sampling)
        names = fit.countries[: 1 if "outlier" in world else None]
        pooled, true = np.array([multiplier(fit[name]) for name in names]), true[: len(names)]
        alone = [multiplier(RECURSIVE.fit(data.loc[name], **sampling)) for name in names]
        said = [any("pooled less" in str(flag) for flag in fit[name].flags) for name in names]
    inside = np.abs((pooled < true[:, None]).mean(axis=1) - 0.5) < 0.34
    group = abs((multiplier(fit.group) < truth()).mean() - 0.5) < 0.34
    errors = [((np.median(each, axis=1) - true) ** 2).mean() for each in (pooled, alone)]
    return np.array([inside.mean(), group, *errors, np.mean(said)])


def table(found: Mapping[str, np.ndarray]) -> str:
    rows = []
    for case, each in found.items():
        countries, group, pooled, alone, said = each.mean(axis=0)
        shares, errors = (f"{countries:.0%}", f"{group:.0%}"), np.sqrt([pooled, alone])
        rows.append([case, len(each), *shares, *(f"{e:.3f}" for e in errors), f"{said:.0%}"])
    bands, errors = ["Countries' bands", "Group's band"], ["Error, pooled", "Error, alone"]
    return markdown(["Case", "Panels", *bands, *errors, "Said to differ"], rows)


def failures(found: Mapping[str, np.ndarray]) -> list[str]:
    """The cases whose bands cover too seldom, or in which pooling adds to the error."""
    means = {case: each.mean(axis=0) for case, each in found.items() if case not in UNFAIR}
    return [case for case, each in means.items() if each[:2].min() < LEAST or each[2] > each[3]]


def ranks(task: tuple[str, int]) -> np.ndarray:
    """As `calibration.ranks`: of the group's parameters, and of the first country's."""
    rng, names, count, periods = np.random.default_rng([task[1], 7]), ["tax", "gdp"], 5, 30
    while True:  # A choice that depends on the data alone leaves the ranks uniform.
        spreads = np.abs(rng.normal(0, [prior.DYNAMICS_SD, prior.CORRELATION_SD]))
        variances = spreads**2 * prior.TAILS / rng.gamma(prior.TAILS, size=(count, 2))
        group, center = (
            rng.normal(0.4 * np.eye(2), 0.15),
            stats.invwishart(4, np.eye(2)).rvs(1, rng),
        )
        sizes, nu = np.exp(rng.normal(0, prior.SIZE_SD, (count, 2))), wishart_freedom(variances, 2)
        scales = nu[:, 1, None, None] * center * sizes[..., None] * sizes[:, None]
        covariances = [
            stats.invwishart(*each).rvs(1, rng) for each in zip(nu[:, 1], scales, strict=True)
        ]
        factors = np.linalg.cholesky(covariances)
        lags = group + variances[:, :1, None] ** 0.5 * rng.normal(size=(count, 2, 2)) @ factors.mT
        y = rng.normal(size=(periods, count, 1, 2)) @ factors.mT
        y[0] = 1
        for t in range(1, periods):
            y[t] += y[t - 1] @ lags
        if np.abs(y).max() < 1e3:
            break
    dates = pd.period_range("1990", periods=periods, freq="Y")
    index = pd.MultiIndex.from_product([list("ABCDE"), dates], names=["country", "period"])
    data = pd.DataFrame(y.swapaxes(0, 1).reshape(-1, 2), index, names)
    minnesota = fv.Minnesota(tightness=0.15, own_lag=0.4, scales=dict.fromkeys(names, 1))
    panel = fv.Panel(fv.Recursive(fv.VAR(names, lags=1, trend="none", prior=minnesota)))
    joint = panel.pooled(countries_of(data)).joint(Run(Sampling(seed=task[1], draws=DRAWS)))
    at = np.arange(0, DRAWS, THINNING)
    true = {
        "group_coefficients": group,
        "group_covariance": center,
        "dynamics_spread": spreads[0],
        "correlation_spread": spreads[1],
        "log_size": np.log(sizes),
    }
    drawn = [*(joint.arrays[name][at] for name in true), *joint.scaled(0, at, rng)]
    drawn = np.hstack([each.reshape(len(at), -1) for each in drawn])
    known = np.hstack([np.ravel(each) for each in (*true.values(), lags[0], factors[0])])
    found = ((drawn < known).sum(axis=0) + rng.random(known.size)) / (len(at) + 1)
    return np.where(np.ptp(drawn, axis=0) > 1e-9, found, np.nan)
