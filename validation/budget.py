"""How often a package's bands hold what it truly does, in an economy with a known tax rule.

In percent, with A the part of taxes that the law sets:

    spending = 0.8 spending(-1) - 0.15 A(-1) + shock
    A = 0.8 A(-1) + shock,   tax = A + 2 gdp
    gdp = 0.5 gdp(-1) + 0.2 spending - 0.1 tax + shock
"""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

import fiscalvar as fv
from scripts.pages import markdown

SHARES = {"tax": 0.25, "spending": 0.2, "gdp": 1.0}
SCHEME = fv.BlanchardPerotti(fv.VAR({k: fv.log(k) for k in SHARES}, lags=1), elasticity=2)
PACKAGE = {"tax": [0] * 4 + [-1] * 16, "spending": [-0.5] * 8 + [-1] * 12}
PERIODS, HORIZONS, PARTS = 240, [0, 4, 8, 19], ["output", "balance"]


def _output(before: float, spending: float, law: float, shock: float = 0.0) -> float:
    return (0.5 * before + 0.2 * spending - 0.1 * law + shock) / (1 + 0.1 * 2)


def simulate(rng: np.random.Generator, periods: int) -> pd.DataFrame:
    rows, spending, law, gdp = [], 0.0, 0.0, 0.0
    for spent, legislated, cycle in rng.normal(size=(periods, 3)) * [1, 1.5, 0.5]:
        spending, law = 0.8 * spending - 0.15 * law + spent, 0.8 * law + legislated
        gdp = _output(gdp, spending, law, cycle)
        rows.append([law + 2 * gdp, spending, gdp])
    index = pd.period_range("1950Q1", periods=periods, freq="Q")
    return pd.DataFrame(np.exp(np.array(rows) / 100) * list(SHARES.values()), index, list(SHARES))


def enact(paths: Mapping[str, Sequence[float]]) -> dict[str, np.ndarray]:
    """Output and the primary balance when the law and spending are set to the paths."""
    outputs = [0.0]
    for tax, spending in zip(paths["tax"], paths["spending"], strict=True):
        outputs.append(_output(outputs[-1], spending / SHARES["spending"], tax / SHARES["tax"]))
    output = np.array(outputs[1:])
    static = np.subtract(paths["tax"], paths["spending"])
    return {"output": output, "balance": static + 2 * SHARES["tax"] * output}


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one sample, whether each 68% band (part, horizon) holds the truth."""
    seed = task[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fv.FiscalvarWarning)
        data = simulate(np.random.default_rng([seed, 1]), PERIODS)
        score = SCHEME.fit(data, draws=400, seed=seed, progress=False).score(PACKAGE)
    truth = enact(PACKAGE)
    below = [(score[part].values < truth[part]).mean(axis=(0, 1))[HORIZONS] for part in PARTS]
    return np.abs(np.array(below) - 0.5) < 0.34


def table(found: Mapping[str, np.ndarray]) -> str:
    (samples,) = found.values()
    rates = zip(PARTS, samples.mean(axis=0), strict=True)
    rows = [[part, len(samples), *(f"{each:.0%}" for each in row)] for part, row in rates]
    return markdown(["Part", "Samples", *(f"Horizon {h}" for h in HORIZONS)], rows)
