import warnings

import numpy as np
import pytest

import fiscalvar as fv
from tests.plain_var import NAMES, lag_matrices, responses

US = fv.load("us_fiscal")
LOGS = {name: fv.log(name) for name in NAMES}
SHARE = (US.tax / US.gdp).mean()
KINDS = ["horizon", "average", "cumulative", "present_value", "peak", "trough"]


def fitted(variables=LOGS, data=US, **keys):
    scheme = fv.BlanchardPerotti(fv.VAR(variables, lags=2), **{"elasticity": 2.0} | keys)
    return scheme.fit(data, draws=16)


def one_draw(fit, shock="tax", horizon=12):
    """Plain responses (variable, horizon) of one draw."""
    draw = fit.posterior.isel(chain=1, draw=2)
    lags = lag_matrices(draw.coefficients.values, 2)
    return responses(lags, draw.impact.sel(shock=[shock]).values, horizon)[..., 0].T


@pytest.fixture(scope="module")
def fit():
    return fitted()


def test_every_kind_equals_its_definition(fit):
    tax, _, gdp = one_draw(fit)
    path, weights = -gdp / (tax[0] * SHARE), 1.02 ** -np.arange(13)
    expected = {
        "horizon": path,
        "average": path.cumsum() / np.arange(1, 14),
        "cumulative": -gdp.cumsum() / (SHARE * tax.cumsum()),
        "present_value": -(weights * gdp).cumsum() / (SHARE * (weights * tax).cumsum()),
        "peak": path.max(),
        "peak_horizon": path.argmax(),
        "trough": path.min(),
        "trough_horizon": path.argmin(),
    }
    for kind, value in expected.items():
        found = fit.multiplier("tax", cut=True, kind=kind, horizon=12, discount=0.02)
        np.testing.assert_allclose(found[1, 2], value, err_msg=kind)


def test_a_window_a_share_and_another_shock(fit):
    tax, _, gdp = one_draw(fit, "spending")
    found = fit.multiplier("tax", shock="spending", share=0.3, kind="peak", window=(2, 5))
    assert found[1, 2] == pytest.approx((gdp / (tax[0] * 0.3))[2:6].max())


def test_the_impact_multiplier_is_an_instrumental_variables_estimate():
    """Blanchard and Perotti's own route: regress on taxes, instrumented by the adjusted ones."""
    from statsmodels.tsa.api import VAR

    residuals = VAR(100 * np.log(US[NAMES].to_numpy())).fit(2).resid
    tax, spending, gdp = residuals.T
    instruments = np.column_stack([tax - 2.0 * gdp, spending])
    effect = np.linalg.solve(instruments.T @ residuals[:, :2], instruments.T @ gdp)[0]
    point = fitted(estimator="classical").point
    assert point.multiplier("tax", horizon=0).item() == pytest.approx(effect / SHARE)
    adjusted = point.multiplier("tax", horizon=0, adjusted=True).item()
    assert adjusted == pytest.approx(effect / (1 - 2.0 * effect) / SHARE)


@pytest.mark.parametrize("kind", KINDS)
def test_neither_units_nor_the_size_of_the_shock_matter(kind):
    fit = fitted(estimator="classical")
    expected = fit.multiplier("tax", kind=kind)
    np.testing.assert_allclose(fit.multiplier("tax", kind=kind, size=-3.0), expected)
    other = LOGS | {"tax": fv.log("tax", scale=0.01), "gdp": fv.Variable("y", transform="logged")}
    rescaled = fitted(other, (1000 * US).assign(y=np.log(1000 * US.gdp)), estimator="classical")
    np.testing.assert_allclose(rescaled.multiplier("tax", kind=kind), expected, rtol=1e-5)


def test_the_adjusted_multiplier_does_not_depend_on_a_scale(fit):
    rescaled = fitted(LOGS | {"tax": fv.log("tax", scale=0.01), "gdp": fv.log("gdp", scale=4)})
    found, expected = (each.multiplier("tax", adjusted=True) for each in (rescaled, fit))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_differences_are_summed_to_levels_first():
    fit = fitted({name: fv.log(name, difference=True) for name in NAMES})
    tax, _, gdp = one_draw(fit).cumsum(axis=1)
    share = (US.tax / US.gdp).iloc[1:].mean()
    found = fit.multiplier("tax", kind="cumulative", horizon=12)
    np.testing.assert_allclose(found[1, 2], gdp.cumsum() / (share * tax.cumsum()))


@pytest.mark.parametrize("unit", [1, 100])
def test_a_rate_and_its_base_cost_what_revenue_does(unit):
    data = US.assign(rate=unit * US.tax / US.spending / 3)
    variables = {"rate": "rate", "base": fv.log("spending"), "gdp": fv.log("gdp")}
    fit = fv.Recursive(fv.VAR(variables, lags=2)).fit(data, draws=16)
    rate, base, gdp = one_draw(fit, "rate")
    revenue = 100 * rate / data.rate.mean() + base
    found = fit.multiplier("rate", base="base", share=0.13, horizon=12)
    np.testing.assert_allclose(found[1, 2], gdp / (0.13 * revenue[0]))
    with pytest.raises(fv.InputError, match="same units"):
        fit.multiplier("rate", base="base", share=0.13, mean_rate=20 / unit)
    with pytest.raises(fv.InputError, match="Set share"):
        fit.multiplier("rate", base="base")


