"""One side of proxy.py, from data to the GDP response (chain, draw, horizon).

Each side first runs a short fit, which is not timed, so that its caches are warm. The peers take
500 tuning steps and 500 draws on each of four chains.
"""

import sys
import time

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

LAGS, HORIZON = 4, 20


def ours(data: pd.DataFrame, short: bool) -> np.ndarray:
    import fiscalvar as fv

    var = fv.VAR(list(data)[:7], lags=LAGS)
    scheme = fv.ProxySVAR(var, proxies={"APITR": "m_PI", "ACITR": "m_CI"})
    fit = scheme.fit(data, draws=40 if short else 4000, progress=False)
    return fit.irf(HORIZON).sel(variable="RGDP", shock="APITR").values


def plain(data: pd.DataFrame, short: bool) -> np.ndarray:
    """The same likelihood on raw coefficients, as a first attempt in PyMC would write it."""
    values, proxies = data.to_numpy()[:, :7], data.to_numpy()[LAGS:, 7:]
    y, events = values[LAGS:], proxies.any(axis=1)
    x = np.hstack([*(values[LAGS - i : -i] for i in range(1, LAGS + 1)), np.ones((len(y), 1))])
    with pm.Model():
        coefficients = pm.Normal("coefficients", 0, 1000, shape=(x.shape[1], 7))
        factor, *_ = pm.LKJCholeskyCov("factor", n=7, eta=1, sd_dist=pm.HalfNormal.dist(10))
        pm.MvNormal("y", x @ coefficients, chol=factor, observed=y)
        loadings = pm.Normal("loadings", 0, 0.5, shape=(7, 2))
        shocks = pt.linalg.solve_triangular(factor, (y - x @ coefficients)[events].T, lower=True)
        scaled = proxies[events] / proxies[events].std(axis=0)
        pm.Normal("m", shocks.T @ loadings, pm.HalfNormal("noise", shape=2), observed=scaled)
        pm.Deterministic("span", factor @ loadings)
        count = 5 if short else 500
        posterior = pm.sample(count, tune=count, chains=4, cores=2, random_seed=0).posterior
    span, lagged = posterior["span"].values[..., :1], posterior["coefficients"].values[..., :-1, :]
    path = [0 * span] * (LAGS - 1) + [span * np.sign(span[..., :1, :])]
    for _ in range(HORIZON):
        path.append(lagged.mT @ np.concatenate(path[: -LAGS - 1 : -1], axis=-2))
    return np.concatenate(path[LAGS - 1 :], axis=-1)[..., 5, :]


def impulso(data: pd.DataFrame, short: bool) -> np.ndarray:
    """Its default prior, and its proxy identification, which takes one proxy."""
    import impulso

    count = 5 if short else 500
    sampler = impulso.NUTSSampler(draws=count, tune=count, cores=2, random_seed=0)
    fit = impulso.VAR(lags=LAGS).fit(impulso.VARData.from_df(data, endog=list(data)[:7]), sampler)
    proxy = impulso.ProxySVAR(instrument=data.m_PI, policy_variable="APITR", shock_name="tax")
    found = fit.set_identification_strategy(proxy).impulse_response(horizon=HORIZON)
    responses = found.idata.posterior_predictive["irf"].sel(response="RGDP", shock="tax")
    return responses.transpose("chain", "draw", "horizon").values


side, frame = globals()[sys.argv[1]], pd.read_csv(sys.argv[2], index_col=0, parse_dates=True)
if "cold" not in sys.argv:
    side(frame, short=True)
start = time.perf_counter()
response = side(frame, short=False)
seconds = time.perf_counter() - start
draws = xr.Dataset({"gdp": (("chain", "draw", "horizon"), response)})
print("\nRESULT", seconds, float(az.ess(draws)["gdp"].min()))
