"""Sign restrictions together with a proxied shock."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.models.sign import plain

PROXIES = {"tax": "news"}
SHOCKS = {
    "cycle": {"positive": ["gdp", "spending"], "periods": 2},
    "tax": {"negative": {"spending": [1, 1]}},
}


@pytest.fixture(scope="module")
def data():
    return plain.proxy_data()


def test_the_posterior_is_that_of_the_proxy_model_after_plain_rejection(data):
    scheme = plain.scheme(SHOCKS, proxies=PROXIES)
    alone = fv.ProxySVAR(scheme.var, proxies=PROXIES).fit(data, draws=12_000, seed=5)
    lag, covariance, tax = (np.repeat(each, 10, axis=0) for each in plain.draws_of(alone))
    factor = np.linalg.cholesky(covariance)
    known, other = np.linalg.solve(factor, tax), np.random.default_rng(2).normal(size=tax.shape)
    other -= known * (known.mT @ other)
    impact = np.concatenate([tax, factor @ other / np.linalg.norm(other, axis=1)[:, None]], axis=2)

    def admits(lag, impact):
        later = lag @ impact
        return (impact[:, 1:, 1] > 0).all(1) & (later[:, 1:, 1] > 0).all(1) & (later[:, 1, 0] < 0)

    keep = admits(lag, impact)
    fit = scheme.fit(data, draws=6000)
    drawn = plain.draws_of(fit)
    assert fit.shocks == ["tax", "cycle"]
    assert admits(*drawn[::2]).all()
    assert plain.distance(drawn, (lag[keep], covariance[keep], impact[keep])) < 0.04
    assert plain.distance(drawn, (lag, covariance, impact)) > 0.1
    assert "news" in scheme.simulate(fit)


def test_the_penalty_chooses_among_shocks_uncorrelated_with_the_proxied_one(data, tmp_path):
    scheme = plain.scheme({"cycle": SHOCKS["cycle"]}, proxies=PROXIES, method="penalty")
    scheme.fit(data, draws=400).save(tmp_path / "both.nc")
    fit = fv.Fit.open(tmp_path / "both.nc")
    _, covariance, impact = plain.draws_of(fit)
    correlation = impact.mT @ np.linalg.solve(covariance, impact)
    np.testing.assert_allclose(correlation, [np.eye(2)] * 400, atol=1e-10)
    assert fit.quantities()["reliability"].median() > 0.3
