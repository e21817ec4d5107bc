import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiscalvar.data.datasets import load
from fiscalvar.data.design import Design
from fiscalvar.data.sample import build_sample
from fiscalvar.data.variables import Variable, log, transform, untransform
from fiscalvar.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
DATA = load("us_fiscal")
variables = st.builds(
    Variable,
    transform=st.sampled_from(["none", "log", "logged"]),
    difference=st.booleans(),
    scale=st.sampled_from([1, -4, 0.01]),
)
positive = st.lists(st.floats(0.01, 1e4), min_size=3, max_size=12)


def quarterly(**columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, index=pd.period_range("1969Q3", periods=length, freq="Q"))


def sample(frame=DATA, names=("tax", "gdp"), lags=2, columns=(), **keys):
    names = names if isinstance(names, dict) else {name: log(name) for name in names}
    return build_sample(Design(names, **keys), frame, lags, columns)


def with_value(name, period, value):
    frame = DATA.copy()
    frame.loc[period, name] = value
    return frame


@seeded
@given(variables, positive, st.booleans())
def test_transforms_apply_in_the_stated_order(variable, values, divide):
    expected, divisor = np.array(values), np.arange(1.0, len(values) + 1)
    if divide and variable.transform != "logged":
        variable, expected = variable.replace(divide_by="people"), expected / divisor
    forms = {"none": expected, "log": 100 * np.log(expected), "logged": 100 * expected}
    expected = forms[variable.transform]
    if variable.difference:
        expected = np.diff(expected, prepend=np.nan)
    found = transform("x", variable, quarterly(x=values, people=divisor))
    np.testing.assert_allclose(found, variable.scale * expected, atol=1e-9)


@seeded
@given(variables, st.lists(st.floats(-5, 5), min_size=3, max_size=12))
def test_transforms_can_be_undone(variable, values):
    columns = untransform("x", variable, quarterly(x=values)["x"])
    np.testing.assert_allclose(
        transform("x", variable, pd.DataFrame(columns))[1:], values[1:], atol=1e-9
    )


@seeded
@given(st.integers(0, 20), st.integers(8, 30), st.integers(0, 4), st.integers(0, 3))
def test_lags_and_proxies_are_aligned_by_date(start, length, lags, shift):
    time = np.arange(60.0)
    frame = quarterly(a=time, b=-time, proxy=1000 + time)
    span = frame.index[start], frame.index[start + length - 1]
    built = sample(frame, {"a": {}, "b": {}}, lags, ["proxy"], sample=span, trend="none")
    now = np.arange(start + lags, start + length)
    np.testing.assert_array_equal(built.y, np.column_stack([now, -now]))
    for lag in range(1, lags + 1):
        np.testing.assert_array_equal(built.x[:, built.regressors.index(f"b.L{lag}")], lag - now)
    expected = np.where(now >= shift, 1000 + now - shift, np.nan)
    np.testing.assert_array_equal(built.series("proxy", shift), expected)


def test_with_no_sample_the_ragged_ends_are_cut():
    built = sample(with_value("tax", ["1947Q1", "2007Q4"], np.nan))
    assert (str(built.values.index[0]), str(built.periods[-1])) == ("1947Q2", "2007Q3")


def test_a_difference_reaches_before_the_sample_or_says_that_it_cannot():
    growth = {"gdp": log("gdp", difference=True)}
    inside = sample(names=growth, sample=("1950Q1", "1960Q1"))
    assert (str(inside.values.index[0]), inside.flags) == ("1950Q1", ())
    assert "start in 1947Q2" in str(sample(names=growth, sample=("1947Q1", "1960Q1")).flags[0])


def test_a_dummy_marks_its_period_or_is_said_to_be_unused():
    built = sample(dummies=["1975Q2", "1947Q1"])
    assert built.fixed["dummy 1975Q2"].pipe(lambda x: list(x.index[x != 0].astype(str))) == [
        "1975Q2"
    ]
    assert "1947Q1 is outside" in str(built.flags[0])


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (with_value("tax", "1960Q2", np.nan), {}, "'tax' has no value in 1960Q2"),
        (
            with_value("tax", "1947Q1", np.nan),
            {"sample": ("1947Q1", "1990Q1")},
            "no value in 1947Q1",
        ),
        (with_value("tax", "1960Q2", 0), {}, "log of column 'tax': it is 0 in 1960Q2"),
        (with_value("tax", "1960Q2", np.inf), {}, "infinite in 1960Q2"),
        (with_value("unemployment", "1960Q2", np.nan), {"exogenous": "unemployment"}, "1960Q2"),
        (with_value("gdp", "1960Q2", 0), {"names": {"tax": {"divide_by": "gdp"}}}, "cannot divide"),
        (DATA, {"names": ["taxes"]}, "Did you mean 'tax'"),
        (DATA, {"sample": ("1940Q1", "1990Q1")}, "outside the data, which run from 1947Q1"),
        (DATA, {"sample": ("1990Q1", "1960Q1")}, "swap"),
        (DATA, {"sample": ("1960", "1990")}, "not a quarter"),
        (DATA, {"sample": ("1960Q1", "1960Q2")}, "too few observations"),
    ],
)
def test_faults(frame, keys, message):
    with pytest.raises(InputError, match=message):
        sample(frame, **keys)


def test_a_variable_may_name_its_column_by_a_code_even_in_a_saved_fit(tmp_path):
    import fiscalvar as fv

    us = load("us_fiscal")
    coded = us[["tax", "gdp"]].set_axis(["Q,TR,US", "Q,B1GQ,US"], axis=1).T
    coded.to_csv(tmp_path / "gov.tsv", sep="\t", index_label="freq,na_item,geo\\TIME_PERIOD")
    var = fv.VAR({"tax": log("TR"), "gdp": log("b1gq")}, lags=1)
    fv.Recursive(var).fit(fv.read(tmp_path / "gov.tsv"), draws=40).save(tmp_path / "fit.nc")
    plain = fv.Recursive(fv.VAR({"tax": log("tax"), "gdp": log("gdp")}, lags=1)).fit(us, draws=40)
    np.testing.assert_allclose(fv.Fit.open(tmp_path / "fit.nc").irf(2), plain.irf(2))
