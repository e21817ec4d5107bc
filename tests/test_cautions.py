"""Inputs that would give a plausible wrong multiplier: each warning, and its mend."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.data.outliers import suggested_dummies
from fiscalvar.inference.bootstrap import corrected

LOGS = {"g": fv.log("g"), "y": fv.log("y")}


def recursion(errors, root):
    values = errors.copy()
    for t in range(1, len(values)):
        values[t] += root * values[t - 1]
    return values


def frame(values, names="gy"):
    return pd.DataFrame(values, pd.period_range("1950Q1", periods=len(values), freq="Q"), [*names])


def economy(count=300, root=1.0, drift=0.6, seed=0):
    """g is a fifth of y, and its multiplier is 1.2 on impact. m is its shock in percent of y."""
    shocks = np.random.default_rng(seed).normal(size=(count, 2))
    logs = recursion(shocks @ np.array([[2, 0], [0.48, 0.5]]).T, root) + drift * np.c_[:count]
    return frame(np.exp(logs / 100) * [200, 1000]).assign(m=0.4 * shocks[:, 0])


def multiplier(scheme, data, **keys):
    """The median multiplier at horizons 0 to 4, and all warnings but that of few draws."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.FiscalvarWarning)
        fit = scheme.fit(data, draws=400, progress=False)
        draws = fit.multiplier("g", "y", **{"share": 0.2, "horizon": 4} | keys)
    return draws.median(["chain", "draw"]).values, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("name", "made", "key", "mend"),
    [
        ("y", np.log, '"logged"', {"transform": "logged"}),
        ("g", np.log, '"logged"', {"transform": "logged"}),
        ("g", lambda x: x, '"log"', {"transform": "log"}),
        ("g", lambda x: 1e6 * x, '"log"', {"transform": "log"}),
        ("y", lambda x: 100 * np.log(x).diff(), "cumulate = true", {"cumulate": True}),
        ("g", lambda x: 100 * np.log(x).diff(), "cumulate = true", {"cumulate": True}),
    ],
)
def test_a_column_transformed_beforehand_is_named_with_its_key(name, made, key, mend):
    data = economy()
    data[name] = made(data[name])
    _, (text,) = multiplier(fv.Recursive(fv.VAR(LOGS | {name: {}}, lags=1)), data)
    assert repr(name) in text
    assert key in text
    found, said = multiplier(fv.Recursive(fv.VAR(LOGS | {name: mend}, lags=2)), data)
    np.testing.assert_allclose(found, 1.2, atol=0.3)
    assert not said


@pytest.mark.parametrize("keys", [{}, {"cumulate": True}])
def test_growth_over_a_year_is_not_told_to_cumulate(keys):
    data = economy()
    data["y"] = 100 * np.log(data.y).diff(4)
    _, (text,) = multiplier(fv.Recursive(fv.VAR(LOGS | {"y": keys}, lags=1)), data)
    assert text.startswith("Column 'y' looks like a change over a whole year")


def test_the_bundled_narrative_series_with_cuts_positive_is_named_by_projections():
    data = fv.load("us_fiscal").loc["1950Q1":"2006Q4"].rename(columns={"tax": "g", "gdp": "y"})
    var = fv.VAR(LOGS | {"spending": fv.log("spending")}, dummies="1975Q2")
    scheme = fv.LocalProjection(var, shocks={"g": "m"}, horizon=8)
    for sign in (1, -1):
        said = multiplier(scheme, data.assign(m=sign * data.exogenous_tax_change))[1]
        assert any("cuts as positive" in text for text in said) == (sign < 0)


def test_two_plain_logs_are_in_common_units():
    data = np.log(economy()[["g", "y"]])
    found, said = multiplier(fv.Recursive(fv.VAR(["g", "y"], lags=1)), data)
    assert (found[0], said) == (pytest.approx(1.2, abs=0.15), [])


def test_both_ways_of_entering_a_change_get_one_prior():
    data = economy(60)
    ready = {k: fv.Variable(transform="logged", cumulate=True) for k in LOGS}
    ours = {k: fv.log(k, difference=True) for k in LOGS}
    prior = fv.Minnesota(tightness=0.02)
    found = multiplier(fv.Recursive(fv.VAR(ready, prior=prior)), np.log(data[[*LOGS]]).diff())[0]
    np.testing.assert_allclose(found, multiplier(fv.Recursive(fv.VAR(ours, prior=prior)), data)[0])
    np.testing.assert_allclose(found, 1.2, atol=0.3)


