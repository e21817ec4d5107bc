"""No score or multiplier depends on the names of the variables, or on how another is written."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiscalvar as fv

USUAL = ("spending", "tax", "gdp", "income")
CLASSICAL = {"estimator": "classical"}
PATH = [-1, -1, -0.5, 0]


@cache
def economy(seed, count=240):
    """Revenue is a quarter of output, with an elasticity of 1.5 to income and none to output.
    Income moves 1.2 times as much as output. A cut of 1% of output adds 0.8% to output."""
    spent, law, cycle, own, noise = np.random.default_rng(seed).normal(size=(5, count))
    gdp = 0.15 * spent - 0.2 * law + 0.5 * cycle
    income = 1.2 * gdp + 0.4 * own
    residuals = np.c_[spent, 1.5 * income + 0.3 * spent + law, gdp, income]
    levels = np.exp(lfilter([1], [1, -0.7], residuals, axis=0) / 100) * [22, 25, 100, 70]
    index = pd.period_range("1700-01", periods=count, freq="M")
    return pd.DataFrame(levels, index, USUAL).assign(record=law + 0.1 * noise)


def schemes(spending, tax, gdp, base):
    var = fv.VAR({k: fv.log(k) for k in (spending, tax, gdp, base)}, lags=1)
    signs = {tax: {"positive": [tax], "negative": [gdp]}}
    return {
        "recursive": fv.Recursive(var),
        "blanchard-perotti": fv.BlanchardPerotti(
            var, tax=tax, spending=spending, output=gdp, elasticity=1.8, **CLASSICAL
        ),
        "proxy": fv.ProxySVAR(var, proxies={tax: "record"}, zeros="observed", **CLASSICAL),
        "penalty": fv.SignSVAR(var, shocks=signs, method="penalty"),
        "rejection": fv.SignSVAR(var, shocks=signs),
    }


def figures(name, data, names=USUAL):
    _, tax, gdp, _ = names
    fit = schemes(*names)[name].fit(data, draws=16, progress=False)
    return [
        fit.multiplier(tax, gdp, horizon=3),
        fit.multiplier(tax, gdp, horizon=3, adjusted=True),
        fit.elasticity(tax, gdp, total=True),
        *fit.score(PATH, tax, gdp).values(),
    ]


@cache
def untouched(name, seed):
    return figures(name, economy(seed))


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", schemes(*USUAL))
def test_a_base_may_be_any_combination_of_itself_and_output(name, seed):
    data, (own, of_output) = economy(seed), np.random.default_rng(seed).uniform(0.5, 2, 2)
    rewritten = data.assign(income=data.income**own / data.gdp**of_output)
    for found, expected in zip(figures(name, rewritten), untouched(name, seed), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", schemes(*USUAL))
def test_the_variables_may_have_any_names(name, seed):
    names = tuple(f"x{i}" for i in np.random.default_rng(seed).permutation(4))
    renamed = economy(seed).rename(columns=dict(zip(USUAL, names, strict=True)))
    for found, expected in zip(figures(name, renamed, names), untouched(name, seed), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_revenue_from_a_larger_base_is_feedback():
    point = schemes(*USUAL)["proxy"].fit(economy(0, 6000), draws=16).point
    score = point.score([-1]).squeeze()
    assert score.output == pytest.approx(0.8, abs=0.07)
    assert score.feedback == pytest.approx(0.25 * 1.5 * 1.2 * 0.8, abs=0.04)
    assert point.elasticity("tax").item() == pytest.approx(0, abs=0.1)
    assert point.elasticity("tax", total=True).item() == pytest.approx(1.8, abs=0.1)


def test_spending_may_be_divided_by_output():
    scheme = schemes(*USUAL)["proxy"]
    variables = scheme.var.variables | {"spending": fv.log("spending", divide_by="gdp", scale=2)}
    ratio = scheme.replace(var=scheme.var.replace(variables=variables))
    found, expected = (each.fit(economy(0), draws=16).point.score(PATH) for each in (ratio, scheme))
    np.testing.assert_allclose(found.to_dataarray(), expected.to_dataarray(), atol=1e-7)


def test_a_guess_at_the_fiscal_variables_is_said_until_they_are_listed():
    names = ("a", "b", "c", "d")
    data = economy(0).rename(columns=dict(zip(USUAL, names, strict=True)))
    point = schemes(*names)["proxy"].fit(data, draws=16).point
    with pytest.warns(fv.DataWarning, match="'a' is taken to be a tax or public spending"):
        guessed = point.score(PATH, "b", "c")
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.FiscalvarWarning)
        assert point.score(PATH, "b", "c", fiscal="a").equals(guessed)
        assert abs(point.score(PATH, "b", "c", fiscal="b").feedback - guessed.feedback).max() > 1e-3
    with pytest.raises(fv.InputError, match="unknown fiscal variable 'c'"):
        point.score(PATH, "b", "c", fiscal="c")
