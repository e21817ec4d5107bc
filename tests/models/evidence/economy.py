"""An economy with a known fiscal rule, whose variables are not called tax and gdp."""

import numpy as np
import pandas as pd

import fiscalvar as fv

NAMES = ["receipts", "outlays", "activity"]
ELASTICITY, SHARE = 2.5, 0.2
# receipts = 2.5 activity + shock; outlays = shock; activity = -0.2 receipts + 0.15 outlays + shock
RULES = np.array([[1, 0, -ELASTICITY], [0, 1, 0], [0.2, -0.15, 1]])
IMPACT = np.linalg.inv(RULES) * [2.0, 1.5, 0.9]
VAR = fv.VAR({name: fv.log(name) for name in NAMES}, lags=1)

RECORD = fv.Proxy("record", "receipts")
SURPRISE = fv.Instrument("surprise", "receipts")
TIMING = fv.Timing("receipts", "outlays")
RETURNS = fv.Elasticity("receipts", 2.4, 0.4, "activity")
ALL = {"record": RECORD, "surprise": SURPRISE, "returns": RETURNS, "timing": TIMING}


def economy(periods=200, seed=0, openness=0.0):
    """`record` reads the shock to receipts in events, and `plans` that to outlays. `surprise` reads
    the shock to activity, and `tainted` that to receipts too.
    `world` matters by `openness`."""
    rng = np.random.default_rng(seed)
    shocks, y = rng.normal(size=(periods, 4)), np.zeros((periods, 4))
    for t in range(1, periods):
        y[t] = (
            0.6 * y[t - 1] + np.r_[IMPACT @ shocks[t, :3] + openness * shocks[t, 3], shocks[t, 3]]
        )
    index = pd.period_range("1600Q1", periods=periods, freq="Q")
    data = pd.DataFrame(np.exp(y / 100) * [20, 20, 100, 100], index, [*NAMES, "world"])
    noise, events = rng.normal(size=(5, periods)), rng.random((3, periods)) < 0.3
    return data.assign(
        record=events[0] * (shocks[:, 0] + 0.6 * noise[0]),
        cuts=events[1] * -3 * (shocks[:, 0] + noise[1]),
        plans=events[2] * (shocks[:, 1] + 0.6 * noise[2]),
        surprise=shocks[:, 2] + noise[3],
        tainted=shocks[:, 2] - shocks[:, 0] + 0.5 * noise[4],
    )


def svar(evidence, var=VAR, **keys):
    return fv.SVAR(var, evidence, **{"output": "activity", "check_conflicts": False} | keys)


def elasticity(fit):
    return fit.elasticity("receipts", "activity").values.ravel()