@pytest.mark.parametrize(
    ("factor", "size", "cause"), [(-1, "-1.0", "cuts as positive"), (8, "0.1", "other units")]
)
def test_a_narrative_series_is_judged_by_its_own_instrument(factor, size, cause):
    data = economy(root=0.8, drift=0)
    data["g"] *= np.exp(np.random.default_rng(1).normal(0, 0.002, len(data)))
    scheme = fv.NarrativeVAR(fv.VAR(LOGS, lags=1), shocks={"g": "m"})
    found, said = multiplier(scheme, data)
    assert (found[0], said) == (pytest.approx(1.2, abs=0.15), [])
    _, (text,) = multiplier(scheme, data.assign(m=factor * data.m))
    assert cause in text
    assert text.startswith("One unit of 'm' moves 'g' by ")
    assert float(text.split(" by ")[1].split("%")[0]) == pytest.approx(float(size), abs=0.05)


def test_an_outlier_that_came_and_went_needs_dummies_on_its_lags():
    data, var = economy(root=0.9, drift=0), fv.VAR(LOGS, lags=2)
    clean = multiplier(fv.Recursive(var), data)[0]
    data.loc["1990Q2", "y"] *= 0.6
    found, (text,) = multiplier(fv.Recursive(var.replace(dummies="1990Q2")), data)
    assert abs(found - clean).max() > 0.1
    assert 'dummies = ["1990Q2:1990Q4"]' in text
    assert suggested_dummies(var.align(data)) == ["1990Q2:1990Q4"]
    found, said = multiplier(fv.Recursive(var.replace(dummies="1990Q2:1990Q4")), data)
    np.testing.assert_allclose(found, clean, atol=0.05)
    assert not said


def test_an_outlier_that_carried_on_needs_one_dummy():
    data = economy(root=0.9, drift=0)
    data.loc["1990Q2":, "y"] *= np.exp(-0.2 * 0.9 ** np.arange(len(data.loc["1990Q2":])))
    assert suggested_dummies(fv.VAR(LOGS, lags=2).align(data)) == ["1990Q2"]


def test_a_proxy_of_one_sign_needs_its_mean():
    data = economy(600, root=0.5, drift=0)
    data["m"] = (data.m < -0.4) * np.random.default_rng(1).uniform(-1.2, -0.8, len(data))
    scheme = fv.ProxySVAR(fv.VAR(LOGS, lags=1), proxies={"g": "m"}, estimator="classical")
    flags = [str(flag) for flag in scheme.fit(data, draws=400, progress=False).flags]
    assert ["'m'" in text and "demean = false" in text for text in flags] == [True]
    found, said = multiplier(scheme.replace(demean=False), data)
    assert (found[0], said) == (pytest.approx(1.2, abs=0.2), [])


def test_a_weak_proxy_is_told_which_test_it_failed():
    data = economy(600, root=0.5, drift=0)
    data["m"] += np.random.default_rng(1).normal(0, 1.4, len(data))
    scheme = fv.ProxySVAR(fv.VAR(LOGS, lags=1), proxies={"g": "m"}, estimator="classical")
    assert scheme.diagnostics(data).f_statistic.item() > 10
    (text,) = multiplier(scheme, data)[1]
    assert "reliability is 0." in text
    assert "first-stage F" not in text


@pytest.mark.parametrize(
    ("other", "twins"),
    [
        ({"positive": ["y", "g"], "periods": 4}, True),
        ({"negative": ["g", "y"]}, True),
        ({"positive": ["y"], "negative": ["g"]}, False),
        ({"positive": ["g", "y"], "ratios": {"of": "y", "to": "g", "between": [1, 9]}}, False),
    ],
)
def test_shocks_with_the_same_signs_are_named(other, twins):
    scheme = fv.SignSVAR(fv.VAR(LOGS), shocks={"a": {"positive": ["g", "y"]}, "b": other})
    assert ["'a' and 'b'" in str(flag) for flag in scheme.prepare(economy()).flags] == [
        True
    ] * twins


