import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import fiscalvar as fv
from tests import plain_var as known
from tests.draws import values

NAN = np.nan
DATA = known.known_data(120)[0]
US = fv.load("us_fiscal").assign(people=np.linspace(1, 2, 244))
LOGS = {name: fv.log(name) for name in known.NAMES}


def copies(fit, count):
    """A fit all of whose draws are its first, so that its forecasts are Gaussian."""
    one = fit.posterior.isel(chain=[0], draw=[0] * count).assign_coords(draw=np.arange(count))
    return replace(fit, draws=replace(fit.draws, posterior=one))


def us_fit(data=US, var=None, **variables):
    return fv.Recursive(fv.VAR(LOGS | variables, lags=2, **var or {})).fit(data, draws=40)


@pytest.fixture(scope="module")
def fit():
    return fv.Recursive(fv.VAR(known.NAMES, lags=2)).fit(DATA, draws=40)


def dense(fit, periods):
    """The stacked future of the first draw, as `mean + effects @ shocks`."""
    first = fit.posterior.isel(chain=0, draw=0)
    lags, constant = known.lag_matrices(first.coefficients.values, 2), first.coefficients.values[-1]
    mean = known.run(lags, np.tile(constant, (periods, 1)), DATA.values[-2:])
    responses = known.responses(lags, first.impact.values, periods)
    blocks = [[responses[t - s] * (s <= t) for s in range(periods)] for t in range(periods)]
    return mean.ravel(), np.block(blocks)


def stacked(given, periods):
    wanted = pd.DataFrame({k: pd.Series(v, dtype=float) for k, v in given.items()})
    wanted = wanted.reindex(index=range(periods), columns=known.NAMES).values.ravel()
    return np.isfinite(wanted), wanted[np.isfinite(wanted)]


@pytest.mark.parametrize(("trend", "terms"), [("constant", "c"), ("quadratic", "ctt")])
def test_the_classical_forecast_is_that_of_statsmodels(trend, terms):
    from statsmodels.tsa.api import VAR

    var = fv.VAR(LOGS, lags=4, trend=trend)
    fit = fv.BlanchardPerotti(var, elasticity=2, estimator="classical").fit(US, draws=16)
    logs = np.log(US[known.NAMES].values)
    theirs = VAR(logs).fit(4, trend=terms).forecast(logs[-4:], 20)
    ours = fit.point.forecast(20, noise=False)
    np.testing.assert_allclose(ours[0, 0], np.exp(theirs), rtol=1e-8)
    assert ours.dims == ("chain", "draw", "period", "variable")
    assert list(ours.period.values[[0, -1]]) == [pd.Period("2008Q1"), pd.Period("2012Q4")]


@pytest.mark.parametrize(
    "given",
    [{}, {"gdp": [NAN] * 5 + [9]}, {"tax": [3, NAN, 8], "gdp": [NAN, 5, 6, NAN, 7]}],
    ids=["plain", "late", "several"],
)
def test_means_and_spreads_are_those_of_the_dense_gaussian(fit, given):
    (mean, effects), (rows, wanted) = dense(fit, 6), stacked(given, 6)
    spread = effects @ effects.T
    gain = spread[:, rows] @ np.linalg.inv(spread[np.ix_(rows, rows)])
    centre, spread = mean + gain @ (wanted - mean[rows]), spread - gain @ spread[rows]
    np.testing.assert_allclose(values(fit.forecast(6, given, noise=False))[0].ravel(), centre)
    assert not given or abs(centre - mean)[:3].max() > 0.01  # The first period moves too.
    drawn = values(copies(fit, 20_000).forecast(6, given)).reshape(20_000, -1)
    sizes = np.sqrt(np.diag(spread).clip(1e-12))
    assert (abs(drawn.mean(axis=0) - centre) < 0.03 * sizes).all()
    assert (abs(np.cov(drawn.T) - spread) < 0.04 * np.outer(sizes, sizes)).all()


@pytest.mark.parametrize("path", [[3, 4, 5, 4], [NAN, 4, NAN, 6]])
def test_named_shocks_deliver_the_path_and_the_others_keep_their_law(fit, path):
    (mean, effects), (rows, wanted) = dense(fit, 5), stacked({"spending": path}, 5)
    named = np.arange(15) % 3 == 1
    least = np.linalg.pinv(effects[rows] * named)
    needed = least @ (wanted - mean[rows])
    quiet = copies(fit, 4000).forecast(5, {"spending": path}, "spending", noise=False)
    np.testing.assert_allclose(values(quiet)[0].ravel(), mean + effects @ needed)
    assert quiet.largest_shock == pytest.approx(abs(needed).max())
    assert quiet.shock_size == pytest.approx(np.sqrt(needed @ needed / rows.sum()))

    drawn = values(copies(fit, 20_000).forecast(5, {"spending": path}, ["spending"]))
    shocks = np.linalg.solve(effects, (drawn.reshape(20_000, -1) - mean).T)
    np.testing.assert_allclose(shocks.mean(axis=1), needed, atol=0.03)
    np.testing.assert_allclose(np.cov(shocks[~named]), np.eye(10), atol=0.04)


