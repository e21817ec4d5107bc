import numpy as np
import pytest
import xarray as xr
from scipy import stats

from fiscalvar.errors import InputError
from fiscalvar.responses.overlap import compare_draws, overlap

DRAWS = 4000


def errors(first, second, exact, seeds=20, sizes=(DRAWS, DRAWS)):
    rngs = map(np.random.default_rng, range(seeds))
    found = [overlap(first.rvs(sizes[0], rng), second.rvs(sizes[1], rng)) for rng in rngs]
    return np.array(found) - exact


@pytest.mark.parametrize("family", [stats.norm, stats.cauchy], ids=["normal", "cauchy"])
@pytest.mark.parametrize("shift", [0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 1e4])
def test_shifted_normals_and_cauchys_are_within_three_points_of_the_closed_form(family, shift):
    """Counting draws on either side of the true crossing point has a standard error of 0.011, so
    no estimator is within 0.03 for every seed. Nearly equal distributions are the hardest."""
    found = errors(family(), family(shift), 2 * family.cdf(-shift / 2), seeds=200)
    assert (np.abs(found) < 0.03).mean() >= (0.9 if shift == 0.1 else 0.97)
    assert abs(found.mean()) < 0.01


@pytest.mark.parametrize("ratio", [1.5, 3, 10, 100])
def test_normals_of_different_spread(ratio):
    cross = ratio * np.sqrt(2 * np.log(ratio) / (ratio**2 - 1))
    exact = 2 * stats.norm.sf(cross) + 2 * stats.norm.cdf(cross / ratio) - 1
    assert np.abs(errors(stats.norm(), stats.norm(0, ratio), exact)).max() < 0.03


def test_unequal_numbers_of_draws_leave_no_bias():
    found = errors(stats.norm(), stats.norm(1), 2 * stats.norm.cdf(-0.5), sizes=(500, 8000))
    assert abs(found.mean()) < 0.015


def test_the_same_draws_give_one_and_disjoint_draws_zero():
    draws = np.random.default_rng(0).random(DRAWS)
    assert overlap(draws, draws) == pytest.approx(1, abs=1e-3)
    assert overlap(draws, draws + 1) == pytest.approx(0, abs=0.005)
    assert overlap(np.zeros(DRAWS), np.zeros(DRAWS)) == pytest.approx(1, abs=1e-3)
    assert overlap(np.zeros(DRAWS), draws - 0.5) == pytest.approx(0, abs=0.03)


def test_whole_numbers_such_as_the_horizon_of_a_peak():
    first, second = stats.poisson(3), stats.poisson(5)
    exact = np.minimum(first.pmf(np.arange(50)), second.pmf(np.arange(50))).sum()
    found = errors(first, second, exact, seeds=100)
    assert abs(found.mean()) < 0.005 and found.std() < 0.015


def test_neither_order_nor_a_monotone_transform_matters():
    a, b = np.random.default_rng(0).standard_normal((2, DRAWS)) + np.array([[0], [1]])
    assert overlap(b, a) == pytest.approx(overlap(a, b))
    assert overlap(np.exp(3 * a), np.exp(3 * b)) == pytest.approx(overlap(a, b))


@pytest.mark.parametrize("draws", [[], [1.0], [1.0, np.nan, 2.0]])
def test_missing_draws_are_refused(draws):
    with pytest.raises(InputError, match="two draws"):
        overlap(draws, [1.0, 2.0])


def test_states_of_one_fit_are_paired_and_different_fits_are_not():
    a, b = np.random.default_rng(0).standard_normal((2, 4, 100))
    states = xr.DataArray([a + 0.1, a], {"state": ["up", "down"]}, ("state", "chain", "draw"))
    result = compare_draws({"s": states, "other": xr.DataArray(b, dims=("chain", "draw"))})
    greater = result.p_first_greater
    assert greater.sel(first="s:up", second="s:down") == 1
    assert greater.sel(first="s:down", second="s:up") == 0
    all_pairs = (a.reshape(-1, 1) > b.ravel()).mean()
    assert greater.sel(first="s:down", second="other") == pytest.approx(all_pairs)
    assert result.overlap.sel(first="other", second="s:down") == pytest.approx(overlap(a, b))


def test_only_a_horizon_with_undefined_draws_is_missing():
    values = np.random.default_rng(0).standard_normal((2, 4, 50, 3))
    values[0, 2, 7, 1] = np.nan
    a, b = (xr.DataArray(v, {"horizon": [0, 4, 8]}, ("chain", "draw", "horizon")) for v in values)
    pair = compare_draws({"a": a, "b": b}).sel(first="a", second="b")
    assert pair.overlap.isnull().values.tolist() == [False, True, False]
    assert pair.overlap.sel(horizon=8) == pytest.approx(overlap(*values[..., 2]))
