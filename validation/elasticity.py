"""How often the bands of an instrumented elasticity hold the truth."""

import numpy as np
import pandas as pd

import fiscalvar as fv
from fiscalvar.inference.run import Run, Sampling
from scripts.pages import markdown

PERIODS, ELASTICITY, LEVELS = 224, 2.5, (0.68, 0.95)
# The instrument's loading on the shock to output, and the periods that pass before it starts.
INSTRUMENTS = {"strong": (0.7, 0), "strong, starts late": (0.7, 100), "weak": (0.15, 0)}
NAMES = ["tax", "spending", "gdp"]
SCHEME = fv.BlanchardPerotti(fv.VAR(NAMES, lags=2), elasticity={"instrument": "tfp"})
CLASSICAL = SCHEME.replace(estimator="classical")


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one sample: whether each band holds the truth, and which warnings name the instrument."""
    (loading, late), rng = INSTRUMENTS[task[0]], np.random.default_rng(task[1])
    equations = [[1, 0, -ELASTICITY], [0, 1, 0], [0.3, -0.2, 1]]
    impact = np.linalg.solve(equations, [[1.5, 0.4, 0], [0, 1, 0], [0, 0, 0.8]])
    shocks, y = rng.normal(size=(PERIODS, 3)), np.zeros((PERIODS, 3))
    for t in range(1, PERIODS):
        y[t] = 0.8 * y[t - 1] + impact @ shocks[t]
    data = pd.DataFrame(y, pd.period_range("1950Q1", periods=PERIODS, freq="Q"), NAMES)
    tfp = 0.3 * data.gdp.shift() + loading * shocks[:, 2] + rng.normal(size=PERIODS)
    sample = SCHEME.prepare(data.assign(tfp=tfp[late:]))
    run = Run(Sampling(draws=200, seed=task[1]))
    fit, replicated = SCHEME.fit_sample(sample, run), CLASSICAL.draw(sample, run)
    below = [(each.posterior.elasticity.values < ELASTICITY).mean() for each in (fit, replicated)]
    weak = ["weak instrument" in str(flag) for flag in fit.flags if "'tfp'" in str(flag)]
    held = [abs(share - 0.5) < level / 2 for share in below for level in LEVELS]
    return np.array([*held, any(weak), not all(weak)])


def table(results: dict[str, np.ndarray]) -> str:
    """From each instrument's results of `covered`, stacked."""
    rows = [
        [case, len(found), *(f"{rate:.0%}" for rate in found.mean(axis=0))]
        for case, found in results.items()
    ]
    bands = [
        f"{band}, {level:.0%}" for band in ("Posterior", "Block bootstrap") for level in LEVELS
    ]
    return markdown(["Instrument", "Samples", *bands, "Called weak", "Other warnings"], rows)
