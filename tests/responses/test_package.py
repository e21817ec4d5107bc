"""Packages, the debt that they leave, and scores from narrative series."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiscalvar as fv
from tests.draws import values
from tests.models.panel import worlds
from validation import budget

PATHS = {"tax": [0, -1, -1, -1, -0.5, -0.5], "spending": [-0.3, -0.3, 0, -1, -1, -1]}
BASELINE = {"debt": 120, "interest": 4, "growth": 2.5}
US = fv.load("us_fiscal")
LOGS = {name: fv.log(name) for name in ("tax", "spending", "gdp")}


@cache
def fitted(freq="Q"):
    data = budget.simulate(np.random.default_rng(0), 200)
    data.index = pd.period_range("1800", periods=200, freq=freq)
    return budget.SCHEME.replace(estimator="classical").fit(data, draws=16)


def test_a_package_recovers_the_economy_in_which_it_is_enacted():
    fit = budget.SCHEME.fit(budget.simulate(np.random.default_rng(0), 20_000), draws=100)
    score = fit.score(PATHS)
    assert score.static.dims == ("chain", "draw", "horizon", "instrument")
    np.testing.assert_allclose(score.static[0, 0].T, list(PATHS.values()))
    for part, truth in budget.enact(PATHS).items():
        draws = values(score[part])
        assert draws.std(axis=0).max() < 0.03
        assert (abs(draws.mean(axis=0) - truth) < 3 * draws.std(axis=0)).all()


def test_packages_add_up_and_single_bills_do_not():
    fit = fitted().point
    whole = fit.score(PATHS)
    parts = [fit.score(dict.fromkeys(PATHS, 0) | {name: PATHS[name]}) for name in PATHS]
    np.testing.assert_allclose(parts[0].balance + parts[1].balance, whole.balance, atol=1e-12)
    alone = sum(fit.score(path, name).output for name, path in PATHS.items())
    assert abs(alone - whole.output).max() > 0.1


def test_the_balance_counts_an_instrument_that_has_no_path():
    fit = fitted().point
    alone = fit.score({"tax": PATHS["tax"]})
    np.testing.assert_allclose(alone.output, fit.score(PATHS["tax"]).output)
    # Spending ignores output here, so to hold it where it went is the same policy.
    both = fit.score({"tax": PATHS["tax"], "spending": -alone.other.squeeze().values})
    assert abs(alone.other).max() > 0.1
    np.testing.assert_allclose(both.balance, alone.balance, atol=1e-12)


def test_two_taxes_are_held_together_under_any_names():
    rng = np.random.default_rng(1)
    part = 0.6 * np.exp(0.02 * rng.normal(size=len(US)))
    data = pd.DataFrame(
        {"a": part * US.tax, "b": (1 - part) * US.tax, "c": US.spending, "d": US.gdp}
    )
    var = fv.VAR({name: fv.log(name) for name in data}, lags=1)
    scheme = fv.BlanchardPerotti(var, tax=["a", "b"], spending="c", output="d", elasticity=[1, 3])
    score = scheme.fit(data, draws=16).score({"a": [-1, -1], "b": [1, 0], "c": 0})
    shares = data.div(data.d, axis=0).mean()
    np.testing.assert_allclose(score.feedback.sel(instrument="a"), shares.a * score.output)
    won_back = (shares.a + 3 * shares.b) * score.output
    np.testing.assert_allclose(score.balance, won_back + np.array([0, -1]))


def test_measures_are_added_by_instrument_and_lined_up_by_date():
    measures = {
        "relief": {"instrument": "tax", "path": {"2027": -2}},
        "duty": {"instrument": "tax", "path": {"2026Q4": 1, "2027Q1": 0}},
        "spending": 0,
    }
    score = fitted().score(measures, start="2026Q3")
    np.testing.assert_allclose(score.static[0, 0].T, [[0, 1, -2, -2, -2, -2], [0] * 6])
    table = pd.DataFrame({"tax": [-1, -2], "spending": [0, 1]}, [2026, 2027])
    assert fitted().score(table).equals(fitted().score(table.to_dict("list"), by="year"))


@pytest.mark.parametrize(("freq", "per_year"), [("Y", 1), ("Q", 4), ("M", 12)])
@pytest.mark.parametrize("start", ["2026", "within"])
def test_debt_is_that_of_a_plain_loop_over_levels(freq, per_year, start):
    start = {1: "2026", 4: "2026Q2", 12: "2026M4"}[per_year] if start == "within" else start
    baseline = {"debt": [130, 135, 133], "interest": [2, 6, 4], "growth": [5, -1, 3]}
    keys = {"by": "year", "start": start, "fiscal_year_start": 10, "annual_output": 2000}
    policy = fv.Policy({"tax": [-1, -1, 0], "spending": [0, -2, -2]}, baseline=baseline, **keys)
    score = fitted(freq).point.score(policy)
    one, count = score.squeeze(), score.sizes["horizon"]
    years = np.repeat([0, 1, 2], per_year)[-count:]
    gdp, owed, money, found = 1.0, 0.0, 0.0, []
    for h, year in enumerate(years):
        gdp *= (1 + baseline["growth"][year] / 100) ** (1 / per_year)
        rate = (1 + baseline["interest"][year] / 100) ** (1 / per_year) - 1
        paid, surplus = owed * rate, one.balance[h].item() / 100 / per_year
        owed += paid - surplus * gdp
        money += money * rate - surplus * [2000, 1980, 1980 * 1.03][year]
        without = baseline["debt"][year] / 100
        ratio = (without * gdp + owed) / (gdp * (1 + one.output[h].item() / 100)) - without
        found.append([100 * paid * per_year / gdp, 100 * owed / gdp, 100 * ratio, money])
    found, ends = np.array(found), [count - 1 - per_year * k for k in (2, 1, 0)]
    lines = one[["interest", "debt", "debt_ratio"]].to_dataarray().T
    np.testing.assert_allclose(lines, found[:, :3], rtol=0, atol=1e-10)
    yearly = policy.by_year(score, money=True).squeeze()
    np.testing.assert_allclose(yearly.debt, found[ends, 3], rtol=0, atol=1e-10)
    np.testing.assert_allclose(yearly.debt_ratio, found[ends, 2], rtol=0, atol=1e-10)
    np.testing.assert_allclose((yearly.interest - yearly.balance).cumsum(), yearly.debt)


@pytest.mark.parametrize(
    ("measures", "keys", "message"),
    [
        (PATHS | {"gdp": 0}, {}, "more paths than shocks"),
        (PATHS | {"spendng": 0}, {}, "Did you mean 'spending'"),
        ({"tax": [-1] * 3, "spending": [-1] * 2}, {}, "'spending' ends before another"),
        ({"tax": [-1] * 3, "spending": {"2026": 1}}, {}, "'tax' has no dates"),
        ({"tax": [-1, None]}, {}, "gap in entry 2"),
        (PATHS, {"share": 0.2}, "share belongs to a measure"),
        (PATHS, {"baseline": BASELINE | {"growth": [3, 3, 3]}}, "baseline.growth: it is too short"),
        (PATHS, {"baseline": BASELINE | {"debt": {"2026": 99}}}, "the policy has none"),
        (PATHS, {"baseline": BASELINE | {"debt": 28_000}}, "percent of annual output"),
        (PATHS, {"baseline": {"debt": 90}}, "interest' is required"),
        (PATHS, {"announced": True}, "has not estimated what the announcement"),
    ],
)
def test_faulty_packages_are_refused(measures, keys, message):
    with pytest.raises(fv.InputError, match=message):
        fitted().score(measures, **keys)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interest": 0.04}, "interest is at most 0.04.*fraction, write 4"),
        ({"growth": 0.025}, "growth is at most"),
        ({"debt": 1.2}, "debt is at most 1.2.*write 120"),
        ({"debt": [120, 125]}, "is read by year"),
    ],
)
def test_a_doubtful_baseline_is_named(change, message):
    with pytest.warns(fv.DataWarning, match=message):
        fitted().score(PATHS, baseline=BASELINE | change)


def test_a_bill_on_a_part_of_output_costs_what_it_does_on_the_whole():
    part = US.gdp * 0.6 * np.exp(0.003 * np.random.default_rng(0).normal(size=len(US)))
    var = fv.VAR(LOGS | {"cons": fv.log("cons")}, lags=1)
    fit = fv.BlanchardPerotti(var, elasticity=2).fit(US.assign(cons=part), draws=16)
    policy = fv.Policy([-1] * 4, output="cons", annual_output=1000, baseline=BASELINE)
    found, expected = fit.score(policy), fit.score(policy, output="gdp")
    assert found.drop_vars("output").equals(expected.drop_vars("output"))
    money = policy.by_year(found, money=True).output.squeeze()
    np.testing.assert_allclose(money, 6 * found.output.mean("horizon"), rtol=1e-3)


NEWS = {"shocks": {"tax": "exogenous_tax_change"}}


@pytest.mark.parametrize(
    "scheme",
    [
        fv.NarrativeVAR(fv.VAR(LOGS, lags=2), **NEWS),
        fv.DistributedLag(fv.VAR(LOGS), shock_lags=3, **NEWS),
        fv.LocalProjection(fv.VAR(LOGS, lags=1), horizon=5, **NEWS),
        fv.LocalProjection(fv.VAR(LOGS, lags=1), horizon=5, state="unemployment", center=6, **NEWS),
    ],
)
def test_a_narrative_series_takes_the_changes_of_the_path(scheme):
    fit = scheme.fit(US, draws=16)
    unit, score = fit.irf(5, "unit").sel(shock="tax"), fit.score(PATHS["tax"], baseline=BASELINE)
    expected = 0.5 * unit.shift(horizon=4, fill_value=0) - unit.shift(horizon=1, fill_value=0)
    shares = (
        fit.data[["tax", "spending"]].div(fit.data.gdp, axis=0).reindex(fit.sample.values.index)
    )
    tax, spending = (expected.sel(variable=k) * shares[k].mean() for k in shares)
    np.testing.assert_allclose(score.output, expected.sel(variable="gdp"), atol=1e-12)
    np.testing.assert_allclose(score.static + score.feedback, tax, atol=1e-12)
    np.testing.assert_allclose(score.balance, tax - spending, atol=1e-12)


def test_what_a_scheme_cannot_give_is_left_out_and_said():
    fit = fv.DistributedLag(fv.VAR({"gdp": LOGS["gdp"]}), **NEWS).fit(US, draws=16)
    with pytest.warns(fv.DataWarning, match="leaves out the feedback and the balance and debt"):
        score = fit.score([-1, -1], baseline=BASELINE)
    assert list(score) == ["output", "static"]
    np.testing.assert_allclose(values(score.output), -values(fit.irf(1, "unit"))[..., 0, 0])

    without_taxes = fv.Recursive(fv.VAR({k: LOGS[k] for k in ("spending", "gdp")}))
    with pytest.warns(fv.DataWarning, match="no tax with a known share"):
        assert "balance" not in without_taxes.fit(US, draws=16).score({"spending": [1]})


def test_a_balance_needs_the_side_of_each_instrument():
    data = pd.DataFrame({"a": US.spending, "b": US.tax, "gdp": US.gdp})
    fit = fv.Recursive(fv.VAR({name: fv.log(name) for name in data})).fit(data, draws=16)
    with pytest.warns(fv.DataWarning, match="whether 'a' is revenue or spending"):
        assert "balance" not in fit.score({"a": 1, "b": 3})
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.FiscalvarWarning)
        score = fit.score(
            {"a": {"path": 1, "side": "spending"}, "b": {"path": 3, "side": "revenue"}}
        )
    np.testing.assert_allclose(score.balance, 2)


def test_a_panel_scores_each_country_and_warns_of_measures_that_come_in_runs():
    frame, truth = worlds.panel(0, countries=6, periods=200, events=0.5)
    fit = fv.Panel(worlds.NARRATIVE, pooling="complete").fit(frame, draws=100)
    keys = {"instrument": "levy", "output": "output", "share": 1}
    for part in (fit["C01"], fit.group):
        with warnings.catch_warnings():
            warnings.simplefilter("error", fv.IdentificationWarning)
            score = part.score([1, 1, 0], **keys).median(["chain", "draw"])
        expected = truth[1, :3] - np.r_[np.zeros((2, 2)), truth[1, :1]]
        np.testing.assert_allclose(np.c_[score.actual, score.output], expected, atol=0.2)
    with pytest.raises(fv.InputError, match="was estimated to horizon 4"):
        fit.group.score([1] * 6, **keys)
    runs = worlds.panel(0, countries=1, periods=200, memory=0.5)[0].loc["C00"]
    with pytest.warns(fv.IdentificationWarning, match="overstates the effects"):
        worlds.NARRATIVE.fit(runs, draws=16).score([1, 1, 0], **keys)


@pytest.mark.parametrize(("lasting", "warned"), [(1.0, False), (0.5, True)])
def test_a_measure_that_fades_does_not_pass_for_one_that_pays_for_itself(lasting, warned):
    news, *noise = np.random.default_rng(0).normal(size=(3, 200))
    columns = {"tax": lfilter([1], [1, -lasting], news + 0.1 * noise[0]), "gdp": 0.1 * noise[1]}
    data = pd.DataFrame(columns | {"news": news}, pd.period_range("1950Q1", periods=200, freq="Q"))
    fit = fv.NarrativeVAR(fv.VAR(["tax", "gdp"], lags=1), shocks={"tax": "news"}).fit(
        data, draws=16
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.IdentificationWarning)
        fit.score([-1] * 6, share=1)
    assert any("cannot explain" in str(each.message) for each in caught) == warned


def test_pieces_of_evidence_score_a_package_as_the_scheme_that_they_restate():
    evidence = {
        "rule": fv.Elasticity("tax", estimate=2, sd=0),
        "timing": fv.Timing("tax", unmoved=["spending"]),
        "lags": fv.Elasticity("spending", estimate=0, sd=0),
    }
    schemes = fv.SVAR(budget.SCHEME.var, evidence=evidence), budget.SCHEME
    data = budget.simulate(np.random.default_rng(0), 2000)
    found, expected = (each.fit(data, draws=200).score(PATHS).balance for each in schemes)
    np.testing.assert_allclose(values(found).mean(0), values(expected).mean(0), atol=0.015)
