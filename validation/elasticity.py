"""How often the bands of an instrumented elasticity hold the truth."""

import warnings

import numpy as np
import pandas as pd

import fiscalvar as fv
from scripts.pages import markdown

PERIODS, ELASTICITY, LEVELS = 224, 2.5, (0.68, 0.95)
# The instrument's loading on the shock to output, and the periods that pass before it starts.
INSTRUMENTS = {"strong": (0.7, 0), "strong, starts late": (0.7, 100), "weak": (0.15, 0)}
NAMES = ["tax", "spending", "gdp"]
SCHEME = fv.BlanchardPerotti(fv.VAR(NAMES, lags=2), elasticity={"instrument": "tfp"})
BANDS = {"Posterior": SCHEME, "Moving-block bootstrap": SCHEME.replace(estimator="classical")}


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one sample and each band: whether each level holds the truth, and the warnings."""
    (loading, late), rng = INSTRUMENTS[task[0]], np.random.default_rng(task[1])
    equations = [[1, 0, -ELASTICITY], [0, 1, 0], [0.3, -0.2, 1]]
    impact = np.linalg.solve(equations, [[1.5, 0.4, 0], [0, 1, 0], [0, 0, 0.8]])
    shocks, y = rng.normal(size=(PERIODS, 3)), np.zeros((PERIODS, 3))
    for t in range(1, PERIODS):
        y[t] = 0.8 * y[t - 1] + impact @ shocks[t]
    data = pd.DataFrame(y, pd.period_range("1950Q1", periods=PERIODS, freq="Q"), NAMES)
    tfp = 0.3 * data.gdp.shift() + loading * shocks[:, 2] + rng.normal(size=PERIODS)
    found = []
    for scheme in BANDS.values():
        with warnings.catch_warnings(action="ignore", category=fv.FiscalvarWarning):
            fit = scheme.fit(data.assign(tfp=tfp[late:]), draws=200, seed=task[1], progress=False)
        below = (fit.posterior.elasticity.values < ELASTICITY).mean()
        weak = ["weak instrument" in str(flag) for flag in fit.flags if "'tfp'" in str(flag)]
        found.append(
            [*(abs(below - 0.5) < level / 2 for level in LEVELS), any(weak), not all(weak)]
        )
    return np.array(found)


def table(results: dict[str, np.ndarray]) -> str:
    """From each instrument's results of `covered`, stacked."""
    rows = [
        [case, band, len(found), *(f"{rate:.0%}" for rate in rates)]
        for case, found in results.items()
        for band, rates in zip(BANDS, found.mean(axis=0), strict=True)
    ]
    cells = [*(f"{level:.0%}" for level in LEVELS), "Called weak", "Other warnings about it"]
    return markdown(["Instrument", "Band", "Samples", *cells], rows)
