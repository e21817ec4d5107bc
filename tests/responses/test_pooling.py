from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fiscalvar as fv


def normal(mean, sd=1.0, size=4000):
    return np.array([NormalDist(mean, sd).inv_cdf((i + 0.5) / size) for i in range(size)])


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0, 5), (0.5, 1), (2, 3), (9, 1)])
def test_disagreement_of_two_normals_is_its_closed_form(mean, sd):
    chance = NormalDist().cdf(mean / np.hypot(1, sd))
    draws = {"a": normal(0), "b": normal(mean, sd, size=1000)}  # equal weight, whatever the count
    assert fv.disagreement(draws) == pytest.approx(0.75 * (2 * chance - 1) ** 2, abs=1e-3)
    assert fv.disagreement({k: v**3 for k, v in draws.items()}) == fv.disagreement(draws)


def test_disagreement_at_its_ends_and_by_horizon():
    assert fv.disagreement({k: normal(20 * k) for k in range(3)}) == pytest.approx(8 / 9, abs=1e-4)
    assert fv.disagreement({"a": normal(0)}) == fv.disagreement({"a": [1, 1], "b": [1, 1]}) == 0
    a = xr.DataArray(normal(0).reshape(4, -1), dims=["chain", "draw"])
    shift = xr.DataArray([np.nan, 0, 20], {"horizon": [0, 1, 2]})
    found = fv.disagreement({"a": a + 0 * shift, "b": a + shift})
    np.testing.assert_allclose(found, [np.nan, 0, 0.75], atol=1e-4)
    with pytest.raises(fv.InputError, match="same horizons"):
        fv.disagreement({"a": a, "b": a + shift})


@pytest.mark.parametrize(
    "weights", [{"a": 3, "b": 1}, [0.75, 0.25, 0], pd.Series({"c": 0, "b": 1, "a": 3})]
)
def test_a_pool_has_the_mixtures_distribution(weights):
    mixture = fv.pool({"a": normal(0, size=1000), "b": normal(3, 2), "c": normal(99)}, weights)
    assert mixture.dims == ("chain", "draw")
    for x in (-1, 0.5, 2, 5):
        expected = 0.75 * NormalDist().cdf(x) + 0.25 * NormalDist(3, 2).cdf(x)
        assert (mixture < x).mean() == pytest.approx(expected, abs=2e-3)


def test_states_share_their_schemes_weight():
    states = xr.DataArray(np.full((2, 50, 2), [1.0, 2.0]), dims=["chain", "draw", "state"])
    values = fv.pool({"a": states, "b": np.zeros(100)}).values
    assert [(values == each).mean() for each in (0, 1, 2)] == [0.5, 0.25, 0.25]


@pytest.mark.parametrize("weights", [{"a": -1}, {"a": 0}, {"c": 1}, [1], {"a": np.nan}, {"a": "1"}])
def test_faulty_weights_are_refused(weights):
    with pytest.raises(fv.InputError, match=r"weight|unknown scheme"):
        fv.pool({"a": [0, 1], "b": [2, 3]}, weights)


def test_horizons_are_never_taken_for_draws():
    draws = xr.DataArray(np.arange(24.0).reshape(2, 4, 3), dims=["chain", "draw", "horizon"])
    for each in (draws.values, draws.stack(sample=["chain", "draw"])):
        with pytest.raises(fv.InputError, match="cannot be told from horizons"):
            fv.disagreement({"a": each, "b": each})
