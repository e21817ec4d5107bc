import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import fiscalvar as fv
from fiscalvar.inference.bootstrap import Estimator, bootstrap, least_squares, resample
from fiscalvar.inference.run import Run, Sampling
from tests.plain_var import NAMES, known_data, lag_matrices, regression, run

DATA = known_data(400)[0]
SAMPLE = fv.VAR(NAMES, lags=2).align(DATA)
PEER = VAR(DATA.to_numpy()).fit(2)
RESIDUALS = np.random.default_rng(0).standard_normal((103, 2)) + np.linspace(0, 3, 103)[:, None]


def replicate(estimate, draws=16, **keys):
    return bootstrap(SAMPLE, Estimator(**keys), Run(Sampling(draws=draws)), estimate)


def test_least_squares_keeps_its_digits_where_the_normal_equations_lose_them():
    x = np.vander(np.linspace(100, 101, 50), 3)
    true = np.array([[1.0], [-2.0], [3.0]])
    np.testing.assert_allclose(least_squares(x, x @ true)[0], true, rtol=1e-6)


@pytest.mark.parametrize("method", ["block", "wild", "residual"])
def test_the_estimate_and_its_standard_errors_agree_with_statsmodels(method):
    point, draws, redrawn = replicate(
        lambda fits: {"b": fits.coefficients, "s": fits.covariance}, 1000, bootstrap=method
    )
    np.testing.assert_allclose(point["b"][0], np.roll(PEER.params, -1, axis=0))
    np.testing.assert_allclose(point["s"][0], PEER.sigma_u)
    ratios = draws["b"].std(axis=0) / np.roll(PEER.stderr, -1, axis=0)
    assert ratios.mean() == pytest.approx(1, abs=0.08)
    # The sample holds only 18 whole blocks, so that each of their standard errors is noisy.
    np.testing.assert_allclose(ratios, 1, atol=0.4 if method == "block" else 0.2)
    assert (len(draws["b"]), redrawn) == (1000, 0)


def test_a_replication_is_the_var_fitted_to_data_rebuilt_from_its_rows_and_signs():
    point, draws, _ = replicate(
        lambda fits: {"b": fits.coefficients, "rows": fits.rows, "signs": fits.signs},
        bootstrap="wild",
    )
    b, initial = point["b"][0], DATA.to_numpy()[:2]
    residuals = PEER.resid[draws["rows"][5]] * draws["signs"][5][:, None]
    values = np.vstack([initial, run(lag_matrices(b, 2), b[-1] + residuals, initial)])
    np.testing.assert_allclose(draws["b"][5], np.linalg.lstsq(*regression(values, 2))[0])
    assert set(draws["signs"].ravel()) == {-1, 1}


def test_blocks_are_consecutive_reach_every_period_and_have_mean_zero_at_each_place():
    new, rows, _ = resample(RESIDUALS, Estimator(), np.random.default_rng(0), 5000)
    length = 16  # 5.03 times the fourth root of 103
    inside = np.arange(1, 103) % length > 0
    assert (np.diff(rows)[:, inside] == 1).all()
    assert (np.diff(rows)[:, ~inside] == 1).mean() < 0.05
    assert set(rows.ravel()) == set(range(103))
    assert np.abs(new.mean(axis=0)).max() < 4.5 * RESIDUALS.std() / np.sqrt(5000)
    assert np.ptp(new - RESIDUALS[rows], axis=0).max() < 1e-12


def test_replications_with_no_estimate_are_drawn_again_and_counted_unless_most_are():
    def failing(share):
        return lambda fits: {"x": np.where(fits.rows[:, 0] > (1 - share) * 398, np.nan, 1.0)}

    _, draws, redrawn = replicate(failing(0.2), 400, bootstrap="residual")
    assert (draws["x"] == 1).all() and len(draws["x"]) == 400
    assert 60 < redrawn < 140
    with pytest.raises(fv.InputError, match="most bootstrap replications"):
        replicate(failing(0.9), 400, bootstrap="residual")


def test_a_block_longer_than_half_the_sample_is_refused():
    with pytest.raises(fv.InputError, match="more than half"):
        replicate(lambda fits: {"b": fits.coefficients}, block_length=200)


@pytest.mark.parametrize("method", ["block", "residual"])
def test_replications_of_the_covariance_centre_on_its_estimate_with_many_regressors(method):
    sample = fv.VAR(NAMES, lags=8).align(DATA[:128])  # 25 regressors in 120 periods
    spec, settings = Estimator(bootstrap=method, block_length=4), Run(Sampling(draws=400))
    point, draws, _ = bootstrap(sample, spec, settings, lambda fits: {"s": fits.covariance})
    ratios = np.diag(draws["s"].mean(axis=0)) / np.diag(point["s"][0])
    np.testing.assert_allclose(ratios, 1, atol=0.06)
