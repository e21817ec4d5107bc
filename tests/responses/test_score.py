import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.responses.rules import activity_slopes
from fiscalvar.study.study import BUNDLED
from tests.draws import values

US = fv.load("us_fiscal")
LOGS = {name: fv.log(name) for name in ("tax", "spending", "gdp")}
PATH = [-1, -1, -0.5, 0, 0, 0.25]
SHARE = (US.tax / US.gdp).mean()


def fitted(elasticity=2.08, data=US, **variables):
    var = fv.VAR(LOGS | variables, lags=2)
    scheme = fv.BlanchardPerotti(var, elasticity=elasticity, estimator="classical")
    return scheme.fit(data, draws=16)


@pytest.fixture(scope="module")
def fit():
    return fitted()


def test_a_score_solves_all_its_periods_at_once(fit):
    score = fit.score(PATH)
    assert list(score) == ["output", "static", "feedback", "actual"]
    for draw, responses in enumerate(values(fit.irf(5).sel(shock="tax"))):
        tax, _, gdp = (np.tril(each[np.subtract.outer(*[range(6)] * 2)]) for each in responses.T)
        shocks = np.linalg.solve(SHARE * (tax - 2.08 * gdp), PATH)
        expected = [gdp @ shocks, PATH, SHARE * 2.08 * gdp @ shocks, SHARE * tax @ shocks]
        np.testing.assert_allclose([values(each)[draw] for each in score.values()], expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("blanchard_perotti", 1.0), ("proxy", 1.6), ("sign_penalty", 1.9), ("sign_rejection", 0.5)],
)
@pytest.mark.slow
def test_the_demo_gives_the_figures_of_an_independent_calculation(name, expected):
    study = fv.Study.open(BUNDLED / "demo.toml")
    fit = study.schemes[name].fit(study.data(), progress=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.FiscalvarWarning)
        score = fit.score([-1] * 13)
    assert score.output.sel(horizon=12).median() == pytest.approx(expected, abs=0.15)
    feedback = (fit.data.tax / fit.data.gdp)["1950Q1":"2006Q4"].mean() * fit.elasticity("tax")
    np.testing.assert_allclose(score.feedback, feedback * score.output, atol=1e-9)
    np.testing.assert_allclose(score.static + score.feedback, score.actual)


def test_a_smooth_transition_scores_each_state_and_gives_no_forecast():
    fit = fv.Fit.open(Path(__file__).parents[1] / "fixtures/format-1/smooth_transition.nc")
    score, impact = (
        fit.score([-1, -1]).sel(horizon=0),
        fit.irf(0, "unit").sel(horizon=0, shock="tax"),
    )
    share = np.exp((fit.sample.level("tax") - fit.sample.level("gdp")) / 100).mean()
    gdp = impact.sel(variable="gdp")
    np.testing.assert_allclose(score.output, -gdp / (1 - gdp * fit.elasticity("tax")) / share)
    assert "state" in score.dims
    with pytest.raises(fv.InputError, match="gives no forecast: its coefficients move"):
        fit.forecast(4)


def test_scales_and_index_bases_move_no_score(fit):
    scaled = fitted(tax=fv.log("tax", scale=0.01), gdp=fv.log("gdp", scale=4))
    indexed = fitted(data=US.assign(tax=US.tax * 100))
    with pytest.raises(fv.InputError, match="Set share"):
        indexed.score(PATH)
    for other in (scaled.point.score(PATH), indexed.point.score(PATH, share=SHARE)):
        np.testing.assert_allclose(
            other.to_dataarray(), fit.point.score(PATH).to_dataarray(), atol=1e-7
        )


def test_a_ratio_to_output_needs_its_base_and_then_scores_as_revenue(fit):
    ratio = fitted(1.08, tax=fv.log("tax", divide_by="gdp")).point
    with pytest.raises(fv.InputError, match='Set base = "gdp"'):
        ratio.score(PATH, share=SHARE)
    found = ratio.score(PATH, share=SHARE, base="gdp")
    # Its rule holds the same static revenue still, and the base adds what the ratio leaves out.
    np.testing.assert_allclose(
        found.to_dataarray(), fit.point.score(PATH).to_dataarray(), atol=1e-7
    )


