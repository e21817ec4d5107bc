"""The leading scheme under other usual specifications."""

import re

import pytest

import fiscalvar as fv
from fiscalvar.study import alternatives
from fiscalvar.study.run import report_again
from tests.reports.economy import economy, fitted, said, var

CLASSICAL = {"type": "blanchard_perotti", "elasticity": 2, "estimator": "classical"}


def study(folder, data, schemes, **keys):
    data.to_csv(folder / "data.csv")
    common = {
        "draws": 100,
        "data": {"source": "data.csv"},
        "variables": {name: {"transform": "log"} for name in ("tax", "spending", "gdp")},
        "var": {"lags": 2},
        "responses": {"horizon": 1},
        "multiplier": {"instrument": "tax", "cut": True},
    }
    return fv.Study(common | {"schemes": schemes} | keys, folder)


def refits(results):
    rows = results.summary
    return rows[rows.quantity.str.startswith("multiplier with")].set_index("quantity")


def test_each_refit_is_the_scheme_with_one_change_and_the_brief_names_the_largest(tmp_path):
    data = economy(4, 200)
    data.loc["2020Q2", ["tax", "gdp"]] *= [1.1, 0.85]
    asked = study(tmp_path, data, {"own": CLASSICAL})
    results = asked.run(progress=False)
    changed = {  # Least squares takes no prior, and no other errors.
        "with 1 lag": {"lags": 1},
        "with 4 lags": {"lags": 4},
        "with a linear trend": {"trend": "linear"},
        "with a quadratic trend": {"trend": "quadratic"},
        "with data to 2019": {"sample": ("1975Q1", "2019Q4")},
        "with dummies for 2020": {"dummies": "2020Q1:2021Q2"},
    }

    def estimate(**keys):
        scheme = asked.schemes["own"].replace(var=var(**{"lags": 2} | keys))
        point = fitted(data, 16, a=scheme)["a"].point
        return point.multiplier("tax", cut=True, horizon=1).values.ravel()[1]

    expected = {f"multiplier {label}": estimate(**keys) for label, keys in changed.items()}
    assert refits(results).estimate.to_dict() == pytest.approx(expected)
    every, text = [estimate(), *expected.values()], said(results)
    assert f"runs from {min(every):.2f} to {max(every):.2f}; the treatment of 2020 moves it" in text
    assert re.search("The specification matters. With (data to 2019|dummies for 2020)", text)


@pytest.mark.slow
def test_a_folder_keeps_its_refits(tmp_path, monkeypatch):
    asked = study(tmp_path, economy(), {"own": CLASSICAL})
    text = said(asked.run(tmp_path / "out", progress=False))
    monkeypatch.setattr(alternatives, "_refit", None)  # Nothing is fitted again.
    assert "Under other usual specifications" in text
    assert said(report_again(tmp_path / "out", export=False).results) == text
    assert said(asked.run(tmp_path / "out", progress=False)) == text


def test_a_key_turns_the_refits_off(tmp_path):
    results = study(tmp_path, economy(), {"own": CLASSICAL}, answer={"alternatives": False}).run()
    assert refits(results).empty and "specifications" not in said(results)


@pytest.mark.slow
def test_of_a_pool_the_weightiest_scheme_is_refitted_with_other_priors_and_errors(tmp_path):
    schemes = {"first": {"type": "recursive"}, "rule": CLASSICAL | {"estimator": "bayes"}}
    results = study(tmp_path, economy(), schemes, pool={"weights": {"first": 1, "rule": 2}}).run()
    rows = refits(results)
    assert set(rows.scheme) == {"rule"}
    assert {"multiplier with Student errors", "multiplier with a Minnesota prior"} < set(rows.index)
    assert "the estimate of “Blanchard-Perotti” runs from" in said(results)


def test_a_change_that_would_need_compiling_is_left_out():
    scheme = fv.Recursive(var(foreign=["spending"], errors="student"))
    job = alternatives.Job(
        scheme,
        scheme.prepare(economy()),
        fitted(economy(), 16, a=fv.Recursive(var()))["a"].settings,
    )
    assert alternatives._refit(job, None, {}) is None
