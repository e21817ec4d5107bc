import numpy as np
import pymc as pm
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit.shortcut import shortcut_of
from tests.draws import largest_gap, values
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import regression


def proxy(**keys):
    return fv.ProxySVAR(VAR, proxies={"tax": "m"}, **keys)


def test_printing_lists_every_free_variable_with_its_prior():
    scheme = proxy(priors={"reliability": {"distribution": "Beta", "alpha": 8, "beta": 2}})
    lines = dict(map(str.strip, line.split(" ~ ")) for line in str(scheme).splitlines()[2:])
    assert set(lines) == {rv.name for rv in scheme.model(with_proxies(60)).free_RVs}
    assert lines["reliability"].startswith("Beta(alpha=8, beta=2)")


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"reliabilty": fv.Prior("Beta", alpha=1, beta=1)}, "Did you mean 'reliability'"),
        ({"reliability": 0.5}, "a prior is a table"),
        ({"reliability": fv.Prior("Betta")}, "Did you mean 'Beta'"),
        ({"reliability": fv.Prior("Beta", a=1, b=2)}, "priors.reliability: PyMC refuses"),
        ({"reliability": fv.Prior("Beta", alpha=-1, beta=2)}, "priors.reliability: "),
        ({"reliability": fv.Prior("Normal", mu=0.5, sigma=0.1)}, "only from 0 to 1"),
        ({"reliability": fv.Prior("Uniform", lower=0.5, upper=1.5)}, "only from 0 to 1"),
        ({"reliability": fv.Prior("Bernoulli", p=0.5)}, "is discrete"),
        (
            {"reliability": fv.Prior("Beta", alpha=fv.Prior("Normal", mu=8, sigma=1), beta=2)},
            r"alpha = Normal\(mu=8, sigma=1\) can reach -10",
        ),
        (
            {"reliability": fv.Prior("Beta", alpha=fv.Prior("HalfFlat"), beta=2)},
            "alpha: the prior of a parameter must be a proper",
        ),
        ({"covariance": fv.Prior("Normal")}, "distribution of a covariance"),
        ({"covariance": fv.Prior("Wishart", nu=5, V=[[1, 2], [2, 1]])}, "positive definite"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused(priors, message):
    with pytest.raises(fv.InputError, match=message):
        proxy(priors=priors)


def test_a_classical_estimator_takes_no_prior():
    with pytest.raises(fv.InputError, match='priors need estimator = "bayes"'):
        proxy(estimator="classical", priors={"reliability": fv.Prior("Beta", alpha=1, beta=1)})


class Outside:
    """As the `Prior` of pymc-extras."""

    def create_variable(self, name):
        return pm.Gamma(name, 16, 8)


@pytest.mark.parametrize("prior", [fv.Prior("Gamma", alpha=16, beta=8), Outside()], ids=type)
def test_an_elasticity_of_which_the_data_say_nothing_keeps_its_prior(prior, tmp_path):
    scheme = fv.BlanchardPerotti(VAR, priors={"elasticity": prior})
    fit = scheme.fit(with_proxies(80), draws=2000)
    drawn, gamma = values(fit.elasticity("tax")), stats.gamma(16, scale=1 / 8)
    assert stats.kstest(drawn, gamma.cdf).statistic < 0.04
    np.testing.assert_allclose(values(fit.log_prior().elasticity), gamma.logpdf(drawn))
    fit.save(tmp_path / "fit.nc")
    assert (fv.Fit.open(tmp_path / "fit.nc").irf(2) == fit.irf(2)).all()


NESTED = fv.Prior("Normal", mu=fv.Prior("Normal", mu=2, sigma=0.4), sigma=0.3)


def test_a_parameter_s_own_prior_is_a_variable_of_the_model_and_of_prior_draws():
    scheme = fv.BlanchardPerotti(VAR.replace(prior="minnesota"), priors={"elasticity": NESTED})
    assert "Normal(mu=Normal(mu=2, sigma=0.4), sigma=0.3)" in str(scheme)
    sample = scheme.prepare(with_proxies(60))
    drawn = shortcut_of(scheme, sample).prior_draws(np.random.default_rng(0), 300)
    own = drawn["elasticity"].ravel() - drawn["elasticity_mu"]
    assert stats.kstest(own, stats.norm(0, 0.3).cdf).pvalue > 0.01
    assert stats.kstest(drawn["elasticity_mu"], stats.norm(2, 0.4).cdf).pvalue > 0.01


def test_a_part_of_a_truncated_prior_is_no_variable():
    prior = fv.Prior("Truncated", dist=fv.Prior("Normal", mu=2, sigma=1), lower=1)
    fit = fv.BlanchardPerotti(VAR, priors={"elasticity": prior}).fit(with_proxies(60), draws=100)
    assert fit.draws.method == "exact draws" and fit.posterior.elasticity.min() > 1


@pytest.mark.slow
def test_a_nested_prior_is_sampled_and_saved(tmp_path):
    scheme = fv.BlanchardPerotti(VAR, priors={"elasticity": NESTED})
    scheme.fit(with_proxies(60), progress=False).save(tmp_path / "fit.nc")
    fit = fv.Fit.open(tmp_path / "fit.nc")
    mean, elasticity = (values(fit.posterior[k]).ravel() for k in ("elasticity_mu", "elasticity"))
    assert fit.scheme == scheme
    assert stats.kstest(elasticity, stats.norm(2, 0.5).cdf).statistic < 0.05
    logs = fit.log_prior()
    np.testing.assert_allclose(values(logs.elasticity_mu), stats.norm.logpdf(mean, 2, 0.4))
    np.testing.assert_allclose(values(logs.elasticity), stats.norm.logpdf(elasticity, mean, 0.3))


@pytest.mark.slow
def test_a_prior_on_the_covariance_gives_its_closed_form():
    data, scale = with_proxies(40), 30 * np.diag([3.0, 1, 2])
    prior = fv.Prior("InverseWishart", nu=30, scale=scale)
    fit = fv.Recursive(VAR, priors={"covariance": prior}).fit(data, progress=False)
    x, y = regression(data[list(VAR.variables)].to_numpy(), 2)
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    exact = stats.invwishart(30 + len(x) - x.shape[1], scale + residuals.T @ residuals)
    assert largest_gap(values(fit.posterior.covariance), exact.rvs(20_000, 0)) < 0.05
