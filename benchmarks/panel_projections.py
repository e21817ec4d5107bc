"""Panel projections on 50 countries, 200 periods and 20 horizons, beside fastlp-py.

    python -m benchmarks.panel_projections [PYTHON]

PYTHON is the interpreter of an environment in which `fastlp-py` is installed. Both sides regress
one outcome on a shock and four of its lags, with country and time effects, clustered by country.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.measure import measure

COUNTRIES, PERIODS, HORIZON, LAGS = 50, 200, 20, 4


def economy(countries: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    news = rng.standard_normal((PERIODS, countries))
    output = pd.DataFrame(news + rng.standard_normal(news.shape)).ewm(alpha=0.3).mean()
    index = pd.MultiIndex.from_product([range(countries), range(PERIODS)], names=["unit", "time"])
    return pd.DataFrame({"gdp": output.to_numpy().T.ravel(), "news": news.T.ravel()}, index)


def ours(pooling: str, countries: int) -> Callable[[], float]:
    import fiscalvar as fv

    warnings.simplefilter("ignore", fv.FiscalvarWarning)
    data = economy(countries)
    dates = pd.period_range("1970Q1", periods=PERIODS, freq="Q")
    data.index = data.index.set_levels(dates, level="time")
    var, keys = (
        fv.VAR(["gdp"], lags=LAGS),
        {"covariance": "cluster"} if pooling == "complete" else {},
    )
    scheme = fv.LocalProjection(var, shocks={"tax": "news"}, horizon=HORIZON, **keys)
    panel = fv.Panel(scheme, pooling, time_effects=True)
    return lambda: float(panel.fit(data).group.posterior.coefficients[:, :, 1].mean())


def fastlp(_: str, countries: int) -> Callable[[], float]:
    from fastlp import LocalProjection

    data = economy(countries).reset_index()
    keys = {"unit": "unit", "time": "time", "fixed_effects": ["unit", "time"], "cluster": "unit"}

    def job() -> float:
        model = LocalProjection(horizons=HORIZON, covariance="cluster")
        found = model.fit(data, outcome="gdp", shock="news", outcome_lags=LAGS, **keys).to_frame()
        return float(found.query("horizon == 1 and coefficient == 'news'").estimate.item())

    return job


def timed(python: str, side: str, countries: int = COUNTRIES) -> list[float]:
    """The median seconds of a warm fit, and the response at horizon 1."""
    return measure(python, "-m", "benchmarks.panel_projections", "--side", side, countries).numbers


if "--side" in sys.argv:
    name, count = sys.argv[-2:]
    job = (fastlp if name == "fastlp" else ours)(name, int(count))
    response, times = job(), []
    while sum(times) < 2:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    print("RESULT", np.median(times), response)
    sys.exit()

print("Panel projections: 50 countries, 200 periods, 20 horizons; ours with 4,000 joint draws")
peer = timed(sys.argv[1], "fastlp") if len(sys.argv) > 1 else None
if peer:
    print(f"  {'fastlp-py':<18}{peer[0]:.3f} s, a response of {peer[1]:.3f}")
for pooling in ("complete", "partial"):
    seconds, response = timed(sys.executable, pooling)
    growth = timed(sys.executable, pooling, 10 * COUNTRIES)[0] / seconds
    print(f"  {pooling + ' pooling':<18}{seconds:.3f} s, a response of {response:.3f}")
    if peer:
        print(f"    {seconds / peer[0]:.1f} times as long as fastlp-py (target: at most 10)")
    print(f"    ten times the countries: {growth:.1f} times as long (target: at most 12)")
