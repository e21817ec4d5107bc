import numpy as np
import pytest
import xarray as xr

from fiscalvar.errors import InputError
from fiscalvar.responses.impulse import Shock, cumulate, impulse_responses, rescale
from tests.plain_var import COEFFICIENTS, IMPACT, LAGS, NAMES, responses

B = xr.DataArray(COEFFICIENTS, {"variable": NAMES}, ("regressor", "variable"))
A = xr.DataArray(IMPACT, {"variable": NAMES, "shock": ["a", "b", "c"]})
TRUE = responses(LAGS, IMPACT, 8)


def test_responses_are_powers_of_the_companion_matrix_however_the_inputs_are_laid_out():
    result = impulse_responses(B.T, A.T, 2, 8)
    assert result.dims == ("horizon", "variable", "shock")
    assert result.horizon.values.tolist() == list(range(9))
    np.testing.assert_allclose(result, TRUE, atol=1e-13)


def test_states_and_draws_broadcast_by_name():
    by_state = xr.concat([B, B / 2], "state")
    result = impulse_responses(by_state, xr.concat([A, -3 * A], "draw"), 2, 8)
    assert result.dims == ("draw", "horizon", "variable", "shock", "state")
    expected = responses(LAGS / 2, -3 * IMPACT, 8)
    np.testing.assert_allclose(result.isel(draw=1, state=1), expected, atol=1e-13)


def test_draws_that_share_a_var_each_have_their_own_responses():
    factors = np.random.default_rng(0).standard_normal((2, 4, 3))
    impacts = A * xr.DataArray(factors, dims=("chain", "draw", "shock"))
    shared = xr.concat([B, B / 2], "chain").expand_dims(draw=4, axis=1)
    result = impulse_responses(shared, impacts, 2, 8)
    for chain, draw in np.ndindex(2, 4):
        expected = responses(LAGS / (1 + chain), IMPACT * factors[chain, draw], 8)
        np.testing.assert_allclose(result[chain, draw], expected, atol=1e-13)


@pytest.mark.parametrize("horizon", [0, 8])
def test_an_impulse_over_several_periods_is_a_sum_of_shifted_responses(horizon):
    expected = TRUE.copy()
    expected[2:] += 0.5 * TRUE[:-2]
    result = impulse_responses(B, xr.concat([A, 0 * A, A / 2], "horizon"), 2, horizon)
    np.testing.assert_allclose(result, expected[: horizon + 1], atol=1e-13)


def test_each_kind_of_shock_gets_its_size():
    one_sd = impulse_responses(B, A, 2, 8)
    shocks = [Shock("a", "gdp"), Shock("b", "tax", delay=1), Shock("c", regressor_sd=0.25)]
    per_sd = np.array([IMPACT[2, 0], TRUE[1, 0, 1], 0.25])
    np.testing.assert_allclose(rescale(one_sd, shocks, "unit"), TRUE / per_sd, atol=1e-12)
    np.testing.assert_allclose(rescale(one_sd, shocks, -2.5), -2.5 * TRUE / per_sd, atol=1e-12)
    np.testing.assert_allclose(rescale(one_sd, shocks, "sd"), TRUE, atol=1e-12)


def test_a_shock_with_no_variable_of_its_own_has_no_unit():
    one_sd = impulse_responses(B, A, 2, 8)
    assert rescale(one_sd, [Shock("a"), Shock("b", "spending")], "unit").shock.values == ["b"]
    with pytest.raises(InputError, match="none has a unit"):
        rescale(one_sd, [Shock("a")], "unit")


def test_only_the_named_variables_are_cumulated_and_in_a_copy():
    one_sd = impulse_responses(B, A, 2, 8)
    expected = TRUE.copy()
    expected[:, [0, 2]] = TRUE[:, [0, 2]].cumsum(axis=0)
    np.testing.assert_allclose(cumulate(one_sd, ["gdp", "tax"]), expected, atol=1e-12)
    np.testing.assert_allclose(one_sd, TRUE, atol=1e-13)
