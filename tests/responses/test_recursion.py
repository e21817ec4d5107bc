import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import ma_rep

from fiscalvar.responses.recursion import explosive, lag_block, propagate, simulate_values
from tests.plain_var import COEFFICIENTS, CONSTANT, IMPACT, LAGS, lag_matrices, run

LAGGED = lag_block(COEFFICIENTS, 2)


@pytest.mark.parametrize("steps", [1, 2, 3, 25])
def test_an_impulse_gives_the_moving_average_of_statsmodels(steps):
    expected = ma_rep(LAGS, steps - 1) @ IMPACT
    np.testing.assert_allclose(propagate(LAGGED, IMPACT[None], steps), expected, atol=1e-13)


@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 5), (4, 1), (3, 4)])
def test_draws_and_paths_broadcast_and_each_equals_a_plain_loop(n, p):
    rng = np.random.default_rng(0)
    lagged = 0.2 * rng.standard_normal((2, 1, n * p, n))
    inputs, initial = rng.standard_normal((3, 7, n, 2)), rng.standard_normal((3, p, n, 2))
    paths = propagate(lagged, inputs, initial=initial)
    assert paths.shape == (2, 3, 7, n, 2)
    for a, b, k in np.ndindex(2, 3, 2):
        expected = run(lag_matrices(lagged[a, 0], p), inputs[b, ..., k], initial[b, ..., k])
        np.testing.assert_allclose(paths[a, b, ..., k], expected, atol=1e-12)


def test_with_no_lags_the_path_is_its_inputs():
    inputs = np.arange(12.0).reshape(2, 3, 2)
    path = propagate(lag_block(CONSTANT[None], 0), inputs, 3)
    np.testing.assert_array_equal(path, [*inputs, np.zeros((3, 2))])


def test_feedback_sees_the_lags_newest_first():
    def feedback(t, lags):
        return np.sin(lags[:3]) + t * lags[3:] / 100

    expected = [np.zeros((3, 3)), np.zeros((3, 3))]
    for t in range(6):
        last, before = expected[-1], expected[-2]
        linear = LAGS[0] @ last + LAGS[1] @ before + IMPACT * (t == 0)
        expected.append(linear + np.sin(last) + t * before / 100)
    np.testing.assert_allclose(propagate(LAGGED, IMPACT[None], 6, feedback=feedback), expected[2:])


def test_simulated_values_start_from_the_initial_ones():
    rng = np.random.default_rng(1)
    initial, residuals = rng.standard_normal((2, 3)), rng.standard_normal((4, 9, 3))
    values = simulate_values(COEFFICIENTS, initial, np.ones((9, 1)), residuals)
    for path, each in zip(values, residuals, strict=True):
        np.testing.assert_allclose(path, [*initial, *run(LAGS, CONSTANT + each, initial)])


def test_explosive_autoregressions_are_those_outside_the_triangle():
    first, second = np.random.default_rng(2).uniform(-2, 2, (2, 5, 60))
    stable = (first + second < 1) & (second - first < 1) & (second > -1)
    np.testing.assert_array_equal(explosive(np.stack([first, second], -1)[..., None]), ~stable)
    assert not explosive(LAGGED) and explosive(2 * LAGGED)
