"""Projections of an economy whose dollar effects are known."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv

VAR = fv.VAR({name: fv.log(name) for name in ("tax", "spending", "consumption", "gdp")}, lags=1)
BOTH = {"tax": "tax_news", "spending": "spending_news"}


def fitted(**keys):
    """Output is near 100, so that a dollar is one percent of it."""
    rng = np.random.default_rng(0)
    tax, spending = rng.normal(0, 0.3, (2, 400))
    levels = {
        "tax": 15 + tax,
        "spending": 25 + spending + 0.25 * tax,
        "consumption": 60 - 0.5 * tax,
        "gdp": 100 - tax + spending,
    }
    data = pd.DataFrame(levels, pd.period_range("1900Q1", periods=400, freq="Q"))
    data = (37 * (data + rng.normal(0, 0.002, data.shape))).assign(
        tax_news=tax, spending_news=spending
    )
    scheme = fv.LocalProjection(VAR, **{"shocks": BOTH, "horizon": 0} | keys)
    return scheme.fit(data, draws=100)


def impact(fit, *names, **keys):
    return float(fit.multiplier(*names, horizon=0, **keys).median())


@pytest.mark.parametrize("shares", [[], ["tax", "consumption"]])
def test_a_part_of_output_responds_in_dollars(shares):
    fit = fitted(shocks={"tax": "tax_news"}, instrumented=True, shares=shares)
    assert impact(fit, "tax", "consumption", cut=True) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("share", ["tax", "consumption"])
def test_a_share_of_output_is_not_divided_by_what_is_none(share):
    with pytest.raises(fv.InputError, match=f"{share!r} responds in percent of 'gdp'"):
        impact(
            fitted(shocks={"tax": "tax_news"}, instrumented=True, shares=[share]),
            "tax",
            "consumption",
        )


def test_another_instrument_costs_its_own_move_and_not_the_shocks_size():
    assert impact(fitted(), "spending", shock="tax") == pytest.approx(-4, rel=0.02)


def test_a_series_in_percent_of_gdp_is_flagged_beside_another_output():
    with pytest.warns(fv.DataWarning, match="multiply it by 'consumption' over 'gdp'"):
        found = impact(fitted(), "tax", "consumption", cut=True)
    assert found * 60 / 100 == pytest.approx(0.5, rel=0.02)
    plain, shared = fitted(), fitted(shares=["tax", "consumption"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert impact(plain, "tax", cut=True) == pytest.approx(1, rel=0.02)
        assert impact(shared, "tax", "consumption", cut=True) == pytest.approx(0.5, rel=0.02)


def test_a_policy_in_percent_is_not_applied_to_shares_of_output():
    policy, by_hand = (
        fv.Scenario("balanced_budget"),
        fv.Scenario("a", {"tax": [1], "spending": [1]}),
    )
    logs, shared = fitted(), fitted(shares=["tax", "spending"])
    assert impact(logs, "spending", shock=policy) == pytest.approx(-0.25, abs=0.01)
    assert impact(shared, "spending", shock=by_hand) == pytest.approx(-0.25, abs=0.01)
    with pytest.raises(fv.InputError, match="give paths"):
        impact(shared, "spending", shock=policy)
