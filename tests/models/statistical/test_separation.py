"""The check that needs no sampling warns where nothing is identified, and only there."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.models.statistical import worlds
from tests.models.statistical.worlds import ENTANGLED, IDENTIFIED, ONE_SCALE, economy, scheme


def warned(by, shocks, names=("tax",), var=worlds.VAR):
    flags = scheme(by, len(shocks), var, shocks=names).prepare(economy(shocks)).flags
    return [str(flag) for flag in flags if isinstance(flag, fv.IdentificationWarning)]


def rate(by, law, periods, samples):
    rng = np.random.default_rng(0)
    return np.mean([bool(warned(by, law(rng, periods))) for _ in range(samples)])


@pytest.mark.parametrize("by", IDENTIFIED)
@pytest.mark.parametrize("samples", [10, pytest.param(100, marks=pytest.mark.slow)])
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
