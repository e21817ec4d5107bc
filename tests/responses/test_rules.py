"""The rule that a shock implies, against rules that are known."""

import numpy as np
import pytest

import fiscalvar as fv

DRAWS = {"draws": 400, "progress": False}


@pytest.fixture(scope="module")
def us():
    return fv.load("us_fiscal")


def var(scale=1):
    return fv.VAR(
        {"tax": fv.log("tax", scale=scale), **{k: fv.log(k) for k in ("spending", "gdp")}}
    )


@pytest.mark.parametrize("scale", [1, 0.01])
def test_the_implied_elasticity_is_the_one_that_was_imposed(us, scale):
    fit = fv.BlanchardPerotti(var(scale), elasticity=1.7).fit(us, **DRAWS)
    np.testing.assert_allclose(fit.elasticity("tax"), 1.7)
    np.testing.assert_allclose(fit.elasticity("spending"), 0, atol=1e-9)


def test_a_variable_ordered_last_has_its_regression_as_its_rule(us):
    fit = fv.Recursive(var(), order=["spending", "gdp", "tax"]).fit(us, **DRAWS)
    covariance = fit.posterior.covariance.values
    slopes = np.linalg.solve(covariance[..., 1:, 1:], covariance[..., 1:, :1])
    np.testing.assert_allclose(fit.elasticity("tax"), slopes[..., 1, 0])
    # Output does not move on impact, so none of the cut is won back.
    np.testing.assert_allclose(
        fit.multiplier("tax", adjusted=True), fit.multiplier("tax"), atol=1e-9
    )


def test_a_sign_draw_is_blanchard_perotti_at_its_own_elasticity(us):
    two = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")})
    fit = fv.SignSVAR(two, shocks={"tax": {"positive": ["tax"]}}).fit(us, **DRAWS)
    theta, covariance = fit.elasticity("tax").values, fit.posterior.covariance.values
    rule = np.stack([np.ones_like(theta), -theta], axis=-1)[..., None]
    impact = (covariance @ rule / (rule.mT @ covariance @ rule))[..., 0]
    share = (fit.data.tax / fit.data.gdp).mean()
    found = fit.multiplier("tax", cut=True, adjusted=True, share=share).sel(horizon=0)
    np.testing.assert_allclose(found, -impact[..., 1] / share, atol=1e-9)
    precision = np.linalg.inv(covariance)[..., 0, 0]
    assert (abs(found) <= np.sqrt(covariance[..., 1, 1] * precision) / share).all()


def test_a_narrative_shock_has_no_rule(us):
    fit = fv.NarrativeVAR(var(), shocks={"tax": "exogenous_tax_change"}).fit(us, **DRAWS)
    with pytest.raises(fv.InputError, match="no rule for 'tax'"):
        fit.elasticity("tax")


def test_a_multipliers_kind_is_the_default_of_a_fit(us):
    fit, spec = fv.Recursive(var()).fit(us, **DRAWS), fv.Multiplier("spending", kind="cumulative")
    assert fit.multiplier(spec).equals(fit.multiplier("spending", kind="cumulative"))
    assert fit.multiplier(spec, kind="horizon").equals(fit.multiplier("spending"))
    with pytest.raises(fv.InputError, match="no adjusted form"):
        spec.replace(adjusted=True)