def test_the_chance_of_the_needed_shocks_is_a_chi_square_tail(fit):
    (mean, effects), rows = dense(fit, 3), np.arange(9) % 3 == 2
    gap = np.array([1.0, -0.5, 0.5])
    distance = gap @ np.linalg.solve(effects[rows] @ effects[rows].T, gap)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.FiscalvarWarning)
        found = copies(fit, 1).forecast(3, {"gdp": mean[rows] + gap})
    assert found.chance == pytest.approx(chi2.sf(distance, 3), abs=0.02)
    with pytest.warns(fv.FiscalvarWarning, match="unusual shocks"):
        fit.forecast(3, {"gdp": mean[rows] + 10 * gap})


@pytest.mark.parametrize(
    ("variable", "convert"),
    [
        (fv.log("gdp", scale=-0.01), lambda x: x),
        (fv.Variable("logged", transform="logged"), np.log),
        (fv.Variable("percent"), lambda x: 100 * np.log(x)),
    ],
)
def test_the_forecast_is_in_the_units_of_the_source_column(variable, convert):
    data = US.assign(logged=np.log(US.gdp), percent=100 * np.log(US.gdp))

    def forecast(gdp, wanted):
        scheme = fv.BlanchardPerotti(
            fv.VAR(LOGS | {"gdp": gdp}), elasticity=0, estimator="classical"
        )
        return scheme.fit(data, draws=16).point.forecast(4, {"gdp": [NAN, wanted]}, noise=False)

    plain, other = forecast(LOGS["gdp"], 17_300), forecast(variable, convert(17_300))
    np.testing.assert_allclose(other[..., 2], convert(plain[..., 2]))
    np.testing.assert_allclose(other[..., :2], plain[..., :2])


def test_a_difference_is_given_and_returned_as_a_level():
    data = US.assign(growth=100 * np.log(US.gdp).diff())
    summed, plain = us_fit(gdp=fv.log("gdp", difference=True)), us_fit(data, gdp="growth")
    growth = plain.forecast(4).sel(variable="gdp")
    levels = US.gdp.iloc[-1] * np.exp(growth.values.cumsum(axis=-1) / 100)
    np.testing.assert_allclose(summed.forecast(4).sel(variable="gdp"), levels)
    path = US.gdp.iloc[-1] * np.exp(np.cumsum([1, 0.5, -1]) / 100)
    by_level, by_growth = (
        summed.forecast(4, {"gdp": path}),
        plain.forecast(4, {"gdp": [1, 0.5, -1]}),
    )
    np.testing.assert_allclose(by_level[..., :2], by_growth[..., :2])


def test_a_divisor_stays_unless_it_is_given_a_path():
    fit, people = us_fit(gdp=fv.log("gdp", divide_by="people")), np.array([2.0, 2.1, 2.2])
    per_head = fit.forecast(3, {"gdp": [NAN, 8500]})
    whole = fit.forecast(3, {"gdp": [NAN, 8500 * 2.1], "people": people})
    np.testing.assert_allclose(whole[..., 2], per_head[..., 2] * people)
    assert (per_head.unit.values[2], whole.unit.values[2]) == ("gdp / people", "gdp")


def test_a_divisor_that_the_var_forecasts_takes_no_second_path():
    data = US.assign(people=US.people * np.exp(np.random.default_rng(0).normal(0, 0.01, 244)))
    fit = us_fit(data, gdp=fv.log("gdp", divide_by="people"), heads=fv.log("people"))
    with pytest.raises(fv.InputError, match="column 'people' itself, as 'heads'"):
        fit.forecast(2, {"people": [2, 2]})