def test_an_announced_scenario_is_costed_when_it_starts(fit):
    scenario = fv.Scenario("later", {"tax": [0, 0, -2, -2], "spending": [0, 0, 0, 0]})
    gdp = fit.scenario(scenario).sel(variable="gdp", shock="later")
    found = fit.multiplier("tax", shock=scenario, cut=True)
    np.testing.assert_allclose(found, gdp / (2 * SHARE), atol=1e-12)
    assert fit.multiplier("tax", shock=scenario, horizon=1).sizes["horizon"] == 2


def test_a_denominator_that_changes_sign_is_pointed_out():
    fit = fv.Recursive(fv.VAR(LOGS)).fit(US, draws=400)
    with pytest.warns(fv.IdentificationWarning, match="opposite sign"):
        fit.multiplier("spending", shock="tax")
    with warnings.catch_warnings(action="error"):
        fit.multiplier("tax")


@pytest.mark.parametrize("kind", KINDS)
def test_a_shock_that_never_moves_the_instrument_on_impact_has_no_multiplier_there(fit, kind):
    try:
        found = fit.multiplier("spending", shock="tax", kind=kind)
    except fv.InputError as error:
        assert "does not move 'spending'" in str(error)
    else:
        assert found.sel(horizon=0).isnull().all()
        assert np.isfinite(found.sel(horizon=slice(1, None))).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"share": 17.5}, "as a fraction"),
        ({"output": "gpd"}, "Did you mean 'gdp'"),
        ({"kind": "cumulated"}, "Did you mean 'cumulative'"),
        ({"dicsount": 0.01}, "Did you mean 'discount'"),
        ({"discount": 1.6}, "less than 1"),
        ({"window": (0, 30)}, "beyond the horizon"),
        ({"horizon": -1}, "whole number"),
        ({"adjusted": True, "kind": "cumulative"}, "no cyclically adjusted"),
    ],
)
def test_faults(fit, keys, message):
    with pytest.raises(fv.InputError, match=message):
        fit.multiplier("tax", **keys)


def test_units_that_give_no_share_or_no_level_are_refused():
    with pytest.raises(fv.InputError, match="not a plausible share"):
        fitted(data=US.assign(gdp=100 * US.gdp / US.gdp.iloc[0])).multiplier("tax")
    with pytest.raises(fv.InputError, match="in levels"):
        fitted(LOGS | {"gdp": fv.log("gdp", difference=True, cumulate=False)}).multiplier("tax")


def test_the_log_of_a_ratio_to_output_is_a_rate_whose_base_is_output():
    data = US / US.gdp.mean()  # units in which the ratio over output looks like a share
    ratio = LOGS | {"tax": fv.log("tax", divide_by="gdp")}
    point = fitted(ratio, data, elasticity=1.0, estimator="classical").point
    with pytest.raises(fv.InputError, match="divided by 'gdp' already"):
        point.multiplier("tax")
    expected = fitted(estimator="classical").point.multiplier("tax")
    np.testing.assert_allclose(point.multiplier("tax", base="gdp", share=SHARE), expected, 1e-6)


def test_a_rate_needs_a_base_in_percent_and_a_share_that_is_a_fraction():
    data = US.assign(rate=US.tax / US.gdp, base=np.log(US.spending))
    variables = {"rate": "rate", "base": "base", "gdp": fv.log("gdp"), "tax": fv.log("tax")}
    fit = fv.Recursive(fv.VAR(variables, lags=2)).fit(data, draws=16)
    with pytest.raises(fv.InputError, match="must respond in percent"):
        fit.multiplier("rate", base="base", share=0.13)
    with pytest.raises(fv.InputError, match="as a fraction"):
        fit.multiplier("rate", base="gdp", share=13.0)


@pytest.fixture(scope="module")
def narrative():
    var = fv.VAR(LOGS, sample=("1950Q1", "2006Q4"))
    return fv.NarrativeVAR(var, shocks={"tax": "exogenous_tax_change"}).fit(US, draws=16)


def test_a_narrative_tax_shock_does_not_set_the_cost_of_spending(narrative):
    paths = narrative.irf().sel(shock="tax")
    cost = 0.2 * paths.sel(variable="spending", horizon=0)
    found = narrative.multiplier("spending", shock="tax", share=0.2)
    np.testing.assert_allclose(found, paths.sel(variable="gdp") / cost)


def test_a_base_does_not_convert_a_narrative_series_and_says_so(narrative):
    with pytest.warns(fv.DataWarning, match="do not convert it"):
        narrative.multiplier("tax", base="gdp", share=0.2)
