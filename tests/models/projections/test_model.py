"""The statement, and the exact draws beside it."""

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference import graphs
from fiscalvar.inference.run import flat
from tests.models.projections.economies import SMOOTH, economy

SHORT = SMOOTH.replace(horizon=2)
SLOPED = {"distribution": "Normal", "mu": [[[0.5]], [[-0.2]]], "sigma": [0.2, 0.1]}
SCHEMES = {
    "flat": SHORT,
    "normal": SHORT.replace(prior_sd=0.3),
    "arrays": SHORT.replace(priors={"coefficients": SLOPED}),
    "exact impacts": SHORT.replace(shocks=["gdp"]),
}


@pytest.mark.parametrize("name", ["flat", "normal", "arrays"])
def test_exact_draws_have_the_density_of_the_statement(name):
    scheme, data = SCHEMES[name], economy(5)
    model, posterior = scheme.model(data), scheme.fit(data, draws=40000).posterior
    assert [rv.name for rv in (*model.free_RVs, *model.potentials)] == ["coefficients", "sandwich"]
    drawn = flat(posterior.coefficients).reshape(40000, -1)
    normal = stats.multivariate_normal(drawn.mean(0), np.cov(drawn.T))
    some = posterior.isel(chain=[0], draw=slice(200))
    terms = graphs.log_densities(model, some, [*model.free_RVs, *model.potentials])
    stated = sum(each.reshape(200, -1).sum(1) for each in terms)
    assert np.std(stated - normal.logpdf(drawn[:200])) < 0.08  # The density itself varies by 2.4.


def test_the_log_prior_leaves_out_the_sandwich():
    fit = SCHEMES["normal"].fit(economy(5), draws=400)
    expected = stats.norm(0, 0.3).logpdf(fit.posterior.coefficients).sum((2, 3, 4, 5))
    assert list(fit.idata["log_prior"]) == ["coefficients"]
    np.testing.assert_allclose(fit.idata["log_prior"].coefficients, expected)
    assert fit.to_arviz(horizon=2)["prior"].coefficients.std() == pytest.approx(0.3, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SCHEMES, "more estimates than periods"])
def test_exact_draws_agree_with_nuts(name):
    scheme, data = SCHEMES.get(name, SMOOTH.replace(horizon=24)), economy(5, 90, events=0.5)
    a, b = (
        flat(scheme.fit(data, sampler=each, progress=False).posterior.coefficients)
        for each in ("auto", "pymc")
    )
    assert (np.abs(a.mean(0) - b.mean(0)) < 0.1 * a.std(0) + 1e-5).all()
    np.testing.assert_allclose(a.std(0), b.std(0), rtol=0.1, atol=1e-5)


@pytest.mark.slow
def test_another_prior_is_sampled_by_nuts():
    data, table = economy(5), {"distribution": "StudentT", "nu": 3, "mu": 0, "sigma": 0.3}
    fit = SHORT.replace(priors={"coefficients": table}).fit(data, progress=False)
    assert not [flag for flag in fit.flags if isinstance(flag, fv.ConvergenceWarning)]
    wide = flat(SHORT.replace(prior_sd=1).fit(data, draws=200000).posterior.coefficients)
    logs = (stats.t(3, 0, 0.3).logpdf(wide) - stats.norm.logpdf(wide)).sum((1, 2, 3, 4))
    expected = np.average(wide, axis=0, weights=np.exp(logs - logs.max()))
    drawn = flat(fit.posterior.coefficients)
    assert (np.abs(drawn.mean(0) - expected) < 0.15 * drawn.std(0)).all()
