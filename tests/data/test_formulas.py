import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

nan = np.nan
DATA = pd.DataFrame(
    {"a": [1, 2, 4, 8], "b": [3, nan, 1, 0], "net tax^2": [5, 6, 7, 8], "gdp.real": [2, 2, 2, 2]},
    index=pd.period_range("1950Q1", periods=4, freq="Q"),
)


def value(formula):
    return read(DATA, columns={"new": formula})["new"].to_numpy()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a - B", [-2, nan, 3, 8]),
        ("100 * (a + 1) / gdp.real", [100, 150, 250, 450]),
        ("-a^2 + `net tax^2`", [4, 2, -9, -56]),
        ("net tax^2", [5, 6, 7, 8]),
        ("diff(log(a)) / ln(2)", [nan, 1, 1, 1]),
        ("lag(a)", [nan, 1, 2, 4]),
        ("lead(a, 2)", [4, 8, nan, nan]),
        ("moving_average(a, 2)", [nan, 1.5, 3, 6]),
        ("moving_sum(b, 2)", [nan, nan, nan, 1]),
        ("b > 0.5", [1, nan, 1, 0]),
        ("fill(b, 0)", [3, 0, 1, 0]),
    ],
)
def test_formulas(formula, expected, quiet):
    np.testing.assert_allclose(value(formula), expected)


def test_a_formula_may_use_the_ones_before_it_and_leaves_the_source_alone():
    frame = read(DATA, columns={"a": "2 * a", "c": "a + 1"})
    assert list(frame["c"]) == [3, 5, 9, 17]
    assert list(DATA["a"]) == [1, 2, 4, 8]


def test_an_undefined_value_is_missing_and_named():
    with pytest.warns(DataWarning, match="a / b is undefined in 1950Q4"):
        np.testing.assert_allclose(value("a / b"), [1 / 3, nan, 4, nan])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + aa", "Did you mean 'a'"),
        ("lg(a)", "Did you mean '(log|lag)'"),
        ("print(a)", "unknown function"),
        ("a.sum()", "not allowed"),
        ("a[0]", "not allowed"),
        ("a +", "cannot read"),
        ("a # + b", "cannot read"),
        ("(" * 500 + "a" + ")" * 500, "cannot read"),
        ("lag(a, -1)", "whole number"),
        ("moving_average(a)", "whole number"),
        ("log(-a)", "undefined in 1950Q1 and 3 more"),
        ("9 ^ 9 ^ 9 ^ 9", "undefined"),
    ],
)
def test_anything_else_is_refused(formula, message):
    with pytest.raises(InputError, match=f"^the new column 'new': .*{message}"):
        value(formula)


def test_a_running_sum_starts_at_the_first_value_and_ends_at_a_hole():
    periods = pd.period_range("2000Q1", periods=6, freq="Q")
    changes = pd.DataFrame({"change": [np.nan, 1, 2, -4, np.nan, 5]}, periods)
    level = read(changes, columns={"level": "cumulative_sum(change)"})["level"]
    np.testing.assert_array_equal(level, [np.nan, 1, 3, -1, np.nan, np.nan])
