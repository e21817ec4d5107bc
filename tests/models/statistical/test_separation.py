"""The check that needs no sampling warns where nothing is identified, and only there."""

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.statistical.separation import LEVEL, separation
from tests.models.statistical import worlds
from tests.models.statistical.worlds import ENTANGLED, IDENTIFIED, ONE_SCALE, economy, scheme


def warned(by, shocks, names=("tax",), var=worlds.VAR):
    flags = scheme(by, len(shocks), var, shocks=names).prepare(economy(shocks)).flags
    return [str(flag) for flag in flags if isinstance(flag, fv.IdentificationWarning)]


def rate(by, law, periods, samples):
    """The share of samples in which the tax shock is not told from some other."""
    rng, regimes = np.random.default_rng(1), 1 * (np.arange(periods) >= periods // 2)
    residuals = (law(rng, periods) @ worlds.IMPACT.T for _ in range(samples))
    tables = (separation(by, each, regimes, worlds.NAMES) for each in residuals)
    return np.mean([each.p_value[each.shock == "tax"].max() > LEVEL for each in tables])


@pytest.mark.parametrize("by", IDENTIFIED)
@pytest.mark.parametrize("samples", [20, pytest.param(150, marks=pytest.mark.slow)])
def test_one_scale_is_flagged_and_identified_data_are_not(by, samples):
    assert rate(by, IDENTIFIED[by], 800, samples) <= 0.1
    for name, law in ONE_SCALE.items():
        assert rate(by, law, 800, samples) >= 0.9, name


@pytest.mark.parametrize("by", IDENTIFIED)
def test_only_the_named_shocks_need_to_stand_apart(by):
    shocks = ENTANGLED[by](np.random.default_rng(0), 800)
    assert not warned(by, shocks, ["spending"])
    (message,) = warned(by, shocks, ["spending", "tax"])
    assert "the tax shock" in message and "tax and gdp" in message and "spending" not in message


@pytest.mark.parametrize("by", IDENTIFIED)
def test_the_schemes_own_data_raise_no_warning(by):
    assert not scheme(by, 800).prepare(economy(IDENTIFIED[by](np.random.default_rng(0), 800))).flags


@pytest.mark.parametrize("by", IDENTIFIED)
def test_one_scale_raises_the_warning(by):
    assert warned(by, worlds.student(np.random.default_rng(0), 800))


def test_light_tails_are_flagged():
    assert warned("tails", np.random.default_rng(0).uniform(-1, 1, (800, 3)))


@pytest.mark.parametrize("by", IDENTIFIED)
def test_units_order_and_a_dummied_outlier_change_nothing(by):
    data = economy(IDENTIFIED[by](np.random.default_rng(1), 120))
    var = worlds.VAR.replace(dummies=["1910Q1:1910Q2"])
    other = data * [1e3, 1, 1e-2]
    other.loc["1910Q1", "tax"] += 1e5
    tables = [
        scheme(by, 120, each).diagnostics(frame).set_index(["shock", "other"]).sort_index()
        for each, frame in ((var, data), (var.replace(variables=worlds.NAMES[::-1]), other))
    ]
    np.testing.assert_allclose(*tables, rtol=1e-3)
