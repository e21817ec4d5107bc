"""Combined evidence: how often its bands hold the truth, and how often a conflict is flagged.

A narrative proxy with about 25 events, an outside estimate and an instrument for output bear on
one tax shock. The instrument's `fault` is its true correlation with that shock.
"""

import numpy as np
import pandas as pd

import fiscalvar as fv
from fiscalvar.inference.run import Run, Sampling
from scripts.pages import markdown

PERIODS, ELASTICITY, SD, LEAK, LEVELS = 224, 2.5, 0.5, 0.15, (0.68, 0.95)
FAULTS = {f"fault {fault:g}": fault for fault in (0, 0.1, 0.2, 0.3)}
SHARES = {case: 1 / 3 if fault else 1 for case, fault in FAULTS.items()}  # of the replications
NAMES = ["tax", "spending", "gdp"]
IMPACT = np.linalg.solve([[1, 0, -ELASTICITY], [0, 1, 0], [0.15, -0.2, 1]], np.diag([2, 1, 0.8]))


def covered(task: tuple[str, int]) -> np.ndarray:
    """For one sample: whether a conflict is flagged; then, without and with a leak, whether each
    band of the elasticity holds the truth, and the width of the first."""
    fault, rng = FAULTS[task[0]], np.random.default_rng(task[1])
    shocks, y = rng.normal(size=(PERIODS, 3)), np.zeros((PERIODS, 3))
    for t in range(1, PERIODS):
        y[t] = 0.8 * y[t - 1] + IMPACT @ shocks[t]
    data = pd.DataFrame(y, pd.period_range("1950Q1", periods=PERIODS, freq="Q"), NAMES)
    data["record"] = (rng.random(PERIODS) < 0.11) * (shocks[:, 0] + rng.normal(size=PERIODS))
    data["tfp"] = shocks @ [fault, 0, 0.6] + np.sqrt(0.64 - fault**2) * rng.normal(size=PERIODS)
    evidence = {
        "record": fv.Proxy("record", "tax"),
        "returns": fv.Elasticity("tax", rng.normal(ELASTICITY, SD), SD),
        "tfp": fv.Instrument("tfp", "tax"),
        "timing": fv.Timing("tax", "spending"),
    }
    strict = fv.SVAR(fv.VAR(NAMES, lags=2), evidence)
    evidence["tfp"] = evidence["tfp"].replace(leak=LEAK)
    leaky, sample = strict.replace(evidence=evidence, check_conflicts=False), strict.prepare(data)
    fits = [
        each.fit_sample(sample, Run(Sampling(draws=400, seed=task[1]))) for each in (strict, leaky)
    ]
    found = [any("conflicts" in str(flag) for flag in fits[0].flags)]
    for drawn in (fit.elasticity("tax").values for fit in fits):
        found += [abs((drawn < ELASTICITY).mean() - 0.5) < level / 2 for level in LEVELS]
        found += [np.ptp(np.quantile(drawn, [0.16, 0.84]))]
    return np.array(found, float)


def table(results: dict[str, np.ndarray]) -> str:
    """From each fault's results of `covered`, stacked."""
    forms = ["{:.0%}", *["{:.0%}", "{:.0%}", "{:.2f}"] * 2]
    rows = [
        [f"{FAULTS[case]:g}", len(found), *map(str.format, forms, found.mean(axis=0))]
        for case, found in results.items()
    ]
    bands = ["68% band", "95% band", "Width"]
    with_leak = [f"{band}, leak {LEAK:g}" for band in bands]
    return markdown(["Fault", "Samples", "Conflict flagged", *bands, *with_leak], rows)


def failures(results: dict[str, np.ndarray]) -> list[str]:
    """Valid evidence must be covered, and seldom flagged."""
    flagged, held = results["fault 0"].mean(axis=0)[:2]
    return [] if flagged <= 0.1 and 0.62 <= held <= 0.76 else ["combined evidence"]
