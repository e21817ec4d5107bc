import warnings

import numpy as np
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.inference.run import flat
from tests.models.sign import plain
from tests.plain_var import NAMES, known_data

DATA = known_data(200)[0]
SCHEME = fv.LongRun(fv.VAR(NAMES, lags=2))
CHANGES = {"gdp": fv.log("gdp", difference=True), "unemployment": "unemployment"}


def test_every_draw_has_the_closed_form():
    fit = SCHEME.fit(DATA, draws=100)
    b, covariance = flat(fit.posterior.coefficients), flat(fit.posterior.covariance)
    gap = np.eye(3) - (b[:, :3] + b[:, 3:6]).mT
    total = np.linalg.inv(gap)
    expected = gap @ np.linalg.cholesky(total @ covariance @ total.mT)
    np.testing.assert_allclose(flat(fit.posterior.impact), expected, atol=1e-10)


def test_in_any_order_the_responses_add_up_to_a_triangle():
    order = ["gdp", "tax", "spending"]
    fit = SCHEME.replace(order="gdp").fit(DATA, draws=16)
    total = flat(fit.irf(300).sel(variable=order).sum("horizon"))
    assert fit.shocks == order
    np.testing.assert_allclose(np.triu(total, 1), 0, atol=1e-8)
    assert (total.diagonal(axis1=1, axis2=2) > 0).all()


def test_the_statement_gives_the_impact_of_the_exact_draws():
    fit = SCHEME.replace(order="gdp").fit(DATA, draws=16)
    tree = xr.DataTree.from_dict({"posterior": fit.posterior.drop_vars("impact")})
    xr.testing.assert_allclose(fv.Fit.from_posterior(fit.scheme, DATA, tree).irf(2), fit.irf(2))


def test_zeros_in_the_long_run_among_signs_give_the_same_shock():
    zero = dict.fromkeys(NAMES[:2], "long_run")
    shocks = {"last": {"positive": {NAMES[2]: "long_run"}, "zero": zero}}
    for method in ("rejection", "penalty"):
        fit = fv.SignSVAR(SCHEME.var, shocks=shocks, method=method).fit(DATA, draws=16)
        tree = xr.DataTree.from_dict({"posterior": fit.posterior[["coefficients", "covariance"]]})
        same = fv.Fit.from_posterior(SCHEME, DATA, tree).posterior.impact
        np.testing.assert_allclose(fit.posterior.impact[..., 0], same[..., 2], atol=1e-10)


def test_a_zero_in_the_long_run_is_the_limit_of_a_narrow_band():
    data = plain.short_data(2, 30)

    def admits(lag, impact, _):
        impact *= np.sign(impact[:, :1])
        return abs(np.linalg.solve(np.eye(2) - lag, impact)[:, 1, 0]) < 0.05

    fit = plain.scheme({"tax": {"positive": "tax", "zero": {"spending": "long_run"}}}, 2).fit(data)
    assert plain.distance(plain.draws_of(fit), plain.brute_force(data, admits)) < 0.04


def flags(variables, shocks=None, **keys):
    var = fv.VAR(variables, sample=("1950Q1", "2006Q4"), **keys)
    scheme = fv.SignSVAR(var, shocks=shocks) if shocks else fv.LongRun(var)
    with warnings.catch_warnings(action="ignore"):
        return " ".join(map(str, scheme.fit(fv.load("us_fiscal"), draws=400).flags))


def test_growth_and_unemployment_raise_no_flag():
    assert not flags(CHANGES)


def test_a_log_in_levels_and_a_root_near_one_are_flagged():
    levels = CHANGES | {"gdp": fv.log("gdp")}
    demand = {"demand": {"negative": "unemployment", "zero": {"gdp": "long_run"}}}
    for found in (flags(levels), flags(levels, demand), flags(levels, drop_explosive=True)):
        assert "'gdp' in levels" in found
        assert "root near one" in found


def test_a_saved_sign_scheme_keeps_its_long_run(tmp_path):
    scheme = plain.scheme({"tax": {"positive": "tax", "zero": {"gdp": "long_run"}}})
    scheme.fit(plain.short_data(), draws=16).save(tmp_path / "fit.nc")
    fit = fv.Fit.open(tmp_path / "fit.nc")
    assert fit.scheme == scheme
    assert "gdp zero in the long run" in scheme.exhibits(fit, 4, [])[0].frame.restrictions[0]
    with pytest.raises(fv.InputError, match='or else "long_run"'):
        plain.scheme({"tax": {"positive": "tax", "zero": {"gdp": "longrun"}}})
