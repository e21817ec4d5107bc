import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.models.var.reduced_form import ReducedForm
from tests.plain_var import NAMES, known_data, regression

DATA = known_data(22)[0]  # so short that one degree of freedom shows
X, Y = regression(DATA.to_numpy(), 2)
ESTIMATE = np.linalg.lstsq(X, Y)[0]
SCALE = (Y - X @ ESTIMATE).T @ (Y - X @ ESTIMATE)
FREEDOM = len(X) - X.shape[1]


@pytest.fixture(scope="module")
def form():
    var = fv.VAR(NAMES, lags=2)
    return var.conjugate_posterior(var.align(DATA))


@pytest.fixture(scope="module")
def draws(form):
    coefficients, factor = form.draw(np.random.default_rng(0), 40_000)
    return coefficients, factor @ factor.mT


def test_the_covariance_is_inverse_wishart(draws):
    peer = stats.invwishart(FREEDOM, SCALE).rvs(40_000, random_state=1)
    for i, j in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(draws[1][:, i, j], peer[:, i, j]).pvalue > 0.001
    assert stats.ks_2samp(np.linalg.det(draws[1]), np.linalg.det(peer)).pvalue > 0.001


def test_coefficients_are_student_t_around_least_squares(draws):
    inverse, freedom = np.linalg.inv(X.T @ X), FREEDOM - 2
    spread = np.sqrt(np.outer(np.diag(inverse), np.diag(SCALE)) / freedom)
    scores = ((draws[0] - ESTIMATE) / spread).reshape(40_000, -1)
    assert stats.kstest(scores, stats.t(freedom).cdf).pvalue.min() > 1e-4
    expected = np.kron(inverse, SCALE) / freedom / np.outer(spread, spread)
    np.testing.assert_allclose(np.corrcoef(scores.T), expected, atol=0.03)


def test_nearly_collinear_levels_keep_their_digits():
    x = np.vander(np.linspace(900, 910, 80), 3)
    y = x @ [[1e-3], [-2.0], [5.0]] + 1e-9 * np.random.default_rng(0).standard_normal((80, 1))
    np.testing.assert_allclose(ReducedForm.from_rows(x, y, 77).mean[:, 0], [1e-3, -2, 5], rtol=1e-4)
