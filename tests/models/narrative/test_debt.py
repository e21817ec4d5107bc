from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.inference.bootstrap import original
from tests import fiscal_economy as known
from tests.fiscal_economy import DEBT, NAMES, VARIABLES, economy, scheme

DATA = economy()


@pytest.fixture(scope="module")
def fit():
    return scheme().fit(DATA, draws=40)


def with_coefficients(fit, values):
    posterior = fit.posterior.copy(deep=True)
    posterior["coefficients"].values[:] = values
    return replace(fit, draws=replace(fit.draws, posterior=posterior))


def by_hand(fit, date, shock, ratio=None, steps=13):
    values = fit.sample.values.loc[date].to_numpy()
    debt = DATA.ratio[date] if ratio is None else ratio
    draws = fit.posterior.coefficients.values.reshape(-1, 8, 5)
    return np.array([known.run(each, values, debt, np.eye(steps)[0] * shock) for each in draws])


def test_without_feedback_the_simulation_is_the_linear_response():
    var = {"lags": 3, "trend": "quadratic", "dummies": "1960Q1"}
    fit = scheme(var=var, shock_lags=2).fit(DATA, draws=40)
    fit = with_coefficients(
        fit, fit.posterior.coefficients * (fit.posterior.regressor != "debt.L1")
    )
    linear = replace(fit, scheme=fit.scheme.replace(debt=None)).irf(20)
    for start in ("end", "1970Q3", "history"):
        simulated = fit.irf(20, start=start).sel(variable=NAMES)
        np.testing.assert_allclose(simulated, linear, rtol=0, atol=1e-10)


def test_simulated_debt_obeys_the_identity_in_every_draw(fit):
    baseline = fit.scheme.baseline(fit, 20)
    for paths in (baseline, baseline + fit.irf(20, 3.0).sel(shock="tax")):
        for path in paths.values.reshape(-1, 21, 6):
            before, debt = fit.sample.y[-1], DATA.ratio.iloc[-1]
            for row in path:
                assert row[5] / 100 == pytest.approx(known.next_debt(debt, before, row[:5]), 1e-12)
                before, debt = row, row[5] / 100


@pytest.mark.parametrize(
    ("date", "ratio", "size"), [("1999Q4", None, 1.0), ("1950Q1", None, -2.0), ("1975Q2", 1.5, 4.0)]
)
def test_responses_are_differences_of_plain_simulations(fit, date, ratio, size):
    found = fit.irf(12, size, start=date, start_ratio=ratio).values.reshape(-1, 13, 6)
    expected = by_hand(fit, date, size, ratio) - by_hand(fit, date, 0, ratio)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    stated = scheme(DEBT.replace(start=date, start_ratio=ratio)).fit(DATA, draws=40)
    np.testing.assert_allclose(stated.irf(12, size).values.reshape(-1, 13, 6), expected, atol=1e-9)


def test_history_is_the_mean_over_starting_dates(fit):
    few = fit.thin(4)
    each = [by_hand(few, t, 1, steps=5) - by_hand(few, t, 0, steps=5) for t in DATA.index[:-1]]
    found = few.irf(4, "unit", start="history").values.reshape(-1, 5, 6)
    np.testing.assert_allclose(found, np.mean(each, axis=0), atol=1e-9)


def test_the_multiplier_of_a_cut_simulates_a_cut(fit):
    cut = by_hand(fit, "1999Q4", -1) - by_hand(fit, "1999Q4", 0)
    found = fit.multiplier("tax", cut=True, horizon=12).values.reshape(-1, 13)
    np.testing.assert_allclose(found, cut[..., 2], atol=1e-9)
    assert np.median(found[:, 0]) > 0


def test_the_baseline_carries_on_trends_past_shocks_and_exogenous_columns():
    data = DATA.assign(oil=np.random.default_rng(1).normal(size=200), news=DATA.news + 0.3)
    var = {"trend": "quadratic", "exogenous": "oil", "dummies": "1975Q2"}
    fit = scheme(DEBT.replace(target=0.4), var=var, shock_lags=2).fit(data, draws=16)
    b, at = fit.posterior.coefficients.values[0, 0], 100  # 1975Q1
    values, debt, expected = fit.sample.values.loc["1975Q1"].to_numpy(), data.ratio.iloc[at], []
    news = np.r_[data.news.iloc[: at + 1], np.zeros(4)]
    for t in range(at + 1, at + 5):
        time = (t - 2) / 100  # The lags of the shock cost the first two periods.
        fixed = [1, time, time**2, 0, data.oil.iloc[at], *news[t : t - 3 : -1], 100 * debt - 40]
        now = np.r_[values, fixed] @ b
        values, debt = now, known.next_debt(debt, values, now)
        expected.append([*now, 100 * debt])
    found = fit.scheme.baseline(fit, 3, start="1975Q1")
    np.testing.assert_allclose(found[0, 0], expected, atol=1e-9)


