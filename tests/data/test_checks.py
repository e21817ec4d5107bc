import numpy as np
import pytest

from fiscalvar.data.checks import check_sample
from fiscalvar.data.datasets import load
from fiscalvar.data.design import Design
from fiscalvar.data.sample import build_sample
from fiscalvar.data.variables import Variable, log
from fiscalvar.errors import InputError

DATA = load("us_fiscal")
BASE = {"tax": log("tax"), "gdp": log("gdp")}


def check(more=None, extra=None, shrunk=False, **keys):
    design = Design(BASE | ({} if more is None else {"x": more}), **keys)
    return check_sample(build_sample(design, DATA.assign(x=extra), 4), shrunk=shrunk)


def flags(*args, **keys):
    return " ".join(map(str, check(*args, **keys).flags))


@pytest.mark.parametrize(
    ("variable", "values", "message"),
    [
        ({}, 3.0, "'x' is constant"),
        ({}, 0.0, "'x' is constant"),
        (log("x"), DATA["tax"] / DATA["gdp"], "'x' is collinear with 'tax', 'gdp'"),
        (log("x"), DATA["gdp"].shift(), "collinear"),
        ({}, np.arange(244.0), "collinear"),
    ],
)
def test_a_column_that_adds_nothing_is_refused(variable, values, message):
    with pytest.raises(InputError, match=message):
        check(variable, values)


def test_a_constant_exogenous_column_is_refused():
    with pytest.raises(InputError, match="'x' is collinear with 'constant'"):
        check(extra=2.0, exogenous="x")


def test_too_few_observations_unless_a_prior_makes_up_for_them():
    short = ("1960Q1", "1963Q3")
    with pytest.raises(InputError, match=r"leaves 11 periods.* at least 13"):
        check(extra=0.0, sample=short)
    assert len(check(extra=0.0, sample=short, shrunk=True).periods) == 11


@pytest.mark.parametrize("name", ["spending", "unemployment", "gdp_deflator"])
def test_levels_are_not_taken_for_logs(name):
    assert "logged twice" not in flags(log("x"), DATA[name])


@pytest.mark.parametrize("name", ["tax", "spending", "gdp", "gdp_deflator"])
def test_a_log_of_a_log_is_pointed_out(name):
    assert "logged twice" in flags(log("x"), np.log(DATA[name]))


def test_levels_that_are_called_logs_are_pointed_out():
    assert "too large for a natural log" in flags(
        Variable("x", transform="logged"), DATA["spending"]
    )


def test_a_collapse_like_that_of_2020_is_pointed_out():
    span = {"sample": ("1983Q1", "2000Q4")}
    assert not flags(log("x"), DATA["spending"], **span)
    collapse = DATA["spending"] * np.where(DATA.index == "1995Q2", 0.9, 1)
    assert "1995Q2 (x" in flags(log("x"), collapse, **span)
