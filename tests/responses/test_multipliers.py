import numpy as np
import pytest
import xarray as xr

from fiscalvar.responses.multipliers import extreme, present_value_ratio, running_mean


def paths(*rows):
    return xr.DataArray(
        np.array(rows, float), {"horizon": range(len(rows[0]))}, ("draw", "horizon")
    )


@pytest.mark.parametrize("discount", [0.0, 0.05])
def test_geometric_responses_have_a_closed_form(discount):
    h, d = np.arange(30), 1 / (1 + discount)

    def total(rate):
        return (1 - (rate * d) ** (h + 1)) / (1 - rate * d)

    ratio = present_value_ratio(paths(2 * 0.9**h), paths(0.5 * 0.6**h), discount)
    assert ratio.dims == ("draw", "horizon")
    np.testing.assert_allclose(ratio[0], 4 * total(0.9) / total(0.6))


def test_an_announced_change_has_no_ratio_before_it_starts_but_its_early_effects_count():
    ratio = present_value_ratio(paths([1, 1, 1, 1]), paths([0, 1e-17, 2, 2]), delay=2)
    np.testing.assert_allclose(ratio[0], [np.nan, np.nan, 1.5, 1])


def test_a_cost_that_is_only_rounding_error_gives_no_ratio():
    ratio = present_value_ratio(paths([1, 1, 1]), paths([0, 1e-17, 2]))
    np.testing.assert_allclose(ratio[0], [np.nan, np.nan, 1.5])


def test_a_missing_response_is_never_skipped():
    path = paths([1, np.nan, 3])
    np.testing.assert_array_equal(running_mean(path)[0], [1, np.nan, np.nan])
    assert present_value_ratio(path, paths([1, 1, 1]))[0, 1:].isnull().all()
    for kind in ("peak", "trough", "peak_horizon", "trough_horizon"):
        assert extreme(path, kind, None).isnull().all(), kind


def test_the_running_mean():
    np.testing.assert_allclose(running_mean(paths([1, 3, 8]))[0], [1, 2, 4])


@pytest.mark.parametrize(
    ("kind", "window", "expected"),
    [
        ("peak", None, [9, 4]),
        ("peak_horizon", None, [0, 3]),
        ("trough", None, [-1, -7]),
        ("trough_horizon", None, [3, 1]),
        ("peak", (1, 2), [5, 0]),
        ("peak_horizon", (1, 2), [2, 2]),
        ("trough_horizon", (2, 3), [3, 2]),
    ],
)
def test_each_draw_has_its_own_extreme(kind, window, expected):
    assert extreme(paths([9, 2, 5, -1], [1, -7, 0, 4]), kind, window).values.tolist() == expected
