"""A small economy whose true rule and multipliers are known, and ways to read its pages."""

import re
from html import unescape

import numpy as np
import pandas as pd

import fiscalvar as fv
from fiscalvar.reports.render.page import render
from fiscalvar.reports.sections.brief import brief

SHARES = {"tax": 0.2, "spending": 0.25, "gdp": 1.0, "cons": 0.5}
ELASTICITY = 2.0


def economy(seed=0, periods=160, follows=0.0, freq="Q"):
    """Taxes react to output with an elasticity of 2, and spending to nothing within the period.
    In the next, spending rises by `follows` dollars for each dollar by which taxes were cut."""
    rng = np.random.default_rng(seed)
    policy, outlay, other, own = rng.normal(size=(4, periods)) * [[2], [1], [0.4], [0.2]]
    gdp = other - 0.1 * policy + 0.25 * outlay
    surprises = np.column_stack([ELASTICITY * gdp + policy, outlay, gdp, gdp + own])
    lag = 0.6 * np.eye(4)
    lag[1, 0] = -follows * SHARES["tax"] / SHARES["spending"]
    values = np.zeros((periods, 4))
    for t in range(1, periods):
        values[t] = lag @ values[t - 1] + surprises[t]
    index = pd.period_range("1975-01", periods=periods, freq=freq)
    data = pd.DataFrame(1000 * np.exp(values / 100) * list(SHARES.values()), index, list(SHARES))
    return data.assign(record=SHARES["tax"] * (policy + 0.3 * rng.normal(size=periods)))


def var(names=("tax", "spending", "gdp"), **keys):
    return fv.VAR({name: fv.log(name) for name in names}, **{"lags": 1} | keys)


def fitted(data, draws=200, **schemes):
    return {name: each.fit(data, draws=draws, progress=False) for name, each in schemes.items()}


def text_of(page):
    """The words of a page after its heading, without the text of its plots."""
    body = re.sub(
        "<svg.*?</div>", " ", page.partition("</header>")[2].replace('<svg class="sw', "<i ")
    )
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).replace("−", "-").split())


def by_name(results):
    """The results, with pages that call schemes and variables by their names in the test."""
    vars(results)["summarised"] = results.summarised.by_name()
    return results


def said(results):
    return text_of(render("", brief(results.summarised), brief=True))


def reported(results):
    return text_of(render("", results.document.sections))
