"""Small economies whose projections are known."""

import numpy as np
import pandas as pd

import fiscalvar as fv
from tests.models.smooth_transition.worlds import STATES, VAR, low_weight

LINEAR = fv.LocalProjection(VAR, shocks={"tax": "news"}, horizon=7)
SMOOTH = LINEAR.replace(state="gap", speed=2.0, states=STATES)
LAG, IMPACTS = np.array([[0.7, -0.2], [0.1, 0.8]]), np.array([[1.0, -1.0], [0.6, 0.2]])


def economy(seed, periods=224, events=0.2, impacts=IMPACTS):
    """A VAR in which a sparse series has an impact that depends on a persistent state."""
    rng = np.random.default_rng(seed)
    news = rng.normal(size=periods) * (rng.random(periods) < events)
    gap, y = np.zeros(periods), np.zeros((periods, 2))
    for t in range(1, periods):
        h = low_weight(gap[t - 1])
        gap[t] = 0.9 * gap[t - 1] + 0.44 * rng.normal()
        y[t] = y[t - 1] @ LAG + news[t] * ([h, 1 - h] @ impacts) + rng.normal(size=2)
    columns = {"tax": y[:, 0], "gdp": y[:, 1], "news": news, "gap": gap}
    return pd.DataFrame(columns, pd.period_range("1950Q1", periods=periods, freq="Q"))


def truth(impacts=IMPACTS):
    """(horizon, variable, state)."""
    weights = np.array([[h, 1 - h] for h in low_weight(np.array([*STATES.values()]))])
    return np.array([(weights @ impacts @ np.linalg.matrix_power(LAG, h)).T for h in range(8)])