def test_exogenous_columns_take_their_paths_and_dummies_end():
    fit = us_fit(var={"exogenous": ["people"], "dummies": ["2007Q4"], "trend": "constant"})
    with pytest.raises(fv.InputError, match="'people' needs a path from 2008Q1 to 2008Q2"):
        fit.forecast(2)
    with pytest.raises(fv.InputError, match="gap: it has no value in 2008Q2"):
        fit.forecast(2, {"people": [2]})
    logs = 100 * np.log(US[known.NAMES].values)
    expected = np.r_[logs[-1], logs[-2], 1, 0, 3] @ values(fit.posterior.coefficients)
    found = values(fit.forecast(1, {"people": [3]}, noise=False))[:, 0]
    np.testing.assert_allclose(found, np.exp(expected / 100))


def test_a_narrative_series_is_zero_unless_given_and_its_past_carries_on():
    data = US.assign(news=np.where(np.arange(244) % 9 == 0, 1.0, 0.0))  # one in the last period
    scheme = fv.NarrativeVAR(fv.VAR(LOGS, lags=1), shocks={"tax": "news"}, shock_lags=2)
    fit = scheme.fit(data, draws=40)
    regressors = np.r_[100 * np.log(US[known.NAMES].values[-1]), 1, 0, 1, 0]
    plain, given = (100 * np.log(fit.forecast(5, g, noise=False)) for g in ({}, {"news": [1]}))
    np.testing.assert_allclose(values(plain)[:, 0], regressors @ values(fit.posterior.coefficients))
    np.testing.assert_allclose(given - plain, fit.irf(4, "unit")[..., 0], atol=1e-8)


def test_paths_by_date_are_paths_in_order():
    fit, dates = us_fit(), pd.period_range("2008Q2", periods=2, freq="Q")
    expected, series = (
        fit.forecast(4, {"gdp": [NAN, 17e3, 17.1e3]}),
        pd.Series([17e3, 17.1e3], dates),
    )
    for given in (
        {"gdp": series},
        {"gdp": series.to_timestamp()},
        series.to_frame("gdp"),
        {"gdp": {"2008Q3": 17.1e3, "2008Q2": 17e3}},
    ):
        assert fit.forecast(4, given).equals(expected)
    assert not fit.forecast(4, seed=1).equals(fit.forecast(4))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"given": {"gpd": [1]}}, "unknown variable 'gpd'. Did you mean 'gdp'"),
        ({"given": {"gdp": [17e3] * 5}}, "value for 2009Q1.*more periods"),
        ({"given": {"gdp": {"2007Q4": 17e3}}}, "value for 2007Q4.*End the sample"),
        ({"given": {"gdp": {"2008": 17e3}}}, "not a quarter"),
        (
            {"given": {"gdp": pd.Series(1.0, pd.period_range("2008-01", "2008-03", freq="M"))}},
            "qua",
        ),
        ({"given": {"gdp": pd.Series(1.0, ["2008Q1", "2008Q2", "2008Q4"])}}, "gap: 2008Q3"),
        ({"given": {"gdp": pd.Series({3: 17e3})}}, "from the first period"),
        ({"given": {"gdp": [-0.5]}}, "not positive in 2008Q1"),
        ({"given": {"gdp": ["high"]}}, "finite numbers"),
        ({"given": {"gdp": [17e3], "tax": [1800]}, "shocks": "tax"}, "more conditions than free"),
        ({"given": {"tax": [1800]}, "shocks": "gdp"}, "cannot move 'tax' in 2008Q1"),
        ({"given": {"tax": [1800]}, "shocks": "taxes"}, "unknown shock"),
        ({"shocks": "tax"}, "no variable is given"),
        ({"periods": 0}, "periods"),
    ],
)
def test_faulty_requests_are_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        us_fit().forecast(**{"periods": 4} | keys)


@pytest.mark.parametrize("kind", [fv.LocalProjection, fv.DistributedLag])
def test_schemes_without_a_forecast_say_why(kind):
    fit = kind(fv.VAR(LOGS), shocks={"tax": "exogenous_tax_change"}).fit(US, draws=40)
    with pytest.raises(fv.InputError, match="gives no forecast: it"):
        fit.forecast(4)


def test_growing_shocks_are_flagged_and_still_solved_for(fit):
    # The spending shock barely moves gdp at once and much later, so it must overshoot ever more.
    one = copies(fit, 16)
    one.posterior.coefficients[:] = 0.0
    one.posterior.coefficients[..., 1, 2] = 3 * one.posterior.impact[0, 0, 2, 1].item()
    with pytest.warns(fv.IdentificationWarning, match="unstable in 100%"):
        found = one.forecast(20, {"gdp": [1] * 20}, "spending", noise=False)
    spending = values(found)[0, :, 1]
    ratio = -3 * one.posterior.impact[0, 0, 1, 1].item()
    np.testing.assert_allclose(spending[-1] / spending[-2], ratio, rtol=1e-6)
