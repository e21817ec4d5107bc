import numpy as np
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.responses.steering import steer

PATHS = {"spending": [1, 1, 0.5], "tax": [0, -1, 2]}


def basic():
    values = np.random.default_rng(0).standard_normal((20, 6, 3, 2))
    coords = {"variable": ["tax", "gdp", "spending"], "shock": ["a", "b"]}
    return xr.DataArray(values, coords, ["draw", "horizon", "variable", "shock"])


def test_a_scenario_equals_the_solution_of_all_its_periods_at_once():
    responses = basic()
    for one, found in zip(responses.values, steer(responses, PATHS)[0].values, strict=True):
        # The effects (horizon, variable, period and shock) of the shocks of three periods.
        effects = np.concatenate([np.pad(one, ((t, 0), (0, 0), (0, 0)))[:6] for t in range(3)], 2)
        system = np.concatenate([effects[:3, 2], effects[:3, 0]])
        sizes = np.linalg.solve(system, [*PATHS["spending"], *PATHS["tax"]])
        np.testing.assert_allclose(found, effects @ sizes, atol=1e-8)


def test_shocks_that_move_the_variables_in_proportion_are_refused():
    responses = basic()
    responses[..., 1] = 2 * responses[..., 0]
    with pytest.raises(fv.InputError, match="cannot steer spending, tax separately"):
        steer(responses, PATHS)
