import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import fiscalvar as fv
from tests.plain_var import NAMES


@pytest.fixture(scope="module")
def fits():
    var, data = fv.VAR({name: fv.log(name) for name in NAMES}), fv.load("us_fiscal")
    return {
        name: fv.BlanchardPerotti(var, elasticity=value).fit(data, draws=2000, seed=seed)
        for seed, (name, value) in enumerate({"low": 2.0, "again": 2.0, "high": 2.2}.items())
    }


def test_each_cell_compares_the_multipliers_that_it_names(fits):
    result = fv.compare(fits, "tax", cut=True, horizon=4)
    assert result.overlap.dims == ("horizon", "first", "second")
    for horizon in (0, 4):
        high, low = (
            fits[name].multiplier("tax", cut=True).sel(horizon=horizon).values.ravel()
            for name in ("high", "low")
        )
        cell = result.sel(first="high", second="low", horizon=horizon)
        assert cell.p_first_greater == pytest.approx((high[:, None] > low).mean())
        assert cell.p_first_greater > 0.5
        # These posteriors are close to normal, with nearly the same spread.
        gap = (high.mean() - low.mean()) / np.sqrt((high.var() + low.var()) / 2)
        assert cell.overlap == pytest.approx(2 * norm.cdf(-gap / 2), abs=0.04)
    assert (result.overlap.sel(first="low", second="again") > 0.95).all()


def test_a_peak_has_no_horizon_and_any_draws_can_be_compared(fits):
    assert fv.compare(fits, "tax", kind="peak").overlap.dims == ("first", "second")
    draws = {k: fit.irf(2).sel(variable=["gdp"], shock="tax") for k, fit in fits.items()}
    expected = fv.overlap(draws["low"].sel(horizon=2), draws["high"].sel(horizon=2))
    assert fv.compare(draws).overlap.sel(first="low", second="high", horizon=2) == expected


def test_faults(fits):
    responses = fits["low"].irf(2).sel(shock="tax")
    gdp = responses.sel(variable="gdp")
    for given, message in (
        ({}, "nothing to compare"),
        (fits, "name the instrument"),
        ({"a": responses}, "select one variable"),
        ({"a": gdp, "b": gdp.isel(horizon=[0, 1])}, "same horizons"),
        ({"a": gdp.expand_dims(state=["x"]), "a:x": gdp}, "same name"),
        ({"a": gdp, "b": gdp.values}, "b: .* fit"),
        (list(fits.values()), "by name"),
        ({"a": gdp, "b": xr.DataArray(gdp.median(["chain", "draw"]))}, "b: .* two draws"),
    ):
        with pytest.raises(fv.InputError, match=message):
            fv.compare(given)
