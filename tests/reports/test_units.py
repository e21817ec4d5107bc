"""Slips of units give a number all the same, so the report must point at them."""

import numpy as np
import pytest

import fiscalvar as fv


def report(data, gdp=None, **keys):
    var = fv.VAR({"tax": fv.log("tax"), "gdp": gdp or fv.log("gdp")}, lags=2)
    fit = fv.Recursive(var).fit(data, draws=100, progress=False)
    results = fv.Results({"a": fit}, fv.Multiplier("tax", **keys), horizon=4)
    return dict(results.files())["report.html"].decode()


def test_sound_units_give_the_share_and_no_warning(us):
    page = report(us)
    assert f"averages {(us.tax / us.gdp).mean():.1%} in these data" in page
    assert "Check the units" not in page


def test_a_deflator_of_base_100_is_pointed_at_until_the_share_is_given(us):
    data = us.assign(tax=us.tax / 100)
    page = report(data)
    assert "Check the units" in page and "base 100" in page
    page = report(data, share=0.175)
    assert "Check the units" not in page and "is set at 17.5%" in page


def test_nominal_taxes_beside_real_output_are_pointed_at(us):
    assert "one is nominal" in report(us.assign(tax=us.tax * us.gdp_deflator / 100))


@pytest.mark.parametrize("logged", [False, True])
def test_output_in_levels_is_told_from_100_times_its_log(us, logged):
    data = us.eval("gdp = 100 * log(gdp)") if logged else us
    assert ("looks like a level" in report(data, fv.Variable("gdp"), share=0.175)) != logged


def test_a_share_may_halve_but_real_taxes_beside_nominal_output_are_pointed_at(us):
    halving = us.tax * np.geomspace(1, 0.6, len(us))  # with its own fall, to 0.44 of the start
    assert "Check the units" not in report(us.assign(tax=halving))
    assert "one is nominal" in report(us.assign(gdp=us.gdp * us.gdp_deflator / 50))


def test_python_calls_warn_too():
    data = fv.load("us_fiscal")
    nominal = data.assign(tax=data.tax * data.gdp_deflator / 100)
    fit = fv.Recursive(fv.VAR({k: fv.log(k) for k in ("tax", "gdp")})).fit(nominal, draws=16)
    with pytest.warns(fv.DataWarning, match="nominal and the other real"):
        fit.multiplier("tax")
