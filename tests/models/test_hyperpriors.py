"""A Minnesota prior with sampled hyperparameters, against quadrature and its own statement."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.envelope import Envelope
from fiscalvar.inference.run import Run, Sampling
from fiscalvar.models.shortcuts.reduced_form import reduced_posterior
from tests.draws import largest_gap, values
from tests.models.proxy.cases import VAR as PROXY_VAR
from tests.models.proxy.cases import with_proxies
from tests.models.test_minnesota import DATA, SCALES, X, Y, fitted, log_evidence, moments
from tests.plain_var import NAMES

GAMMA = fv.Prior("Gamma", alpha=1.64, beta=3.2)
ALL = fv.Minnesota(
    tightness=GAMMA,
    decay=fv.Prior("Gamma", alpha=4, beta=4),
    sum_of_coefficients=fv.Prior("Gamma", alpha=2.6, beta=1.6),
    fixed_sd=10,
)


def gap_to(draws, grid, log_density):
    """The Kolmogorov distance from a density that is known at the midpoints `grid`."""
    mass = np.exp(log_density - log_density.max())
    cdf = (mass.cumsum() - mass / 2) / mass.sum()
    return stats.kstest(values(draws).ravel(), lambda x: np.interp(x, grid, cdf)).statistic


@pytest.mark.parametrize(
    ("name", "prior", "plain"),
    [
        ("tightness", GAMMA, stats.gamma(1.64, scale=1 / 3.2)),
        ("decay", fv.Prior("Beta", alpha=2, beta=2), stats.beta(2, 2)),
    ],
)
def test_the_posterior_and_the_evidence_are_those_of_quadrature(name, prior, plain):
    fit = fitted(draws=4000, fixed_sd=10, **{name: prior})
    grid = np.arange(0.01, 1.2 if name == "tightness" else 1, 0.02)
    logs = plain.logpdf(grid) + [log_evidence(X, Y, *moments(**{name: each})) for each in grid]
    assert fit.draws.method == "exact draws"
    assert gap_to(fit.posterior[name], grid, logs) < 0.025
    evidence = np.logaddexp.reduce(logs) + np.log(0.02)
    assert fit.facts["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.05)

    def center(mean, rows):
        precision = np.linalg.inv(rows)
        return np.linalg.solve(X.T @ X + precision, X.T @ Y + precision @ mean)

    centers = [center(*moments(**{name: each})) for each in grid]
    expected = np.average(centers, axis=0, weights=np.exp(logs - logs.max()))
    drawn = values(fit.posterior.coefficients)
    assert (abs(drawn.mean(axis=0) - expected) < 4 * stats.sem(drawn)).all()


def test_with_a_foreign_variable_the_tightness_is_that_of_the_restricted_model():
    """A VAR in two variables is then two regressions: the foreign one, and the other given it."""
    var = fv.VAR(NAMES[:2], lags=2, foreign="tax", prior=fv.Minnesota(tightness=GAMMA, fixed_sd=10))
    drawn = fv.Recursive(var).fit(DATA).posterior
    x, grid = X[:, [0, 1, 3, 4, 6]], np.arange(0.005, 1.5, 0.01)

    def evidence(x, y, mean, sd, scale, dof):
        shape = scale**2 / dof * (np.eye(len(x)) + x * sd**2 @ x.T)
        return stats.multivariate_t(x @ mean, shape, dof).logpdf(y)

    def both(tightness):
        sd = np.r_[tightness / np.outer([1, 2], SCALES[:2]).ravel(), 10]
        abroad = evidence(x[:, ::2], Y[:, 0], np.eye(3)[0], sd[::2], SCALES[0], 3)
        # The regressor is the foreign value less its prior mean, which is its lag.
        more, sds = np.c_[x, Y[:, 0] - x[:, 0]], np.r_[sd, 1 / SCALES[0]]
        return abroad + evidence(more, Y[:, 1], np.eye(6)[1], sds, SCALES[1], 4)

    logs = stats.gamma(1.64, scale=1 / 3.2).logpdf(grid) + [both(each) for each in grid]
    assert gap_to(drawn.tightness, grid, logs) < 0.025
    assert not drawn.coefficients.sel(variable="tax", regressor="spending.L1").any()


def test_the_envelope_finds_two_modes_far_from_the_prior_s_center():
    rng, modes = np.random.default_rng(0), np.array([1.0, 3.5])

    def likelihood(points):
        return np.logaddexp.reduce(stats.norm.logpdf(points, modes, 0.1) + modes**2 / 2, axis=1)

    def prior(points):
        return stats.norm.logpdf(points[:, 0])

    drawn = Envelope(lambda x: prior(x) + likelihood(x), rng.normal(size=(100, 1)), rng).draw(4000)
    grid = np.linspace(0, 5, 1000)[:, None]
    logs = prior(grid) + likelihood(grid)
    share = np.exp(logs[grid[:, 0] > 2]).sum() / np.exp(logs).sum()
    assert (drawn > 2).mean() == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize("foreign", [(), ("spending",)])
def test_the_log_prior_is_the_statement_s_and_a_saved_fit_keeps_the_priors(foreign, tmp_path):
    from fiscalvar.inference.graphs import log_densities

    scheme = fv.Recursive(fv.VAR(NAMES, lags=2, prior=ALL, foreign=foreign))
    scheme.fit(DATA, draws=16).save(tmp_path / "fit.nc")
    fit, model = fv.Fit.open(tmp_path / "fit.nc"), scheme.model(DATA)
    assert fit.scheme == scheme
    assert {rv.name for rv in model.free_RVs} == set(fit.log_prior()) == set(scheme.all_priors())
    stated = log_densities(model, fit.posterior, model.free_RVs)
    for rv, expected in zip(model.free_RVs, stated, strict=True):
        np.testing.assert_allclose(values(fit.log_prior()[rv.name]), expected, atol=1e-6)


def test_with_student_errors_the_posterior_is_the_prior_weighted_by_the_likelihood():
    series = np.array([0.3, 1.0, -0.9, 1.1, -1.4, 0.9, -0.8])
    data = pd.DataFrame({"gdp": series}, pd.period_range("2000Q1", periods=7, freq="Q"))
    prior = ALL.replace(decay=1, own_lag=0.3, scales={"gdp": 1})
    var = fv.VAR(["gdp"], lags=1, trend="none", prior=prior, errors="student")
    priors, sample = fv.Recursive(var).all_priors(), var.align(data)
    rng, count = np.random.default_rng(0), 400_000
    truth = var.prior_draws(sample, priors, rng, count)
    mean, sd = truth["coefficients"][..., 0] @ sample.x.T, truth["factor"][:, 0]
    terms = stats.t.logpdf(sample.y[:, 0], truth["degrees_of_freedom"][:, None], mean, sd)
    weights = np.exp(terms.sum(axis=1))
    assert weights.sum() ** 2 / (weights @ weights) > 2000  # effective draws
    kept = rng.choice(count, 20_000, p=weights / weights.sum())
    assert largest_gap(truth["tightness"], truth["tightness"][kept]) > 0.15

    drawn = reduced_posterior(var, sample, priors, Run(Sampling(tune=50))).draw(1200)
    assert set(drawn) == set(truth)
    for name, each in drawn.items():
        assert largest_gap(each, truth[name][kept]) < 0.06, name


def test_signs_keep_each_draw_s_tightness():
    var = fv.VAR(NAMES, lags=2, prior=fv.Minnesota(tightness=GAMMA))
    fit = fv.SignSVAR(var, shocks={"tax": {"positive": ["tax"], "periods": 1}}).fit(DATA, draws=800)
    second_lags = np.log((values(fit.posterior.coefficients)[:, 3:6] ** 2).sum(axis=(1, 2)))
    assert np.corrcoef(values(fit.posterior.tightness), second_lags)[0, 1] > 0.3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tightness": fv.Prior("Normal", mu=0.2, sigma=0.1)}, "tightness only from 0 to inf"),
        ({"tightness": fv.Prior("HalfFlat")}, "improper"),
        ({"decay": fv.Prior("HalfNormal", sigma=[1, 2])}, "decay: it is one number"),
        ({"decay": {"alpha": 1}}, "decay: a prior is a table"),
        ({"tightness": -1}, "greater than 0"),
        ({"tightness": "marginal_likelihood", "decay": GAMMA}, "needs decay to be known"),
    ],
)
def test_a_hyperprior_that_does_not_fit_is_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Minnesota(**keys)


def test_a_scheme_that_would_not_sample_it_refuses_it():
    var = PROXY_VAR.replace(prior={"tightness": GAMMA.as_table()})
    with pytest.raises(fv.InputError, match="cannot sample the Minnesota prior's tightness"):
        fv.SmoothTransitionVAR(var, state="gdp")
    with pytest.raises(fv.InputError, match="tightness would do nothing"):
        fv.Recursive(var, priors={"coefficients": fv.Prior("Normal", mu=0, sigma=1)})


@pytest.mark.slow
@pytest.mark.parametrize("foreign", [(), ("spending",)])
def test_nuts_on_the_statement_finds_the_same_posterior(foreign):
    scheme = fv.Recursive(fv.VAR(NAMES, lags=2, prior=ALL, foreign=foreign))
    exact, nuts = scheme.fit(DATA), scheme.fit(DATA, sampler="pymc", progress=False)
    assert nuts.draws.method == "NUTS" and set(exact.posterior) == set(nuts.posterior)
    for name in exact.posterior:
        assert largest_gap(values(exact.posterior[name]), values(nuts.posterior[name])) < 0.06, name


@pytest.mark.slow
def test_a_proxy_with_student_errors_samples_the_tightness():
    var = PROXY_VAR.replace(prior=fv.Minnesota(tightness=GAMMA), errors="student")
    data = with_proxies(200)
    fit = fv.ProxySVAR(var, proxies={"tax": "m"}).fit(data, draws=2000, progress=False)
    alone = fv.Recursive(var).fit(data, progress=False)
    assert (fit.draws.method, alone.draws.method) == ("NUTS", "Gibbs sampling")
    assert largest_gap(values(fit.posterior.tightness), values(alone.posterior.tightness)) < 0.08
