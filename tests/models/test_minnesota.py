import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import fiscalvar as fv
from tests.plain_var import NAMES, known_data, lag_matrices, regression

DATA = known_data(60)[0]
X, Y = regression(DATA.to_numpy(), 2)
SCALES = np.array([np.sqrt((AutoReg(c, 2).fit().resid ** 2).sum() / 55) for c in DATA.to_numpy().T])


def fitted(data=DATA, draws=16, variables=NAMES, **keys):
    var = fv.VAR(variables, lags=2, prior=fv.Minnesota(**keys))
    return fv.Recursive(var).fit(data, draws=draws)


def moments(tightness=0.2, decay=1.0, own=(1, 1, 1), fixed_sd=10.0):
    """The prior mean of B, and the covariance of its rows, as the class documents them."""
    spread = [tightness / (scale * lag**decay) for lag in (1, 2) for scale in SCALES]
    return np.eye(7, 3) * own, np.diag([*spread, fixed_sd]) ** 2


def log_evidence(x, y, mean, rows):
    """The matrix-t density of y, as a product of one-step predictive densities."""
    scale, freedom, total = np.diag(SCALES**2), 5, 0.0
    for regressors, values in zip(x, y, strict=True):
        error, spread = values - regressors @ mean, 1 + regressors @ rows @ regressors
        total += stats.multivariate_t(None, scale * spread / (freedom - 2), freedom - 2).logpdf(
            error
        )
        gain = rows @ regressors / spread
        mean, rows = mean + np.outer(gain, error), rows - spread * np.outer(gain, gain)
        scale, freedom = scale + np.outer(error, error) / spread, freedom + 1
    return total


def test_the_prior_has_the_documented_moments():
    prior = fv.Minnesota(tightness=0.3, decay=2, own_lag={"gdp": 0.5}, fixed_sd=10)
    var = fv.VAR(NAMES, lags=2, prior=prior)
    drawn = var.prior_draws(var.align(DATA), {}, np.random.default_rng(0), 20_000)
    coefficients, factor = drawn["coefficients"], drawn["factor"]
    mean, rows = moments(0.3, 2, (1, 1, 0.5))
    variances = (factor**2).sum(-1)
    scores = (coefficients - mean) / np.sqrt(np.diag(rows)[:, None] * variances[:, None])
    assert stats.kstest(scores.reshape(20_000, -1), "norm").pvalue.min() > 1e-4
    assert stats.kstest(SCALES**2 / variances, stats.chi2(3).cdf).pvalue.min() > 0.001


def test_the_posterior_means_are_the_textbook_ones():
    mean, rows = moments()
    precision = np.linalg.inv(rows)
    centre = np.linalg.solve(X.T @ X + precision, X.T @ Y + precision @ mean)
    errors = Y - X @ centre
    scale = np.diag(SCALES**2) + errors.T @ errors + (centre - mean).T @ precision @ (centre - mean)
    found = fitted(draws=40_000, fixed_sd=10).posterior.mean(["chain", "draw"])
    np.testing.assert_allclose(found.coefficients, centre, atol=0.012)
    np.testing.assert_allclose(found.covariance, scale / (58 + 5 - 4), rtol=0.005, atol=0.005)


@pytest.mark.parametrize("tightness", [0.05, 1.0])
def test_the_marginal_likelihood_is_the_product_of_predictive_densities(tightness):
    found = fitted(tightness=tightness, fixed_sd=10).facts["log_marginal_likelihood"]
    assert found == pytest.approx(log_evidence(X, Y, *moments(tightness)), abs=1e-7)


def test_the_marginal_likelihood_is_conditional_on_the_rows_for_the_sum_of_coefficients():
    y = np.diag(DATA.iloc[:2].mean() / 0.7)
    x = np.hstack([y, y, np.zeros((3, 1))])
    joint = log_evidence(np.vstack([x, X]), np.vstack([y, Y]), *moments())
    found = fitted(sum_of_coefficients=0.7, fixed_sd=10).facts["log_marginal_likelihood"]
    assert found == pytest.approx(joint - log_evidence(x, y, *moments()), abs=1e-7)


def test_the_chosen_tightness_is_the_best_on_a_grid():
    facts = fitted(tightness="marginal_likelihood", fixed_sd=10).facts
    grid = np.geomspace(0.05, 2, 40)
    evidence = [log_evidence(X, Y, *moments(each)) for each in grid]
    assert facts["minnesota_tightness"] == pytest.approx(grid[np.argmax(evidence)], rel=0.06)
    assert 0 <= facts["log_marginal_likelihood"] - max(evidence) < 0.05


def test_a_tight_sum_of_coefficients_gives_unit_roots_and_leaves_the_rest_free():
    draw = fitted(tightness=5, sum_of_coefficients=1e-6).posterior.coefficients.values[0, 0]
    lags = lag_matrices(draw, 2)
    np.testing.assert_allclose(lags.sum(axis=0), np.eye(3), atol=1e-4)
    assert np.abs(lags[1]).max() > 0.1


def test_the_limits_are_least_squares_and_a_random_walk_or_white_noise():
    loose = fitted(draws=20_000, tightness=1e4).posterior.coefficients.mean(["chain", "draw"])
    np.testing.assert_allclose(loose, np.linalg.lstsq(X, Y)[0], atol=0.04)
    variables = {"tax": "tax", "gdp": fv.Variable(difference=True)}
    tight = fitted(variables=variables, tightness=1e-7).posterior.coefficients[0, 0, :4]
    np.testing.assert_allclose(tight, np.eye(4, 2) * [1, 0], atol=1e-5)


def test_responses_do_not_depend_on_units():
    keys = {"tightness": "marginal_likelihood", "sum_of_coefficients": 1}
    found, expected = fitted(DATA * [1e4, 1, 1e-3], **keys).irf(), fitted(**keys).irf()
    np.testing.assert_allclose(found / np.array([1e4, 1, 1e-3])[:, None], expected, atol=1e-4)


def test_a_name_that_is_no_variable_is_refused():
    with pytest.raises(fv.InputError, match="Did you mean 'gdp'"):
        fitted(own_lag={"gpd": 0})
