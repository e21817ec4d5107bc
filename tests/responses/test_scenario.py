import numpy as np
import pytest

import fiscalvar as fv

LOGS = {name: fv.log(name) for name in ("spending", "tax", "gdp")}


def recursive(**variables):
    return fv.Recursive(fv.VAR(LOGS | variables, lags=2)).fit(fv.load("us_fiscal"), draws=40)


@pytest.fixture(scope="module")
def fit():
    return recursive()


@pytest.mark.parametrize(
    ("policy", "tax", "spending"), [("tax_cut", -1, 0), ("deficit_spending", 0, 1)]
)
def test_a_ready_policy_is_its_paths_for_a_year(fit, policy, tax, spending):
    by_hand = fv.Scenario(policy, {"tax": [tax] * 4, "spending": [spending] * 4})
    assert fit.scenario(fv.Scenario(policy)).equals(fit.scenario(by_hand))


def test_a_balanced_budget_adds_spending_and_a_tax_rise_of_the_same_dollars(fit):
    ratio = (fit.data.spending / fit.data.tax).mean()
    balanced, spent, cut = (
        fit.scenario(fv.Scenario("mine", policy=policy, periods=2)).values
        for policy in ("balanced_budget", "deficit_spending", "tax_cut")
    )
    np.testing.assert_allclose(balanced, spent - ratio * cut, atol=1e-8)


def test_a_policy_is_in_percent_whatever_the_scale_or_differencing(fit):
    policy = fv.Scenario("balanced_budget")
    scaled = recursive(tax=fv.log("tax", scale=0.01)).scenario(policy)
    np.testing.assert_allclose(scaled[:, :, :, 2], fit.scenario(policy)[:, :, :, 2], atol=1e-6)
    differenced = recursive(tax=fv.log("tax", difference=True)).scenario(fv.Scenario("tax_cut"), 3)
    np.testing.assert_allclose(differenced.sel(variable="tax"), -1)


def test_a_scenario_that_copies_a_shocks_own_path_is_that_shock(fit):
    responses = fit.irf(8).sel(shock="tax", chain=0, draw=0)
    paths = {name: list(responses.sel(variable=name).values[:5]) for name in ("tax", "spending")}
    copied = fit.scenario(fv.Scenario("copy", paths), 8)
    np.testing.assert_allclose(copied.sel(shock="copy", chain=0, draw=0), responses, atol=1e-8)


def test_shocks_that_barely_steer_the_variables_apart_are_flagged():
    shocks = {name: {"positive": name} for name in ("tax", "spending")}
    fit = fv.SignSVAR(fv.VAR(LOGS, lags=1), shocks=shocks).fit(fv.load("us_fiscal"), draws=400)
    with pytest.warns(fv.IdentificationWarning, match="changes sign"):
        fit.scenario(fv.Scenario("tax_cut"))


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("taxcut", {}, "Did you mean 'tax_cut'"),
        ("a", {"paths": {"tax": [1]}, "periods": 2}, "either it or paths"),
        ("a", {"paths": {"tax": [1], "gdp": [1, 1]}}, "one length"),
        ("tax_cut", {"shocks": "tax"}, "one shock for each path"),
        ("tax_cut", {"ratio": 1.3}, "only to the policy balanced_budget"),
        ("tax_cut", {"tax": "taxes"}, "unknown variable 'taxes'"),
    ],
)
def test_faulty_scenarios_are_refused(fit, name, keys, message):
    with pytest.raises(fv.InputError, match=message):
        fit.scenario(fv.Scenario(name, **keys))


def test_a_policy_in_percent_needs_logs():
    with pytest.raises(fv.InputError, match="must be a log"):
        recursive(tax="tax").scenario(fv.Scenario("tax_cut"))
