"""How often each kind of band holds a known response, under a strong and a weak proxy."""

import warnings

import numpy as np

import fiscalvar as fv
from scripts.pages import markdown
from tests.plain_var import COEFFICIENTS, IMPACT, LAGS, NAMES, responses

PERIODS, HORIZONS, LEVELS = 224, [0, 4], (0.68, 0.95)
PROXIES = {"strong": (0.8, 0.5), "weak": (0.25, 0.12)}  # reliability, and the chance of an event
SCHEME = fv.ProxySVAR(fv.VAR(NAMES, lags=2), proxies={"tax": "news"})
BANDS = {
    "Posterior": SCHEME,
    "Moving-block bootstrap": SCHEME.replace(estimator="classical"),
    "Wild bootstrap": SCHEME.replace(estimator="classical", bootstrap="wild"),
}
KINDS = [*BANDS, "Anderson-Rubin"]


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one sample, whether each band (kind, level, horizon) holds GDP's unit response."""
    strength, seed = task
    reliability, chance = PROXIES[strength]
    covariance = IMPACT @ IMPACT.T
    truth = responses(LAGS, IMPACT[:, :1] / IMPACT[0, 0], max(HORIZONS))[HORIZONS, 2, 0]
    parameters = {
        "coefficients": COEFFICIENTS,
        "covariance": covariance,
        "loadings": np.linalg.solve(covariance, IMPACT[:, :1]) * reliability**0.5,
        "noise_covariance": [[1 - reliability]],
        "event_probability": chance,
    }
    data = SCHEME.simulate(parameters, PERIODS, seed=seed)
    cell, found = {"variable": "gdp", "horizon": HORIZONS}, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fv.FiscalvarWarning)
        for scheme in BANDS.values():
            fit = scheme.fit(data, draws=1000, seed=seed + 1, progress=False)
            draws = fit.irf(max(HORIZONS), "unit").sel(cell | {"shock": "tax"}).values
            below = (draws < truth).mean(axis=(0, 1))
            found.append([np.abs(below - 0.5) < level / 2 for level in LEVELS])
    sets = [SCHEME.anderson_rubin(data, max(HORIZONS), level).sel(cell) for level in LEVELS]
    gaps = [(each.gap_lower < truth) & (truth < each.gap_upper) for each in sets]
    inside = [(each.lower <= truth) & (truth <= each.upper) for each in sets]
    return np.array([*found, np.array(inside) & ~np.array(gaps)])


def table(results: dict[str, np.ndarray]) -> str:
    """From each proxy's results of `covered`, stacked."""
    rows = [
        [strength, kind, len(found), *(f"{rate:.0%}" for rate in rates.ravel())]
        for strength, found in results.items()
        for kind, rates in zip(KINDS, found.mean(axis=0), strict=True)
    ]
    cells = [f"{level:.0%}, horizon {h}" for level in LEVELS for h in HORIZONS]
    return markdown(["Proxy", "Band", "Samples", *cells], rows)