def test_a_spending_bill_wins_back_revenue(fit):
    score = fit.score([1, 1, 0], "spending")
    impact = fit.multiplier("spending").sel(horizon=0)
    np.testing.assert_allclose(score.output.sel(horizon=0), impact)
    np.testing.assert_allclose(score.feedback, 0, atol=1e-9)
    np.testing.assert_allclose(score.revenue, SHARE * 2.08 * score.output)
    np.testing.assert_allclose(score.net, score.static - score.revenue, atol=1e-9)


def test_a_spending_bill_wins_back_the_same_from_a_ratio(fit):
    ratio = fitted(1.08, tax=fv.log("tax", divide_by="gdp")).point
    with pytest.raises(fv.InputError, match="revenue_base"):
        ratio.score(PATH, "spending", revenue_share=SHARE)
    found = ratio.score(PATH, "spending", revenue_share=SHARE, revenue_base="gdp")
    np.testing.assert_allclose(found.net, fit.point.score(PATH, "spending").net, atol=1e-7)


def test_a_column_in_percent_of_output_warns_until_it_has_its_base():
    point = fitted(0.2, US.assign(ratio=100 * US.tax / US.gdp), tax="ratio").point
    with pytest.warns(fv.DataWarning, match="leaves out what a larger base brings"):
        point.score(PATH, share=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.FiscalvarWarning)
        score = point.score(PATH, share=SHARE, base="gdp")
    np.testing.assert_allclose(score.feedback, (0.2 + SHARE) * score.output)


def test_a_late_start_does_not_enlarge_a_lasting_percent():
    keys = {"by": "year", "start": "2026Q3", "years": 3}
    np.testing.assert_allclose(fv.Policy([-1], **keys).schedule(4).static, [-2] * 2 + [-1] * 8)
    money = fv.Policy([-1], unit="money", annual_output=100, growth=0, **keys)
    np.testing.assert_allclose(money.schedule(4).static, -2)


def test_a_year_cut_short_names_the_periods_of_its_mean():
    schedule = fv.Policy({"2026Q2": -3, "2026Q3": -3}).schedule(4)
    assert schedule.names == ["2026 (3 quarters)"]
    np.testing.assert_allclose(schedule.static @ schedule.weights(money=False).values, -2)


def test_a_bill_in_money_comes_back_by_fiscal_year(fit):
    # It starts in April 2026, halfway through a fiscal year that began in October.
    keys = {"unit": "money", "annual_output": 30_000, "growth": 10, "fiscal_year_start": 10}
    policy = fv.Policy({"FY2026": -150, "FY2027": -660}, start="2026Q2", years=3, **keys)
    score = fit.score(policy)
    np.testing.assert_allclose(score.static[0, 0], [-1] * 2 + [-2] * 8)
    money, percent = policy.by_year(score, money=True), policy.by_year(score)
    assert list(money.year.values) == ["FY2026", "FY2027", "FY2028"]
    np.testing.assert_allclose(money.static[0, 0], [-150, -660, -726])
    np.testing.assert_allclose(percent.static[0, 0], [-0.5, -2, -2])
    np.testing.assert_allclose(money.output[..., 1], 330 * score.output[..., 2:6].mean("horizon"))

    quarters = pd.Series([-75, -75, -165.0], pd.period_range("2026Q2", periods=3, freq="Q"))
    for other in (fv.Policy(quarters, **keys), fv.Policy(4 * quarters, annual_rate=True, **keys)):
        short = other.by_year(fit.score(other), money=True)
        np.testing.assert_allclose(short.static[0, 0], [-150, -165])
        assert list(short.year.values) == ["FY2026", "FY2027 (1 quarter)"]
        np.testing.assert_allclose(other.by_year(fit.score(other)).static[0, 0], [-0.5, -2])


def test_pandas_fiscal_quarters_keep_their_months():
    quarters = pd.Series(-1.0, pd.period_range("2026Q1", periods=4, freq="Q-SEP"))
    assert fv.Policy(quarters, fiscal_year_start=10).schedule(4).names == ["FY2026"]


@pytest.mark.parametrize(("per_year", "start", "first"), [(1, "2026", 1), (12, "2026M7", 6)])
def test_annual_and_monthly_data_give_a_year_its_money(per_year, start, first):
    policy = fv.Policy([-3, -6], by="year", start=start, unit="money", annual_output=[300, 400])
    schedule = policy.schedule(per_year)
    assert len(schedule.static) == first + per_year
    np.testing.assert_allclose(schedule.static @ schedule.weights(money=True).values, [-3, -6])
    np.testing.assert_allclose(schedule.static @ schedule.weights(money=False).values, [-1, -1.5])


