"""Proxies of one sign, shocks that only an order tells apart, and a first stage free of priors."""

import numpy as np
import pytest
import statsmodels.api as sm

import fiscalvar as fv
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import NAMES, known_data, regression

DATA = with_proxies(200)


def said(flags):
    return " ".join(map(str, flags))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_demeaned_proxy_of_one_sign_is_flagged(sign):
    data = DATA.assign(m=DATA.m.where(sign * DATA.m > 0, 0))
    scheme = fv.ProxySVAR(VAR, proxies={"tax": "m"})
    assert "demean = false" in said(scheme.prepare(data).flags)
    for quiet in (scheme.replace(demean=False), scheme.replace(zeros="observed")):
        assert "demean" not in said(quiet.prepare(data).flags)
    assert "demean" not in said(scheme.prepare(DATA).flags)
    assert "demean" not in said(scheme.prepare(DATA.assign(m=DATA.m + 10)).flags)  # a level


def pair(impact, names, periods, seed=0):
    """Residuals with this impact, and a valid proxy for each of the first two shocks."""
    data, shocks = known_data(periods, seed)
    data[NAMES] = shocks.to_numpy() @ np.transpose(impact)
    noise = np.random.default_rng([seed, 1]).standard_normal((periods, 2)) / 2
    data[["first", "second"]] = shocks.to_numpy()[:, :2] + noise
    data = data.rename(columns=dict(zip(NAMES, names, strict=True)))
    proxies = {names[0]: "first", names[1]: "second"}
    return data, fv.ProxySVAR(fv.VAR(names, lags=1), proxies=proxies, estimator="classical")


SIMULTANEOUS = [[1, 0.8, 0.2], [-0.8, 1, 0], [0.1, 0.3, 1]]  # Its first residuals are uncorrelated.
RECURSIVE = [[1, 0, 0], [0.9, 1, 0], [0.1, 0.3, 1]]
APART = [[1, 0, 0.5], [0, 1, 0.2], [-0.3, 0.3, 1]]


@pytest.mark.parametrize(
    ("impact", "names", "order", "reason"),
    [
        (APART, ["tax", "gdp", "spending"], (), "policy may not move gdp"),
        (SIMULTANEOUS, ["a", "b", "c"], (), "with what its proxy reads"),
        (SIMULTANEOUS, ["a", "b", "c"], ("a", "b"), "with what its proxy reads"),
        (RECURSIVE, ["a", "b", "c"], (), "the a shock has a correlation of only 0.7"),
        (RECURSIVE, ["a", "b", "c"], ("a", "b"), None),
        (APART, ["tax", "spending", "gdp"], (), None),
    ],
)
def test_an_order_that_decides_the_shocks_is_flagged(impact, names, order, reason):
    data, scheme = pair(impact, names, 600)
    text = said(scheme.replace(order=order).fit(data, draws=60).flags)
    assert (reason in text and "fv.SVAR" in text) if reason else "order" not in text


def test_so_are_correlated_shocks_of_proxies_that_read_both():
    data, scheme = pair(RECURSIVE, ["a", "b", "c"], 600)
    fit = scheme.fit(data.assign(second=data["second"] + data["first"]), draws=60)
    assert "with a correlation of -0.6" in said(fit.flags)  # -0.9 / √1.81


@pytest.mark.slow
def test_an_order_that_is_idle_is_seldom_flagged():
    sets = (pair(APART, NAMES, 60 + 2 * seed, seed) for seed in range(200))
    count = sum("The order" in said(scheme.fit(data, draws=100).flags) for data, scheme in sets)
    print(count)
    assert count <= 4


@pytest.mark.parametrize("prior", ["flat", fv.Minnesota(tightness=0.02)])
def test_first_stages_are_those_of_least_squares_under_any_prior(prior):
    x, y = regression(DATA[NAMES].to_numpy(), 2)
    residuals, var = y - x @ np.linalg.lstsq(x, y)[0], VAR.replace(prior=prior)
    z = DATA.mixed.to_numpy()[2:]
    table = fv.ProxySVAR(var, proxies={"tax": "mixed"}, demean=False).diagnostics(DATA)
    plain = sm.OLS(residuals[:, 0], sm.add_constant(z)).fit()
    assert table.f_statistic.item() == pytest.approx(plain.fvalue)
    fit = fv.BlanchardPerotti(var, elasticity={"instrument": "mixed"}).fit(DATA, draws=16)
    plain = sm.OLS(residuals[:, 2], sm.add_constant(np.c_[z, residuals[:, 1]])).fit()
    assert fit.facts["first_stage_F"] == pytest.approx(plain.tvalues[1] ** 2)


def test_without_least_squares_there_is_no_first_stage():
    var = VAR.replace(lags=10, prior="minnesota")
    table = fv.ProxySVAR(var, proxies={"tax": "m"}).diagnostics(DATA[:40])
    assert table.f_statistic.isna().all() and table.events.item() > 5
