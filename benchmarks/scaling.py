"""How time and memory grow with draws and periods, and a large model."""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import fiscalvar as fv
from benchmarks.measure import measure

warnings.simplefilter("ignore", fv.FiscalvarWarning)
NEWS = {"y0": "news"}
SCHEMES: dict[str, Callable[[fv.VAR], object]] = {
    "proxy": lambda var: fv.ProxySVAR(var, proxies=NEWS),
    "sign": lambda var: fv.SignSVAR(var, shocks={"up": {"positive": ["y0", "y1"], "periods": 2}}),
    "smooth transition": lambda var: fv.SmoothTransitionVAR(
        var, proxies=NEWS, state="gap", states={"low": -1, "high": 1}
    ),
}


def economy(variables: int, periods: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    shocks = pd.DataFrame(rng.standard_normal((periods, variables))).add_prefix("y")
    news = (shocks.y0 + rng.standard_normal(periods)) * (rng.random(periods) < 0.2)
    data = shocks.ewm(alpha=0.3).mean().assign(news=news, gap=rng.standard_normal(periods))
    return data.set_axis(pd.period_range("1800-01", periods=periods, freq="M"))


def work(name: str, variables: int, lags: int, periods: int, draws: int) -> Callable[[], object]:
    data = economy(variables, periods)
    scheme = SCHEMES[name](fv.VAR(list(data)[:variables], lags=lags))
    return lambda: scheme.fit(data, draws=draws, progress=False).irf(20)


def cost(job: Callable[[], object]) -> np.ndarray:
    """The least of three times, and the peak of what the job itself allocates."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(times), peak])


if len(sys.argv) > 1:
    work(sys.argv[1], variables=20, lags=12, periods=720, draws=4000)()
    sys.exit()

print("Growth from 4,000 draws and 230 periods, in three variables (target: at most 12)")
for name in SCHEMES:
    base = cost(work(name, 3, 4, 230, 4000))
    draws, periods = (
        cost(work(name, 3, 4, *size)) / base for size in ((230, 40_000), (2300, 4000))
    )
    print(
        f"  {name:<18} ten times the draws: time {draws[0]:4.1f}, memory {draws[1]:4.1f}; "
        f"the periods: time {periods[0]:4.1f}, memory {periods[1]:4.1f}"
    )
print("Twenty variables, twelve lags, 720 periods, 4,000 draws (target: under 4,000 MB)")
for name in ("proxy", "sign"):
    large = measure(sys.executable, "-m", "benchmarks.scaling", name)
    print(f"  {name:<18} {large.seconds:.1f} s, {large.megabytes:,.0f} MB")
