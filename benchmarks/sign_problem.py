"""The problem that the benchmarks of sign restrictions share: Mountford and Uhlig's VAR."""

import time
import warnings
from collections.abc import Callable
from importlib.resources import files

import fiscalvar as fv

warnings.simplefilter("ignore", fv.DataWarning)

STUDY = fv.Study.open(str(files("fiscalvar") / "studies/mountford-uhlig-2009/benchmark.toml"))
FOUR_SHOCKS = STUDY.schemes["rejection"]
BUSINESS_CYCLE = FOUR_SHOCKS.replace(shocks={"cycle": FOUR_SHOCKS.shocks["business_cycle"]})
DRAWS, HORIZON = 4000, 24


def timed[T](work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least wall time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result