def test_a_state_that_does_not_part_the_regimes_is_named():
    data = economy().assign(up=1.0 * (np.arange(300) % 10 > 2), gap=np.sin(np.arange(300)) / 50)
    scheme = fv.SmoothTransitionVAR(fv.VAR(LOGS, lags=1), proxies={"g": "m"}, state="up")

    def said(**keys):
        changed = scheme.replace(**keys)
        return [str(f) for f in changed.transition(changed.var.align(data, data)).flags({})]

    assert ["'up'" in text and 'speed = "threshold"' in text for text in said()] == [True]
    with pytest.raises(fv.InputError, match=r'center = 0\.5 and speed = "threshold"'):
        said(center="median")
    assert ["'gap'" in text and "speed = 106" in text for text in said(state="gap")] == [True]
    assert not said(center=0.5, speed="threshold") + said(state="gap", speed=106)


def test_the_textbook_sum_of_coefficients_says_that_it_depends_on_units():
    prior, data = fv.Minnesota(sum_of_coefficients=1), economy(root=0.6, drift=0)
    _, (text,) = multiplier(fv.Recursive(fv.VAR(LOGS, prior=prior)), data)
    assert 'sum_weights = "scales"' in text
    free = fv.VAR(LOGS, prior=prior.replace(sum_weights="scales", sum_of_coefficients=0.1))
    found, said = multiplier(fv.Recursive(free), data / 1000, horizon=20)
    assert found[20] > 0.3  # where the data alone give 0
    assert not said


def test_a_criterion_that_fits_noise_is_named():
    data = economy(30, root=0.5, drift=0, seed=1)
    said = multiplier(fv.Recursive(fv.VAR(LOGS, lags="aic")), data)[1]
    assert any("Lower max_lags" in text for text in said)
    assert not multiplier(fv.Recursive(fv.VAR(LOGS, lags="aic", max_lags=2)), data)[1]


@pytest.mark.parametrize(("root", "warned"), [(1.0, False), (1.1, True)])
def test_explosive_draws_are_flagged_and_unit_roots_are_not(root, warned):
    data = frame(recursion(np.random.default_rng(0).normal(size=(60, 2)), root))
    fit = fv.Recursive(fv.VAR(["g", "y"], lags=1)).fit(data, draws=400, progress=False)
    assert any("explosive" in str(flag) for flag in fit.flags) == warned


@pytest.mark.parametrize(("second", "warned"), [(0.5, False), (-1.3, True)])
def test_a_scenario_whose_shocks_keep_growing_is_named(second, warned):
    # g responds by 1 and then by `second`, so the shocks that hold it grow at the rate -second.
    errors = np.random.default_rng(0).normal(size=(400, 2))
    g = errors[:, 0] + np.roll(errors[:, 1] * 0.1 + errors[:, 0], 1) * second
    data = frame(np.c_[g, errors[:, 0] + 0.1 * errors[:, 1]])
    scheme = fv.Recursive(fv.VAR(["g", "y"], lags=1))
    fit = scheme.fit(data, draws=400, progress=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.FiscalvarWarning)
        fit.scenario(fv.Scenario("held", {"g": [1] * 12}))
    assert ["'held' is unstable" in str(each.message) for each in caught] == [True] * warned


def test_bias_correction_takes_off_kendalls_bias_and_puts_the_estimate_in_its_band():
    data = frame(recursion(np.random.default_rng(2).normal(size=(81, 3)), 0.9), "gyt")
    keys = {"tax": "t", "spending": "g", "output": "y", "elasticity": 1, "estimator": "classical"}
    scheme = fv.BlanchardPerotti(fv.VAR([*"gyt"], lags=1), **keys)
    assert "bias_correction = true" in str(scheme.fit(data, draws=400, progress=False).flags)
    assert not scheme.replace(bias_correction=True).fit(data, draws=400, progress=False).flags

    var, data = (
        fv.VAR(["g"], lags=1),
        frame(recursion(np.random.default_rng(0).normal(size=(81, 2)), 0.6)),
    )
    alone = fv.NarrativeVAR(var, shocks={"s": "y"}, estimator="classical", bootstrap="residual")
    plain, mended = (
        alone.replace(bias_correction=on)
        .fit(data, draws=16)
        .point.posterior.coefficients.values.flat[0]
        for on in (False, True)
    )
    assert mended - plain == pytest.approx((1 + 3 * plain) / 80, abs=0.015)


def test_a_correction_stops_short_of_a_unit_root():
    roots = np.array([0.5, 0.95, 1.02])[:, None, None]
    found = corrected(roots, np.array([[-0.11]]), 1).ravel()
    np.testing.assert_allclose(found, [0.61, 0.95 + 0.11 * 7 / 16, 1.02])
