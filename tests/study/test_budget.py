"""`[forecast]` and `[policies.NAME]`, from the study file to its outputs."""

import io
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.reports.render.workbook import workbook
from fiscalvar.reports.sections.budget_table import BudgetTable
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.study.run import report_again

STUDY = tomllib.loads("""
draws = 200
answer.alternatives = false
responses.horizon = 2
data.source = "us_fiscal"
var.lags = 2
variables = { tax.transform = "log", spending.transform = "log", gdp.transform = "log" }
schemes.low = { type = "blanchard_perotti", elasticity = 1 }
schemes.high = { type = "blanchard_perotti", elasticity = 3, estimator = "classical" }
schemes.single = { type = "distributed_lag", shocks.tax = "exogenous_tax_change" }
pool.weights = { low = 3, high = 1, single = 1 }

[forecast]
periods = 3
given.gdp = [nan, 17100]

[policies."<cut>"]
path = { 2026 = -100, 2027 = -200 }
unit = "money"
annual_output = [20000, 25000]

[policies.roads]
instrument = "spending"
path = [1, 1]

[policies.whole]
label = "=the budget"
by = "year"
unit = "money"
annual_output = 1000
baseline = { debt = 100, interest = 5, growth = 2 }
measures.relief = { instrument = "tax", path = [-10, -20], label = "=1+1\\u0007" }
measures.duty = { instrument = "tax", path = [0, 5] }
measures.spending = [-8, -8]
""")
KINDS = ("tax", "spending")
RECURSIVE = {"type": "local_projection", "shocks": ["tax"]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("budget") / "out"
    return fv.Study(STUDY).run(out, progress=False), out


def rows(out, scheme, quantity, **labels):
    summary = pd.read_csv(out / "summary.csv")
    wanted = pd.Series({"scheme": scheme, "quantity": quantity, **labels})
    return summary[(summary[wanted.index] == wanted).all(axis=1)].set_index("horizon").estimate


def test_the_summary_holds_each_schemes_score_and_their_pool(run):
    results, out = run
    low, high = (results.fits[k].score([-0.5] * 4 + [-0.8] * 4) for k in ("low", "high"))
    point = results.fits["high"].point.score([-0.5] * 4 + [-0.8] * 4)
    found = {k: rows(out, k, "score_output", shock="<cut>") for k in ("low", "high", "pooled")}
    np.testing.assert_allclose(found["low"], low.output.median(["chain", "draw"]))
    np.testing.assert_allclose(found["high"], point.output[0, 0])
    mixture = fv.pool({"low": low.output, "high": high.output}, [3, 1])
    np.testing.assert_allclose(found["pooled"], mixture.median(["chain", "draw"]))
    assert rows(out, "pooled", "money_score_static", shock="<cut>").to_dict() == pytest.approx(
        {3: -100, 7: -200}
    )
    second = 250 * point.feedback[0, 0, 4:].mean().item()
    assert rows(out, "high", "money_score_feedback", shock="<cut>")[7] == pytest.approx(second)
    assert len(rows(out, "low", "score_revenue", shock="roads", variable="tax")) == 2
    narrative = results.fits["single"].score([-0.5] * 4 + [-0.8] * 4).output
    np.testing.assert_allclose(
        rows(out, "single", "score_output", shock="<cut>"), narrative.median(["chain", "draw"])
    )


def test_the_summary_holds_the_forecast(run):
    results, out = run
    point = results.fits["high"].point.forecast(3, {"gdp": [np.nan, 17100]}, noise=False)
    np.testing.assert_allclose(rows(out, "high", "forecast", variable="tax"), point[0, 0, :, 0])
    assert rows(out, "pooled", "forecast", variable="gdp")[2] == 17100


def test_the_report_has_the_tables_and_says_who_is_left_out(run):
    results, out = run
    page = (out / "report.html").read_text("utf-8")
    for words in ("The score of &lt;cut&gt;", "θ\u00a0=\u00a03.00", "(elasticity 3) 25%"):
        assert words in page
    for words in ("gives no forecast", "as a surprise", "How unusual", "Forecast from 2008Q1"):
        assert words in page
    table = results.tables["score-cut-by-year-in-money"].set_index(["scheme", "line", "year"])
    assert table.estimate["low", "static", "all years"] == pytest.approx(-300)
    assert {"score-cut-by-period", "forecast-from-2008q1"} <= set(results.figures)


def test_the_budget_table_has_one_sign_convention_and_adds_up(run):
    results, out = run
    table = BudgetTable(results.summarised, "whole")
    lines = table.numbers("money_score", [table.leader("high")]).set_index("line").iloc[:, 1:4]
    np.testing.assert_allclose(
        lines.iloc[:4], [[-10, -20, -30], [0, 5, 5], [8, 8, 16], [-2, -7, -9]]
    )
    # The classical estimate is one draw, so its lines add up.
    np.testing.assert_allclose(lines.iloc[3] + lines.loc["feedback"], lines.loc["primary balance"])
    overall = lines.loc["primary balance"] + lines.loc["interest"]
    np.testing.assert_allclose(lines.loc["overall balance"], overall)
    np.testing.assert_allclose(lines.loc["debt"], -np.r_[overall[:2].cumsum(), overall.iloc[2]])
    ratio = results.fits["low"].score(table.policy).debt_ratio.isel(horizon=-1)
    assert rows(out, "low", "probability_debt_ratio_lower").item() == (ratio < 0).mean()
    assert len(rows(out, "pooled", "score_feedback", shock="whole", variable="spending")) == 8
    assert "more paths than shocks" in (out / "report.html").read_text("utf-8")


def test_a_single_bill_shows_how_much_the_other_instrument_moves(run):
    results, out = run
    point = results.fits["high"].point
    impact = point.irf(0).sel(shock="spending").squeeze()
    taxes, spending = (
        impact.sel(variable=k) * point.data[k].div(point.data.gdp).mean() for k in KINDS
    )
    balance = rows(out, "high", "score_balance", shock="roads")[0]
    assert balance == pytest.approx(taxes / spending - 1)
    assert "is the reaction of tax" in (out / "brief.html").read_text("utf-8")


def test_the_workbook_holds_numbers_and_keeps_text_as_text(run):
    cards = list(scorecards(run[0].summarised))
    book = openpyxl.load_workbook(io.BytesIO(workbook(cards)))
    assert not [k for sheet in book for row in sheet for k in row if k.data_type == "f"]
    sheet = book["3 whole, money"]
    assert [k.value for k in sheet[5]][1:5] == ["=1+1 , static", -10, -20, -30]
    assert "plus improves it" in sheet["A2"].value


@pytest.mark.slow
def test_the_outputs_are_made_again_from_the_saved_fits(run):
    before = (run[1] / "summary.csv").read_bytes()
    report_again(run[1], export=False)
    assert (run[1] / "summary.csv").read_bytes() == before


@pytest.mark.slow
def test_a_study_reports_the_record_and_the_warnings():
    forecast = {"periods": 1, "given": {"gdp": [170]}, "record_from": "2006Q1"}
    keys = {"schemes": {"low": STUDY["schemes"]["low"]}, "pool": None, "policies": {}}
    results = fv.Study(STUDY | keys | {"forecast": forecast}).run(progress=False)
    assert any("unusual shocks" in str(flag) for flag in results.flags["low"])
    assert set(results.tables["the-record-since-2006q1"].forecasts) == {8, 5, 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast": {"given": {"gpd": [1]}}}, "forecast, in scheme 'low': unknown variable"),
        ({"forecast": {"period": 4}}, r"\[forecast\]: unknown key 'period'"),
        ({"forecast": {"record_from": "1948Q1"}}, "record_from, in scheme 'low'"),
        ({"policies": {"a": {"path": [-1, float("nan")]}}}, r"\[policies.a\]: .*gap"),
        ({"policies": {"a": {"path": {"2026M1": -1}}}}, "policy 'a'.*not a quarter"),
        ({"schemes": {"lp": RECURSIVE}, "pool": None, "forecast": None}, "no such rule"),
        ({"policies": {"a": {"measures": {"tax": -1, "gdp": 0}}}}, "more paths than shocks"),
        ({"policies": {"a": {"path": [-1], "announced": True, "start": "x"}}}, "start"),
    ],
)
def test_faults_are_refused_before_any_fit(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Study(STUDY | keys).plan()
