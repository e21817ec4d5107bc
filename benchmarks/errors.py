"""Whole fits with Student errors and with volatility, against importing PyMC."""

import sys
import time
import warnings
from statistics import median

import numpy as np

import fiscalvar as fv
from benchmarks.measure import measure
from fiscalvar.inference.diagnostics import describe

warnings.simplefilter("ignore", fv.FiscalvarWarning)
NAMES, TARGETS, DRAWS = ["tax", "spending", "gdp"], {"student": 10, "volatility": 30}, 2000
IMPACT = np.array([[2.0, 0.0, 1.0], [0.3, 1.0, 0.0], [-0.3, 0.25, 0.7]])
TRUTH = {  # The errors' parameters are near those of US data.
    "coefficients": np.vstack([0.8 * np.eye(3), np.zeros((10, 3))]),
    "covariance": IMPACT @ IMPACT.T,
    "loadings": np.linalg.inv(IMPACT).T[:, :1],
    "noise_covariance": [[1.0]],
    "event_probability": 0.2,
    "degrees_of_freedom": 3.0,
    "volatility_persistence": 0.6,
    "volatility_innovation": 0.9,
}


def fit(name: str, errors: str, periods: int, draws: int) -> tuple[float, float]:
    """The CPU seconds of a fit, and the least effective draws of its multiplier at any horizon."""
    var = fv.VAR({each: fv.Variable(each, transform="logged") for each in NAMES}, errors=errors)
    proxy = fv.ProxySVAR(var, proxies={"tax": "news"})
    scheme = proxy if name == "proxy" else fv.BlanchardPerotti(var, elasticity=2)
    data = proxy.simulate(TRUTH, periods)
    start = time.process_time()
    multiplier = scheme.fit(data, draws=draws, progress=False).multiplier("tax", share=0.2)
    return time.process_time() - start, float(describe(multiplier).ess_bulk.min())


if len(sys.argv) > 1:
    print("RESULT", *fit(*sys.argv[1:3], *map(int, sys.argv[3:])))
    sys.exit()

command = sys.executable, "-m", "benchmarks.errors"
unit = median(measure(sys.executable, "-c", "import pymc").seconds for _ in range(3))
print(f"Three variables, 300 periods, {DRAWS:,} draws, warm (target: 1,000 effective draws)")
for name in ("Blanchard-Perotti", "proxy"):
    for errors, target in TARGETS.items():
        if name == "proxy":
            measure(*command, name, errors, 300, 16)  # compiles
        seconds, _, (_, effective) = measure(*command, name, errors, 300, DRAWS)
        print(
            f"  {name:<17} {errors:<10} {effective:5,.0f} effective in {seconds:4.1f} s: "
            f"ratio to importing PyMC {seconds / unit:.1f} (target: at most {target})"
        )
print("Four times the periods (target: about four times the cost, or less)")
for errors in TARGETS:
    fit("Blanchard-Perotti", errors, 300, 16)  # imports
    short, long = (fit("Blanchard-Perotti", errors, count, 400)[0] for count in (300, 1200))
    print(f"  {'Blanchard-Perotti':<17} {errors:<10} {long / short:.1f}")
