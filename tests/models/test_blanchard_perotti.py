import numpy as np
import pytest

import fiscalvar as fv
from tests.draws import largest_gap, values

VAR = fv.VAR(["tax", "spending", "gdp"], lags=1)


def structural(equations, sizes, names=("tax", "spending", "gdp"), periods=6000):
    """Data whose residuals solve `equations @ u = sizes @ shocks`, and the true impact."""
    impact = np.linalg.solve(equations, sizes)
    n, var = len(names), fv.VAR(list(names), lags=1)
    truth = {"coefficients": 0.5 * np.eye(n + 1, n), "covariance": impact @ impact.T}
    return fv.Recursive(var).simulate(truth, periods), impact


def median(draws):
    return draws.median(("chain", "draw")).values


@pytest.mark.parametrize("estimator", ["bayes", "classical"])
def test_recovers_the_shocks_and_the_equation_of_output(estimator):
    equations = [[1, 0, -2], [0, 1, 0], [0.3, -0.2, 1]]
    data, impact = structural(equations, [[1.5, 0.4, 0], [0, 1, 0], [0, 0, 0.8]])
    fit = fv.BlanchardPerotti(VAR, elasticity=2, estimator=estimator).fit(data, draws=100)
    np.testing.assert_allclose(median(fit.posterior.impact), impact[:, :2], atol=0.04)
    found = {name: median(each) for name, each in fit.quantities().items()}
    np.testing.assert_allclose(found["direct_output_effect"], [-0.3, 0.2], atol=0.04)
    np.testing.assert_allclose(found["spending_elasticity"], 0.4, atol=0.05)
    np.testing.assert_allclose(found["output_shock_sd"], 0.8, atol=0.04)


def test_several_taxes_each_with_its_elasticity():
    names = ("income", "profits", "spending", "gdp")
    equations = [[1, 0, 0, -1.5], [0, 1, 0, -4], [0, 0, 1, 0], [0.2, 0.05, -0.2, 1]]
    sizes = [[1, 0, 0.2, 0], [0.5, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0.7]]
    data, impact = structural(equations, sizes, names)
    scheme = fv.BlanchardPerotti(
        fv.VAR(list(names), lags=1),
        tax=["income", "profits"],
        elasticity={"profits": 4, "income": 1.5},
        order=["income", "profits"],
    )
    found = median(scheme.fit(data, draws=100).posterior.impact)
    np.testing.assert_allclose(found, impact[:, :3], atol=0.08)


def test_the_data_never_update_a_prior_on_the_elasticity():
    data, _ = structural([[1, 0, -2], [0, 1, 0], [0.3, 0, 1]], np.eye(3), periods=300)
    fit = fv.BlanchardPerotti(VAR, elasticity={"mean": 1, "sd": 0.5}).fit(data)
    drawn = fit.quantities()["output_elasticity"]
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 0.5), abs=0.03)


def test_the_scale_of_a_log_does_not_change_the_multiplier():
    data = fv.load("us_fiscal")
    found = []
    for scale in (1, 4):
        var = fv.VAR(
            {"tax": fv.log("tax", scale=scale), **{k: fv.log(k) for k in ("spending", "gdp")}}
        )
        found.append(fv.BlanchardPerotti(var, elasticity=2).fit(data, draws=16).multiplier("tax"))
    np.testing.assert_allclose(*found, atol=1e-6)


@pytest.mark.slow
def test_exact_draws_agree_with_pymc_on_the_model():
    data, _ = structural([[1, 0, -2], [0, 1, 0], [0.3, 0, 1]], np.eye(3), periods=40)
    scheme = fv.BlanchardPerotti(VAR, elasticity={"mean": 2, "sd": 0.3})
    fits = [scheme.fit(data, sampler=each, progress=False) for each in ("auto", "pymc")]
    assert largest_gap(*(values(fit.irf(2)) for fit in fits)) < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "'elasticity' is required"),
        ({"elasticity": 2, "tax": "taxes"}, "Did you mean 'tax'"),
        ({"elasticity": [1, 2]}, "one elasticity for each"),
        ({"elasticity": {"mean": 2, "sd": 1}, "estimator": "classical"}, "needs estimator"),
    ],
)
def test_faulty_specifications_are_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.BlanchardPerotti(VAR, **keys)


@pytest.mark.parametrize(
    "tax", [fv.log("tax", divide_by="gdp"), fv.Variable("tax", divide_by="gdp", scale=100)]
)
def test_an_elasticity_of_anything_but_log_revenue_is_pointed_out(tax):
    data, logs = fv.load("us_fiscal"), {k: fv.log(k) for k in ("tax", "spending", "gdp")}
    for variables, flagged in ((logs, False), (logs | {"tax": tax}, True)):
        fit = fv.BlanchardPerotti(fv.VAR(variables), elasticity=2).fit(data, draws=16)
        assert any("must be converted" in str(flag) for flag in fit.flags) == flagged
