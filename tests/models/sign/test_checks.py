import subprocess
import sys

import pytest

import fiscalvar as fv
from tests.models.sign import plain

UP = {"positive": "tax"}
PENALTY = {"method": "penalty"}
PROXY = {"proxies": {"tax": "news"}}


@pytest.mark.parametrize(
    ("shocks", "keys", "message"),
    [
        ({}, {}, "at least one"),
        ({"a": {"postive": "tax"}}, {}, "Did you mean 'positive'"),
        ({"a": {"positive": "gpd"}}, {}, "Did you mean 'gdp'"),
        ({"a": {"zero": "gdp"}}, {}, "tells this shock from its opposite"),
        ({"a": UP | {"negative": "tax"}}, {}, "both positive and negative at horizon 0"),
        ({"a": UP | {"periods": 3, "zero": {"tax": [2, 2]}}}, {}, "positive and zero at horizon 2"),
        ({"a": UP | {"delay": 3}}, {}, "3 zero responses.*room for 2"),
        ({"a": UP, "b": UP | {"delay": 2}}, PENALTY, "with 1 other.*most zeros first .b, a."),
        (dict.fromkeys("abcd", UP), {}, "at most 3 uncorrelated shocks"),
        ({"a": UP, "b": UP | {"orthogonal_to": []}}, {}, "cannot leave any out"),
        ({"a": UP | {"orthogonal_to": "b"}, "b": UP}, PENALTY, "earlier shocks only"),
        ({"a": {"positive": {"tax": [3, 1]}}}, {}, "run backwards"),
        ({"a": UP | {"periods": 0}}, {}, "periods"),
        ({"a": UP | {"positive_on": "2001Q1"}}, PENALTY, "cannot impose positive_on"),
        ({"a": UP | {"elasticity": {"gdp": [2, 1]}}}, {}, "lower bound first"),
        ({"a": UP | {"elasticity": {"tax": [1, 2]}}}, {}, "not to itself"),
        (
            {
                "a": {
                    "positive": ["tax", "gdp"],
                    "ratios": {"of": "tax", "to": "gdp", "between": [-2, -1]},
                }
            },
            {},
            "contradictory",
        ),
        ({"a": UP}, {"zeros": "observed"}, "only together with proxies"),
        ({"tax": UP | {"zero": "gdp"}}, PROXY, "its proxy identifies it"),
        ({"a": UP}, {"proxies": {"tax": "m", "spending": "n"}}, "set order"),
    ],
)
def test_faulty_restrictions_are_refused_before_any_data(shocks, keys, message):
    with pytest.raises(fv.InputError, match=message):
        plain.scheme(shocks, **keys)


RULES = {"dominates": {"variable": "gdp", "date": "2001Q1"}}


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ({"a": {"positive_on": "2000Q1"}}, "outside 2000Q2 to 2004Q4"),
        ({"a": {"positive_on": "2001Q1", "negative_on": "2001-Q1"}}, "both positive and negative"),
        ({"a": UP | RULES, "b": UP | RULES}, "only one shock can dominate"),
    ],
)
def test_faulty_dates_are_refused_before_any_draw(shocks, message):
    with pytest.raises(fv.InputError, match=message):
        plain.scheme(shocks).model(plain.short_data())


def test_a_penalty_with_nothing_left_to_move_is_refused():
    with pytest.raises(fv.InputError, match="leave it no way to move"):
        plain.scheme({"a": UP, "b": UP}, **PENALTY).fit(plain.short_data(), draws=16)


def test_neither_a_refusal_nor_a_fit_imports_pymc():
    code = """
import sys, fiscalvar as fv
var, data = fv.VAR({"tax": fv.log("tax"), "gdp": fv.log("gdp")}), fv.load("us_fiscal")
for method in ("penalty", "rejection"):
    fv.SignSVAR(var, method=method, shocks={"tax": {"positive": "tax"}}).fit(data, draws=16)
try:
    fv.SignSVAR(var, shocks={"tax": {"positive_on": "1900Q1"}}).fit(data, sampler="pymc")
except fv.InputError:
    print({"pymc", "pytensor"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


@pytest.mark.parametrize(
    "told",
    [
        {"negative_on": "1975Q2"},
        {"dominates": {"variable": "tax", "date": "1975Q1", "through": "1975Q3"}},
    ],
)
def test_a_date_that_a_dummy_absorbs_is_refused(told):
    var = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")}, dummies="1975Q2")
    with pytest.raises(fv.InputError, match="1975Q2 has a dummy"):
        fv.SignSVAR(var, shocks={"tax": UP | told}).fit(fv.load("us_fiscal"), draws=16)
