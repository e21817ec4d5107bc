"""Conditional forecasts of seven variables over 40 periods, against importing PyMC."""

import sys
import time
import warnings
from statistics import median

from benchmarks.measure import measure

CASES = {
    "one path": (["y0"], None),
    "one path, by its shock": (["y0"], ["y0"]),
    "three paths": (["y0", "y1", "y2"], None),
}

if len(sys.argv) > 1:
    import numpy as np
    import pandas as pd

    import fiscalvar as fv

    warnings.simplefilter("ignore", fv.FiscalvarWarning)
    shocks = pd.DataFrame(np.random.default_rng(0).standard_normal((230, 7))).add_prefix("y")
    data = shocks.ewm(alpha=0.3).mean().set_axis(pd.period_range("1950Q1", periods=230, freq="Q"))
    fit = fv.Recursive(fv.VAR(list(data), lags=4)).fit(data, draws=4000, progress=False)
    names, movers = CASES[sys.argv[1]]
    start = time.perf_counter()
    fit.forecast(40, dict.fromkeys(names, [0.2] * 40), movers)
    print("RESULT", time.perf_counter() - start)
    sys.exit()

unit = median(measure(sys.executable, "-c", "import pymc").seconds for _ in range(3))
print(f"4,000 conditional forecasts of seven variables over 40 periods (import pymc: {unit:.2f} s)")
for case in CASES:
    runs = [measure(sys.executable, "-m", "benchmarks.forecast", case) for _ in range(3)]
    seconds, memory = median(run.numbers[0] for run in runs), max(run.megabytes for run in runs)
    print(
        f"  {case:<23} {seconds:4.1f} s, {memory:.0f} MB: ratio {seconds / unit:.1f} "
        "(target: at most 2, and under 1,000 MB)"
    )
