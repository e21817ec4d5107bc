"""Data from the known VAR with proxies of known quality, and the papers' specifications."""

import numpy as np

import fiscalvar as fv
from tests.plain_var import NAMES, known_data

VAR = fv.VAR(NAMES, lags=2)


def with_proxies(periods, seed=0, share=0.5, noise=0.5):
    """`m` and `m2` read the tax shock; `mixed` reads the tax and the spending shock."""
    data, shocks = known_data(periods, seed)
    rng = np.random.default_rng(seed + 100)
    occurred = rng.random(periods) < share
    signals = {
        "m": shocks.tax,
        "m2": -0.7 * shocks.tax,
        "mixed": shocks.spending + 0.5 * shocks.tax,
    }
    return data.assign(
        **{k: occurred * (v + noise * rng.standard_normal(periods)) for k, v in signals.items()}
    )


def logged(column):
    return fv.Variable(column, transform="logged")


def system_2013(*more):
    rates = {
        "personal": fv.Variable("APITR", scale=100),
        "corporate": fv.Variable("ACITR", scale=100),
    }
    return fv.VAR(rates | {name: logged(name) for name in ("GOV", "RGDP", "DEBT", *more)})


PROXIES_2013 = {"personal": "m_PI", "corporate": "m_CI"}
VAR_2014 = fv.VAR(
    {"tax": logged("ltax"), "spending": logged("lgov"), "gdp": logged("lgdp")},
    trend="quadratic",
    dummies=["1975Q2"],
)
