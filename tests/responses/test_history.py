import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import fiscalvar as fv
from tests.plain_var import NAMES, known_data, lag_matrices, regression, run

DATA, SHOCKS = known_data(300)
US = fv.load("us_fiscal")


def blanchard_perotti(**keys):
    return fv.BlanchardPerotti(fv.VAR(NAMES, lags=2), elasticity=1.5, **keys).fit(DATA, draws=16)


@pytest.fixture(scope="module", params=["recursive", "one tax", "two correlated taxes"])
def fit(request):
    variables = {name: fv.log(name, difference=name == "gdp") for name in NAMES}
    variables["unemployment"] = "unemployment"
    var = fv.VAR(variables, lags=3, trend="quadratic", dummies="1975Q2", exogenous="gdp_deflator")
    schemes = {
        "recursive": fv.Recursive(var, order="gdp"),
        "one tax": fv.BlanchardPerotti(var, elasticity=2),
        "two correlated taxes": fv.BlanchardPerotti(
            var, tax=["tax", "unemployment"], elasticity=[2, 1]
        ),
    }
    return schemes[request.param].fit(US, draws=16)


def test_shares_sum_to_one_and_contributions_to_the_data(fit):
    shares = fit.variance_decomposition(12)
    assert shares.shock.values.tolist() == [*fit.shocks, "remainder"]
    assert (shares >= 0).all()
    np.testing.assert_allclose(shares.sum("shock"), 1)
    data = (100 * np.log(US[NAMES])).assign(unemployment=US.unemployment)
    data = data.assign(gdp=data.gdp.diff()).iloc[4:]
    total = fit.historical_decomposition().sum("shock")
    assert total.indexes["period"].equals(data.index)
    np.testing.assert_allclose(total, np.broadcast_to(data, total.shape), atol=1e-6)


def test_the_share_of_the_last_shock_is_that_of_its_own_responses(fit):
    """The forecast-error variance comes from a full set of shocks on the same reduced form."""
    every = fv.Recursive(fit.scheme.var).fit(US, draws=16)
    variance = (every.irf(12) ** 2).sum("shock").cumsum("horizon")
    for shock in fit.shocks:
        order = sorted(fit.shocks, key=lambda name: name == shock)
        own = (fit.irf(12).sel(shock=shock) ** 2).cumsum("horizon")
        found = fit.variance_decomposition(12, order=order).sel(shock=shock)
        np.testing.assert_allclose(found, own / variance, atol=1e-9)


def test_the_remainder_does_not_depend_on_the_order(fit):
    one, other = (fit.historical_decomposition(order=o) for o in (None, fit.shocks[::-1]))
    np.testing.assert_allclose(one.sel(shock="remainder"), other.sel(shock="remainder"), atol=1e-8)


def test_the_true_shocks_are_found_at_their_dates():
    series = fv.Recursive(fv.VAR(NAMES, lags=2)).fit(DATA, draws=200).shock_series()
    found = series.median(["chain", "draw"]).to_pandas()
    assert (found.corrwith(SHOCKS) > 0.97).all()
    np.testing.assert_allclose(found.std(), 1, atol=0.03)


def test_the_share_of_spending_equals_that_of_statsmodels():
    found = blanchard_perotti(estimator="classical").point.variance_decomposition(10)
    order = ["spending", "tax", "gdp"]
    expected = VAR(DATA[order].to_numpy()).fit(2).fevd(11).decomp[..., 0].T
    np.testing.assert_allclose(found.sel(shock="spending", variable=order)[0, 0], expected)


def test_a_counterfactual_is_the_var_run_again_without_the_shock():
    fit = blanchard_perotti()
    draw = fit.posterior.isel(chain=2, draw=1)
    coefficients, values = draw.coefficients.values, DATA.to_numpy()
    x, y = regression(values, 2)
    residuals = y - x @ coefficients
    # The spending shock is the spending residual, and the others move with it by regression.
    covariance = draw.covariance.values
    rest = residuals - np.outer(residuals[:, 1], covariance[1] / covariance[1, 1])
    expected = run(lag_matrices(coefficients, 2), coefficients[-1] + rest, values[:2])
    np.testing.assert_allclose(fit.counterfactual("spending")[2, 1], expected, atol=1e-10)
    baseline = run(lag_matrices(coefficients, 2), coefficients[-1] + 0 * rest, values[:2])
    found = fit.counterfactual(["tax", "spending", "remainder"])
    np.testing.assert_allclose(found[2, 1], baseline, atol=1e-10)


def test_an_implied_path_moves_taxes_by_their_elasticity_and_spending_not_at_all():
    fit, path = blanchard_perotti(), [-1.0, -2.5, -2.0]
    found = fit.implied_path("gdp", path)[0, 0]
    lags = lag_matrices(fit.posterior.coefficients.values[0, 0], 2)
    inputs = np.zeros((3, 3))
    for t, target in enumerate(path):
        inputs[t] = (target - run(lags, inputs)[t, 2]) * np.array([1.5, 0, 1])
    np.testing.assert_allclose(found, run(lags, inputs), atol=1e-10)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.counterfactual("taxes"), "Did you mean 'tax'"),
        (lambda fit: fit.counterfactual("baseline"), "unknown shock"),
        (lambda fit: fit.variance_decomposition(order=["tax"]), "each of tax, spending once"),
        (lambda fit: fit.implied_path("spending", [1]), "only identified shocks"),
        (lambda fit: fit.implied_path("gdp", [1, np.nan]), "missing"),
    ],
)
def test_faults(ask, message):
    with pytest.raises(fv.InputError, match=message):
        ask(blanchard_perotti())
