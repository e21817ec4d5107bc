"""How often the test of invertibility rejects, where the VAR recovers the shock and where not.

With foresight, taxes move two periods after the news e, and output moves before them:

    tax = 0.7 tax(-1) + e(-2) + 0.5 noise,   gdp = 0.5 gdp(-1) + 0.2 e(-1) - 0.5 e(-2) + 0.5 noise

Otherwise both react to e at once. Spending is an autoregression of its own.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fiscalvar as fv
from fiscalvar.models.foresight import LEVEL, foresight_p_value
from scripts.pages import markdown

PROXIES = {"strong": (0.8, 0.5), "weak": (0.25, 0.12)}  # reliability, and the chance of an event
ECONOMIES = ("invertible", "invertible, changing volatility", "foresight")
VAR = fv.VAR(["tax", "spending", "gdp"], lags=4, trend="quadratic")


def simulate(economy: str, strength: str, periods: int, rng: np.random.Generator) -> pd.DataFrame:
    (reliability, chance), shocks = PROXIES[strength], rng.normal(size=(5, periods))
    if "volatility" in economy:
        shocks *= np.exp(lfilter([0.15], [1, -0.95], rng.normal(size=periods)))
    news, own, spent, cycle, error = shocks
    on_tax, on_gdp = ([0, 0, 1], [0, 0.2, -0.5]) if economy == "foresight" else ([1], [-0.5])
    proxy = reliability**0.5 * news + (1 - reliability) ** 0.5 * error
    columns = {
        "tax": lfilter([1], [1, -0.7], lfilter(on_tax, [1], news) + 0.5 * own),
        "spending": lfilter([1], [1, -0.9], spent),
        "gdp": lfilter([1], [1, -0.5], lfilter(on_gdp, [1], news) + 0.5 * cycle),
        "record": proxy * (rng.random(periods) < chance),
    }
    return pd.DataFrame(columns, pd.period_range("1950Q1", periods=periods, freq="Q"))


def rejects(economy: str, strength: str, seed: int, periods: int = 228) -> bool:
    data = simulate(economy, strength, periods, np.random.default_rng(seed))
    return foresight_p_value(VAR.align(data, ["record"]), "record") < LEVEL


def rejected(task: tuple[str, int]) -> np.ndarray:
    """For one economy and seed, whether the test rejects with each proxy."""
    return np.array([rejects(task[0], strength, task[1]) for strength in PROXIES])


def table(found: Mapping[str, np.ndarray]) -> str:
    rows = [[k, len(v), *(f"{rate:.0%}" for rate in v.mean(axis=0))] for k, v in found.items()]
    return markdown(["Economy", "Samples", *(f"{k.capitalize()} proxy" for k in PROXIES)], rows)