def test_a_path_by_year_is_its_quarters(fit):
    expected = fit.score([-1] * 4 + [0.5] * 4)
    assert fit.score([-1, 0.5], by="year").equals(expected)
    assert fit.score(pd.Series([-1, 0.5], [2026, 2027])).equals(expected)
    assert fit.score(-1, years=2).equals(fit.score([-1] * 8))


@pytest.mark.parametrize(
    ("path", "keys", "message"),
    [
        ([-1, np.nan, -1], {}, "gap in entry 2"),
        ({"2026Q1": -1, "2026Q3": -1}, {}, "gap: 2026Q2 is missing"),
        ({"2026": -1, "2028": -1}, {}, "gap: 2027 is missing"),
        ({"2026M1": -1, "2026M2": -1}, {}, "not a quarter, and the data are quarterly"),
        ([-1], {"by": "month"}, "by month, and the data are quarterly"),
        ({"2026": -1}, {"by": "quarter"}, "contradict"),
        ({"2026": -1}, {"start": "2027Q1"}, "not in the path's first entry"),
        ([], {}, "empty"),
        ([-1], {"instrument": "taxes"}, "unknown instrument 'taxes'"),
        ([-1], {"output": "gpd"}, "unknown output variable"),
        ([-150], {}, 'set unit = "money"'),
        ([-150], {"unit": "money"}, "needs annual_output"),
        ([-1] * 8, {"annual_output": 100}, "covers 1 of the 2"),
        ([-1] * 8, {"annual_output": [100] * 8}, "has 8 values, and 2 fiscal years"),
        ([-1] * 8, {"years": 1}, "longer than years"),
        ([-1], {"fiscal_year_start": 10}, "needs start"),
        ([-1], {"fiscal_year_start": 3, "start": "2026Q1"}, "cuts through a quarter"),
        ([-1], {"revenue_share": 0.2}, "only together with revenue"),
    ],
)
def test_faulty_bills_are_refused(fit, path, keys, message):
    with pytest.raises(fv.InputError, match=message):
        fit.score(path, **keys)


@pytest.mark.parametrize(("later", "warned"), [(0.5, False), (1.3, True)])
def test_shocks_that_grow_without_bound_are_flagged(fit, later, warned):
    # Taxes respond by 1 and then by `later`, so the shocks that hold them grow at that rate.
    posterior = fitted(0).posterior.copy(deep=True)
    posterior.coefficients[:] = 0.0
    posterior.coefficients[..., 2, 0] = (
        later * posterior.impact[..., 0, 0] / posterior.impact[..., 2, 0]
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.FiscalvarWarning)
        score = replace(fit, draws=replace(fit.draws, posterior=posterior)).score([-1] * 20)
    assert ["is unstable in 100%" in str(each.message) for each in caught] == [True] * warned
    assert score.share_growing == warned


def test_recursive_states_are_scored_by_the_rule_of_each_state():
    # Two states that are the two halves of a recursive fit's draws.
    linear = fv.Recursive(fv.VAR(LOGS, lags=1), order=["spending", "gdp", "tax"]).fit(US, draws=16)
    halves = [linear.posterior.isel(draw=[k, k + 2]).assign_coords(draw=[0, 1]) for k in (0, 1)]
    states = xr.concat(halves, "state").assign_coords(state=["low", "high"])
    rule = linear.catalogue.shocks[-1], "tax", ["spending"]
    found = activity_slopes(linear.catalogue, states, *rule)
    for half, state in zip(halves, found.state.values, strict=True):
        expected = activity_slopes(linear.catalogue, half, *rule)
        np.testing.assert_allclose(found.sel(state=state), expected, atol=1e-9)


@pytest.mark.parametrize("base", ["PITB", "over_gdp"])
def test_the_personal_tax_base_gives_the_figure_of_an_independent_calculation(named_data, base):
    data = fv.load("mr2014").join(fv.load("mr2013").PITB)
    columns = {"tax": "ltax", "spending": "lgov", "gdp": "lgdp", "x": base}
    variables = {k: fv.Variable(each, transform="logged") for k, each in columns.items()}
    var = fv.VAR(variables, trend="quadratic", dummies="1975Q2")
    scheme = fv.ProxySVAR(var, proxies={"tax": "tax_narrative"}, estimator="classical")
    point = scheme.fit(data.assign(over_gdp=data.PITB - data.lgdp), draws=16).point
    assert point.score([-1] * 5).output.sel(horizon=4).item() == pytest.approx(1.92, abs=0.005)