def test_posterior_intervals_cover_the_known_economy():
    errors = []
    for seed in range(10):
        draws = scheme(DEBT.replace(years=10)).fit(economy(500, seed), draws=200)
        reaction = draws.quantities()["debt_feedback"].median(("chain", "draw"))
        assert reaction[0] > 0 > reaction[1]
        draws = draws.posterior.coefficients
        errors.append(
            (draws - known.COEFFICIENTS).mean(("chain", "draw")) / draws.std(("chain", "draw"))
        )
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("changed", "keys"),
    [
        ({"inflation": fv.log("prices", difference=True, scale=4)}, {}),
        ({"inflation": fv.log("prices")}, {}),
        ({"inflation": fv.Variable("inflation", scale=0.25)}, {"inflation_per": "period"}),
        ({"interest": fv.Variable("interest", scale=0.25)}, {"interest_per": "period"}),
        ({"gdp": fv.log("gdp", divide_by="people", difference=True, scale=4)}, {}),
        ({"tax": fv.log("tax", divide_by="people", scale=0.01)}, {}),
        ({name: fv.log(name) for name in NAMES[:3]}, {"population": None}),
        ({}, {"ratio": fv.Variable("percent", scale=0.01)}),
    ],
)
def test_the_identity_is_exact_however_the_variables_are_given(changed, keys):
    data = DATA.assign(prices=(1 + DATA.inflation / 400).cumprod(), percent=100 * DATA.ratio)
    given = scheme(DEBT.replace(**keys), VARIABLES | changed)
    table = given.debt_tracking(data)
    np.testing.assert_allclose(table.one_step, DATA.ratio[table.index], atol=1e-10)
    np.testing.assert_allclose(table.simulated, table.observed, atol=1e-10)
    fit = given.fit(data, draws=16)
    assert not any("track" in str(flag) for flag in fit.flags)
    again = given.debt_tracking(given.simulate(fit, 240))
    assert len(again) == 240
    np.testing.assert_allclose(again.simulated, again.observed, atol=1e-9)


def test_the_identity_runs_backward_and_forward_from_any_date():
    # Only the debt of that date is true, so nothing else can give the path back.
    known = DATA.assign(ratio=DATA.ratio.where(DATA.index == "1975Q3", 0.5))
    table = scheme().debt_tracking(known, "1975Q3")
    np.testing.assert_allclose(table.simulated, DATA.ratio[table.index], atol=1e-10)


def test_annual_data_divide_nothing_by_four():
    data = DATA.set_axis(pd.period_range("1800", periods=200, freq="Y"))
    data = data.assign(
        inflation=data.inflation / 4, interest=data.interest / 4, ratio=4 * data.ratio
    )
    table = scheme().debt_tracking(data)
    np.testing.assert_allclose(table.simulated, table.observed, atol=1e-9)


@pytest.mark.parametrize(
    "wrong",
    [
        scheme(DEBT.replace(interest_per="period")),
        scheme(DEBT.replace(population=None)),
        scheme(DEBT.replace(ratio=fv.Variable("ratio", scale=4))),
        scheme(variables=VARIABLES | {"interest": fv.Variable("interest", scale=0.01)}),
        scheme(variables=VARIABLES | {"inflation": fv.Variable("inflation", scale=0.01)}),
    ],
)
def test_wrong_units_are_warned_of(wrong):
    with pytest.warns(fv.DataWarning, match="does not track observed debt.*wrong units"):
        wrong.fit(DATA, draws=16)


def test_debt_stabilises_only_when_the_budget_reacts(fit):
    def outlook(reaction, ratio):
        coefficients = known.COEFFICIENTS.copy()
        coefficients[5] += 50 * (known.REACTION - reaction)
        coefficients[7] = reaction
        return fit.scheme._feedback(fit.sample, start_ratio=ratio).outlook(coefficients[None])

    assert outlook(known.REACTION, 1.0)["stabilises"] == 1
    assert outlook(-known.REACTION, 1.0)["rises"] == 1
    assert outlook(-known.REACTION, 0.0)["falls"] == 1
    assert fit.facts["probability_debt_stabilises"] > 0.9


