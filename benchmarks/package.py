"""Ten years of a package of three measures with debt, at 4,000 draws, against importing PyMC."""

import sys
import time
import warnings
from statistics import median

from benchmarks.measure import measure

CASES = {"quarterly": "Q", "monthly": "M"}

if len(sys.argv) > 1:
    import numpy as np
    import pandas as pd

    import fiscalvar as fv

    warnings.simplefilter("ignore", fv.FiscalvarWarning)
    shares = {"personal": 10, "corporate": 3, "spending": 20, "gdp": 100}
    shares |= {"income": 70, "profits": 10, "prices": 1}
    shocks = pd.DataFrame(np.random.default_rng(0).standard_normal((230, 7)), columns=list(shares))
    data = np.exp(shocks.ewm(alpha=0.3).mean() / 100) * pd.Series(shares)
    data.index = pd.period_range("1950", periods=230, freq=CASES[sys.argv[1]])
    var = fv.VAR({name: fv.log(name) for name in shares}, lags=4)
    scheme = fv.BlanchardPerotti(var, tax=["personal", "corporate"], elasticity=[1.5, 3])
    fit = scheme.fit(data, draws=4000, progress=False)
    policy = fv.Policy(
        {"personal": [0, -1], "corporate": [0.3], "spending": [-0.3, -0.7]},
        by="year",
        years=10,
        baseline={"debt": 135, "interest": 3, "growth": 3},
    )
    start = time.perf_counter()
    policy.by_year(fit.score(policy))
    print("RESULT", time.perf_counter() - start)
    sys.exit()

unit = median(measure(sys.executable, "-c", "import pymc").seconds for _ in range(3))
print(f"Ten years of three measures in seven variables, 4,000 draws (import pymc: {unit:.2f} s)")
for case in CASES:
    runs = [measure(sys.executable, "-m", "benchmarks.package", case) for _ in range(3)]
    seconds, memory = median(run.numbers[0] for run in runs), max(run.megabytes for run in runs)
    print(
        f"  {case:<10} {seconds:4.1f} s, {memory:.0f} MB: ratio {seconds / unit:.1f} "
        "(target: at most 2)"
    )
