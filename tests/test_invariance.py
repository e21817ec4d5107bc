"""What must not move a multiplier, under every scheme. docs/checks.md gives the exceptions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.models import builtin
from fiscalvar.models.narrative.experiment import MeasurementError

NAMES, LAGS, OUTLIER = ["spending", "tax", "gdp"], 2, pd.Period("1985Q2")
# The outlier's own period, and those in which it is a lag, of the level or of its difference.
VAR = fv.VAR({k: fv.log(k) for k in NAMES}, lags=LAGS, dummies=f"{OUTLIER}:{OUTLIER + LAGS + 1}")
MINNESOTA = VAR.replace(prior=fv.Minnesota(tightness="marginal_likelihood"))
SUM = VAR.replace(prior=fv.Minnesota(sum_of_coefficients=1, sum_weights="scales"))
GROWTH = VAR.replace(variables={k: fv.log(k, difference=True) for k in NAMES}, prior="minnesota")
SIGNS = {"cycle": {"positive": ["gdp", "tax"]}, "tax": {"positive": ["tax"], "negative": ["gdp"]}}
LASTING = {"zero": {"spending": "long_run"}}
PROXY, NEWS = {"proxies": {"tax": "proxy"}}, {"shocks": {"tax": "news"}}
CLASSICAL, STATE = {"estimator": "classical"}, {"state": "slack"}
MEASURED = {"elasticity": {"instrument": "output_proxy"}}
EVIDENCE = {
    "record": fv.Proxy("proxy", "tax", leak=0.1),
    "surprise": fv.Instrument("output_proxy", "tax"),
    "returns": fv.Elasticity("tax", 1.5, 1),
}
PROJECTED = {"horizon": 4}

SCHEMES = {
    "recursive": fv.Recursive(VAR),
    "minnesota": fv.Recursive(MINNESOTA),
    "sum of coefficients": fv.Recursive(SUM),
    "differences": fv.Recursive(GROWTH),
    "blanchard-perotti": fv.BlanchardPerotti(VAR, elasticity=1.5),
    "bias correction": fv.BlanchardPerotti(VAR, elasticity=1.5, bias_correction=True, **CLASSICAL),
    "instrumented elasticity": fv.BlanchardPerotti(VAR, **MEASURED),
    "classical instrumented elasticity": fv.BlanchardPerotti(VAR, **MEASURED, **CLASSICAL),
    "long run": fv.LongRun(GROWTH),
    "foreign": fv.Recursive(VAR.replace(foreign=["spending"])),
    "seasonal": fv.Recursive(VAR.replace(seasonal=True)),
    "measurement error": MeasurementError(VAR, **PROXY, **CLASSICAL),
    "observed zeros": fv.ProxySVAR(VAR, zeros="observed", **PROXY, **CLASSICAL),
    "classical proxy": fv.ProxySVAR(VAR, **PROXY, **CLASSICAL),
    "purged proxy": fv.ProxySVAR(VAR, purge=["gdp"], **PROXY, **CLASSICAL),
    "combined": fv.SVAR(VAR, EVIDENCE, check_conflicts=False),
    "rejection": fv.SignSVAR(VAR, shocks=SIGNS),
    "penalty": fv.SignSVAR(VAR, shocks=SIGNS, method="penalty"),
    "long-run zero": fv.SignSVAR(GROWTH, shocks={"tax": SIGNS["tax"] | LASTING}),
    "narrative": fv.NarrativeVAR(VAR, shock_lags=1, **NEWS),
    "distributed lag": fv.DistributedLag(VAR, shock_lags=3, **NEWS, **CLASSICAL),
    "projection": fv.LocalProjection(VAR, **NEWS, **PROJECTED),
    "instrumented projection": fv.LocalProjection(
        VAR, shocks={"tax": "proxy"}, instrumented=True, **PROJECTED
    ),
    "classical projection": fv.LocalProjection(VAR, **NEWS, **CLASSICAL, **PROJECTED),
    "recursive projection": fv.LocalProjection(VAR, shocks=["tax"], **PROJECTED),
    "projection with states": fv.LocalProjection(VAR, **NEWS, **STATE, **PROJECTED),
}
# These are slow, and are tried on one economy.
BY_CHAINS = {
    "student": fv.BlanchardPerotti(VAR.replace(errors="student"), **MEASURED),
    "volatility": fv.Recursive(VAR.replace(errors="volatility")),
    "breaks": fv.StatisticalSVAR(VAR, by="breaks", breaks=["1990Q1"]),
    "tails": fv.StatisticalSVAR(VAR, by="tails"),
    "recursive regimes": fv.SmoothTransitionVAR(VAR, **STATE),
    "smooth transition": fv.SmoothTransitionVAR(VAR, **PROXY, **STATE),
    "proxy": fv.ProxySVAR(VAR, **PROXY),
    "signs and a proxy": fv.SignSVAR(VAR, shocks={"spending": {"positive": ["spending"]}}, **PROXY),
    "smooth transition with a prior": fv.SmoothTransitionVAR(
        MINNESOTA, shrinkage={"coefficient_sd": 0.1}, **PROXY, **STATE
    ),
}


@cache
def economy(seed):
    rng, count = np.random.default_rng(seed), 200
    index = pd.period_range("1960Q1", periods=count, freq="Q")
    shocks, logs = rng.normal(size=(count, 3)), np.zeros((count, 3))
    errors = shocks @ np.array([[1.5, 0, 0], [0.4, 2, 1], [0.3, -0.4, 0.7]]).T
    for t in range(1, count):
        logs[t] = 0.9 * logs[t - 1] + errors[t]
    data = pd.DataFrame(np.exp(logs / 100) * [200, 200, 1000], index, NAMES)
    recorded = (rng.random(count) < 0.6) | ((index >= OUTLIER) & (index <= OUTLIER + LAGS))
    return data.assign(
        proxy=recorded * (shocks[:, 1] + 0.4 * rng.normal(size=count)),
        news=recorded * 0.4 * shocks[:, 1],
        slack=2 * np.sin(np.arange(count) / 4) + 0.3 * rng.normal(size=count),
        output_proxy=1 + shocks[:, 2] + 0.5 * rng.normal(size=count),
    )


def units(data, rng):
    """Other units for all money, and an index base of its own for spending."""
    money = 10.0 ** (rng.choice([-1, 1]) * rng.uniform(3, 9))
    factors = dict(zip(NAMES, money * np.array([rng.uniform(0.01, 100), 1, 1]), strict=True))
    return data.assign(**{name: data[name] * factor for name, factor in factors.items()})


def column_order(data, rng):
    return data.assign(unused=1.0).sample(frac=1, axis=1, random_state=rng)


def dummied_outlier(data, rng):
    data = data.copy()
    data.loc[OUTLIER, NAMES] *= rng.uniform([1.5, 0.2, 0.7], [3, 0.5, 0.9])
    data.loc[OUTLIER, ["proxy", "output_proxy", "news"]] *= 30
    return data


def proxy_scale(data, rng):
    return data.assign(**data[["proxy", "output_proxy"]] * -(10.0 ** rng.uniform(-4, 4)))


def multipliers(name, data, share):
    """Quantiles (3, ...) of the tax multiplier, and any point estimate."""
    fit = (SCHEMES | BY_CHAINS)[name].fit(data, draws=1000, progress=False)
    draws = fit.multiplier("tax", horizon=4, share=share).sel(horizon=[0, 4])
    point = fit.point and fit.point.multiplier("tax", horizon=4, share=share).values
    return draws.quantile([0.25, 0.5, 0.75], ["chain", "draw"]).values, point


@cache
def untouched(name, seed, share):
    return multipliers(name, economy(seed), share)


def cases():
    for name, scheme in (SCHEMES | BY_CHAINS).items():
        for change in (units, column_order, dummied_outlier, proxy_scale):
            if change is proxy_scale and "proxy" not in scheme.model_dump_json(exclude_unset=True):
                continue
            for seed in range(1 if name in BY_CHAINS else 3):
                marks = [pytest.mark.slow] * (seed > 0 or name in BY_CHAINS)
                label = f"{name}-{change.__name__}-{seed}"
                yield pytest.param(name, change, seed, marks=marks, id=label)


@pytest.mark.parametrize(("name", "change", "seed"), list(cases()))
def test_no_multiplier_moves(name, change, seed):
    share = 0.2 if change is dummied_outlier else None  # The mean share counts every period.
    expected, point = untouched(name, seed, share)
    changed = change(economy(seed), np.random.default_rng(seed))
    found, moved = multipliers(name, changed, share)
    if change is column_order:
        np.testing.assert_array_equal(found, expected)
    if point is not None:
        np.testing.assert_allclose(moved, point, atol=1e-6)
    # The same random numbers may give other draws. A quartile's error is about 0.04 of this range.
    assert (abs(found - expected) <= 0.2 * (expected[2] - expected[0]) + 1e-6).all()


def test_every_scheme_is_among_these():
    ours = {
        name for name, kind in builtin.SCHEMES.items() if kind.__module__.startswith("fiscalvar")
    }
    ours -= {"_panel_projection"}  # It only reads a panel's draws.
    assert ours == {each.type_name for each in (SCHEMES | BY_CHAINS).values()}