def test_a_few_explosions_are_held_with_a_warning_and_many_are_refused(fit):
    unstable = known.COEFFICIENTS.copy()
    unstable[5] += 100 * known.REACTION
    unstable[7] *= -1
    with pytest.raises(fv.InputError, match="debt explodes in 100% of the simulations"):
        with_coefficients(fit, unstable).irf(200, start_ratio=1.0)
    mixed = fit.posterior.coefficients.values.copy()
    mixed[0, 0] = unstable
    with pytest.warns(fv.IdentificationWarning, match=r"explodes in 2\.5% of the simulations"):
        found = with_coefficients(fit, mixed).irf(200, start_ratio=1.0)
    assert np.isfinite(found).all()
    assert abs(found[0, 0, -1, -1]) > abs(found[1:, :, -1, -1]).max()
    assert found[1:].equals(fit.irf(200, start_ratio=1.0)[1:])


def test_the_bootstrap_rebuilds_the_data_from_their_own_residuals():
    data = DATA.assign(ratio=DATA.ratio + np.random.default_rng(0).normal(0, 0.002, 200))
    given = scheme(DEBT.replace(target=0.35), var={"lags": 2}, shock_lags=1)
    sample = given.prepare(data)
    fitted = original(sample)
    coefficients, residuals = given._feedback(sample).refit(
        fitted.coefficients[0], fitted.residuals
    )
    np.testing.assert_allclose(coefficients, fitted.coefficients, atol=1e-6)
    np.testing.assert_allclose(residuals, fitted.residuals, atol=1e-6)


def test_bootstrap_bands_are_as_wide_as_the_posterior():
    bayes = scheme().fit(DATA, draws=400)
    classical = scheme(estimator="classical", bootstrap="residual").fit(DATA, draws=400)
    spread = [each.irf(8).std(("chain", "draw")) for each in (classical, bayes)]
    np.testing.assert_allclose(spread[0] / spread[1], 1, atol=0.3)


def test_a_saved_fit_simulates_the_same(fit, tmp_path):
    fit.save(tmp_path / "debt.nc")
    opened = fv.Fit.open(tmp_path / "debt.nc")
    assert opened.irf(8, start="1980Q1").equals(fit.irf(8, start="1980Q1"))
    assert opened.scheme.baseline(opened).equals(fit.scheme.baseline(fit))


def test_the_summary_reports_debt(fit):
    summary = fv.Results({"debt": fit}, [fv.Multiplier("tax")], horizon=4).summary
    rows = summary.set_index("quantity")
    assert rows.estimate["probability_debt_stabilises"] == fit.facts["probability_debt_stabilises"]
    for quantity in ("baseline", "response_unit"):
        assert (rows.variable[quantity] == "debt").sum() == 5


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: scheme(DEBT.replace(tax="taxes")), "Did you mean 'tax'"),
        (lambda: scheme(DEBT.replace(tax="gdp")), "must all differ"),
        (lambda: scheme(variables=VARIABLES | {"tax": "tax"}), "needs 'tax' as a log"),
        (lambda: scheme(variables=VARIABLES | {"interest": fv.log("interest")}), "rate in percent"),
        (lambda: scheme(variables=VARIABLES | {"debt": "ratio"}), "has no equation"),
        (lambda: scheme(var={"lags": 0}), "at least one lag"),
        (lambda: scheme(var={"drop_explosive": True}), "lags alone"),
        (lambda: fv.Debt(fv.log("ratio")), "ratio takes only"),
        (lambda: DEBT.replace(start_ratio=60), "start_ratio"),
        (lambda: scheme().fit(DATA.assign(ratio=100 * DATA.ratio)), "scale = 0.01"),
        (lambda: scheme().fit(DATA.assign(gdp=DATA.gdp / 50)), "same units"),
        (lambda: scheme().fit(DATA.assign(ratio=DATA.ratio.iloc[:-1])), "no value in 1999Q4"),
        (lambda: scheme().fit(DATA.assign(ratio=DATA.ratio.drop("1970Q1"))), "no value in 1970Q"),
        (lambda: scheme().fit(DATA.assign(people=DATA.people.iloc[:0])), "people"),
        (lambda: scheme(DEBT.replace(start="2020Q1")).fit(DATA), "not inside 1950Q1 to 1999Q4"),
        (lambda: scheme(DEBT.replace(start="histroy")).fit(DATA), '"history" or a date'),
        (lambda: scheme(None).debt_tracking(DATA), "needs debt feedback"),
        (lambda: scheme(None).fit(DATA, draws=16).irf(start="end"), "needs debt feedback"),
        (lambda: scheme().simulate({"covariance": np.eye(5)}), "simulate from a fit"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(fv.InputError, match=message):
        attempt()
