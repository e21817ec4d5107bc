import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from fiscalvar.responses import decompositions
from tests.plain_var import COEFFICIENTS, CONSTANT, IMPACT, LAGS, known_data, responses, run

COVARIANCE = IMPACT @ IMPACT.T
ROTATED = IMPACT @ np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
SHOCKS = np.random.default_rng(1).standard_normal((30, 3))


def test_some_shocks_are_recovered_without_knowing_the_others():
    found = decompositions.shock_series(SHOCKS @ ROTATED.T, COVARIANCE, ROTATED[:, :2])
    np.testing.assert_allclose(found, SHOCKS[:, :2], atol=1e-12)


def test_orthogonalising_keeps_the_last_shock_and_purges_the_first():
    first, second = ROTATED[:, 0], ROTATED[:, 1]
    correlated = np.column_stack([0.8 * first - 0.6 * second, second])
    for impact in (correlated, ROTATED[:, :2]):
        found = decompositions.orthogonalise(COVARIANCE, impact)
        np.testing.assert_allclose(found, ROTATED[:, :2], atol=1e-12)


def test_variance_shares_equal_those_of_statsmodels():
    fitted = VAR(known_data(200)[0].to_numpy()).fit(2)
    impact = np.linalg.cholesky(fitted.sigma_u)
    expected = fitted.fevd(13).decomp.transpose(1, 0, 2)
    shares = decompositions.variance_shares(
        fitted.params[1:], fitted.sigma_u, impact[:, :1], 12, np.zeros(3, bool)
    )
    np.testing.assert_allclose(shares[..., 0], expected[..., 0], atol=1e-12)
    np.testing.assert_allclose(shares[..., 1], expected[..., 1:].sum(-1), atol=1e-12)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_shares_of_a_cumulated_variable_are_those_of_its_level(k):
    paths = responses(LAGS, ROTATED, 6)
    paths[:, 1] = paths[:, 1].cumsum(axis=0)
    variances = (paths**2).cumsum(axis=0)
    expected = variances / variances.sum(-1, keepdims=True)
    summed = np.array([False, True, False])
    shares = decompositions.variance_shares(COEFFICIENTS[:6], COVARIANCE, ROTATED[:, :k], 6, summed)
    np.testing.assert_allclose(shares[..., :k], expected[..., :k], atol=1e-12)
    np.testing.assert_allclose(shares[..., k], expected[..., k:].sum(-1), atol=1e-12)


def test_each_contribution_is_the_path_that_its_shocks_make_alone():
    initial = np.array([[1.0, 2, 3], [-1, 0, 4]])
    parts = decompositions.contributions(
        COEFFICIENTS, COVARIANCE, ROTATED[:, :1], SHOCKS @ ROTATED.T, initial, np.ones((30, 1))
    )
    expected = [
        run(LAGS, SHOCKS[:, :1] @ ROTATED[:, :1].T),
        run(LAGS, SHOCKS[:, 1:] @ ROTATED[:, 1:].T),
        run(LAGS, np.tile(CONSTANT, (30, 1)), initial),
    ]
    np.testing.assert_allclose(parts, np.stack(expected, -1), atol=1e-12)
