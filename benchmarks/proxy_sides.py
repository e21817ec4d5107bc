"""One side of proxy.py, from data to the GDP response (chain, draw, horizon) and the divergences.

Each side first runs a short fit, which is not timed, so that its caches are warm. A quick side is
then timed for some seconds, and the median counts.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pymc  # noqa: F401 - No side is timed for its import.
import xarray as xr

LAGS, HORIZON, DRAWS = 4, 20, 4000
Result = tuple[np.ndarray, Callable[[], int]]  # The divergences are counted outside the timing.


def ours(data: pd.DataFrame, draws: int, sampler: str) -> Result:
    import fiscalvar as fv

    var = fv.VAR(list(data)[:7], lags=LAGS)
    scheme = fv.ProxySVAR(var, proxies={"APITR": "m_PI", "ACITR": "m_CI"})
    fit = scheme.fit(data, draws=draws, sampler=sampler, progress=False)
    response = fit.irf(HORIZON).sel(variable="RGDP", shock="APITR").values
    return response, lambda: int(fit.idata["sample_stats"]["diverging"].sum())


def impulso(data: pd.DataFrame, draws: int) -> Result:
    """Independent draws of a Minnesota VAR, to which one proxy is applied after fitting."""
    import impulso

    model = impulso.ConjugateVAR(lags=LAGS, prior=impulso.NIWPrior(), draws=draws, seed=0)
    fit = model.fit(impulso.VARData.from_df(data, endog=list(data)[:7]))
    proxy = impulso.ProxySVAR(instrument=data.m_PI, policy_variable="APITR", shock_name="tax")
    found = fit.set_identification_strategy(proxy).impulse_response(horizon=HORIZON)
    responses = found.idata.posterior_predictive["irf"].sel(response="RGDP", shock="tax")
    return responses.transpose("chain", "draw", "horizon").values.reshape(4, draws // 4, -1), int


SIDES = {
    "shortcut": partial(ours, sampler="auto"),
    "statement": partial(ours, sampler="pymc"),
    "impulso": impulso,
}
side, frame = SIDES[sys.argv[1]], pd.read_csv(sys.argv[2], index_col=0, parse_dates=True)
if "cold" not in sys.argv:
    side(frame, 40)
times: list[float] = []
while not times or (sum(times) < 4 and "cold" not in sys.argv):
    start = time.perf_counter()
    response, divergences = side(frame, DRAWS)
    times.append(time.perf_counter() - start)
found = xr.Dataset({"gdp": (("chain", "draw", "horizon"), response)})
effective, r_hat = float(az.ess(found)["gdp"].min()), float(az.rhat(found)["gdp"].max())
print("\nRESULT", np.median(times), effective, r_hat, divergences())
