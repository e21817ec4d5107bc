import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import Run, Sampling, flat
from tests.models.projections.economies import IMPACTS, LAG, LINEAR, SMOOTH, economy, truth
from tests.models.smooth_transition.worlds import VAR, low_weight, z_scores


def test_estimates_and_errors_are_those_of_statsmodels():
    data = economy(0)
    scheme = SMOOTH.replace(bandwidth=0, switching_constant=False)
    sandwich = scheme.sandwich(scheme.prepare(data))
    estimates, factor = sandwich.estimates, sandwich.factor.reshape(8, 2, 2, -1)
    h, lagged = low_weight(data.gap.shift()), data[["tax", "gdp"]].shift()
    parts = [h * data.news, (1 - h) * data.news, lagged.mul(h, axis=0), lagged.mul(1 - h, axis=0)]
    x = pd.concat(parts, axis=1, ignore_index=True).assign(constant=1)
    plain = sm.OLS(data.gdp.shift(-3) - data.gdp.shift(), x, missing="drop").fit(cov_type="HC3")
    np.testing.assert_allclose(estimates[3, 1], plain.params.iloc[:2])
    np.testing.assert_allclose(factor[3, 1] @ factor[3, 1].T, plain.cov_params().iloc[:2, :2])


@pytest.mark.parametrize("lags", [1, 6])
def test_each_control_has_its_own_lags(lags):
    data = economy(0)
    scheme = LINEAR.replace(var=VAR.replace(lags=lags), controls={"gdp": 3, "tax": 1})
    x = pd.concat([data.news, data.tax.shift(), data.gdp.shift([1, 2, 3])], axis=1).assign(one=1)
    plain = sm.OLS(data.tax.shift(-2), x, missing="drop").fit()
    assert scheme.sandwich(scheme.prepare(data)).estimates[2, 0, 0] == pytest.approx(
        plain.params.news
    )
    with pytest.raises(fv.InputError, match="none to choose"):
        scheme.replace(var=VAR.replace(lags="aic"))
    with pytest.raises(fv.InputError, match="among the controls"):
        scheme.replace(shocks=["tax"], controls={"gdp": 3, "tax": 0})


def test_the_covariance_across_horizons_is_newey_and_wests():
    data = economy(1)
    scheme = LINEAR.replace(bandwidth=5)
    factor = scheme.sandwich(scheme.prepare(data)).factor.reshape(8, 2, 1, -1)
    x = pd.concat([data.news, data[["tax", "gdp"]].shift()], axis=1).assign(constant=1)
    influence = []
    for name, horizon in (("tax", 1), ("gdp", 4)):
        plain = sm.OLS(data[name].shift(-horizon), x, missing="drop").fit()
        weights = np.linalg.pinv(plain.model.exog)[0]
        influence.append(weights * plain.resid / (1 - plain.get_influence().hat_matrix_diag))
    scores = pd.concat(influence, axis=1).fillna(0).to_numpy()
    ours = np.array([factor[1, 0, 0], factor[4, 1, 0]])
    np.testing.assert_allclose(ours @ ours.T, sm.stats.sandwich_covariance.S_hac_simple(scores, 5))


def test_the_classical_estimate_and_plain_newey_west_errors_are_those_of_statsmodels(tmp_path):
    data = economy(1)
    scheme = LINEAR.replace(estimator="classical", covariance="newey_west", bandwidth=5)
    scheme.fit(data, draws=20000).save(tmp_path / "fit.nc")
    fit = fv.Fit.open(tmp_path / "fit.nc")
    x = pd.concat([data.news, data[["tax", "gdp"]].shift()], axis=1).assign(constant=1)
    plain = sm.OLS(data.gdp.shift(-4), x, missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False}
    )
    at = {"horizon": 4, "variable": "gdp"}
    assert fit.point.irf(4, "unit").sel(at).item() == pytest.approx(plain.params.news)
    assert fit.irf(4, "unit").sel(at).std() == pytest.approx(plain.bse.news, rel=0.015)
    with pytest.raises(fv.InputError, match="does not apply"):
        scheme.fit(data, sampler="pymc")


@pytest.mark.parametrize("own", ["tax", "gdp"])
def test_a_recursive_shock_has_the_impact_of_a_cholesky_factor(own):
    data = economy(7, 3000, events=1, impacts=IMPACTS[[0, 0]])
    scheme = LINEAR.replace(shocks=[own], estimator="classical")
    fit, j = scheme.fit(data, draws=1000), ["tax", "gdp"].index(own)
    var = sm.tsa.VAR(data[["tax", "gdp"]].to_numpy()).fit(1)
    impact = np.linalg.cholesky(var.sigma_u_mle)[:, j]
    np.testing.assert_allclose(fit.point.irf(0).squeeze(), impact, atol=1e-9)
    true = np.linalg.cholesky([[2, -1], [-1, 2]])[:, j]
    expected = np.array([true / true[j] @ np.linalg.matrix_power(LAG, h) for h in range(1, 8)])
    assert z_scores(fit.irf(7, "unit").sel(shock=own)[:, :, 1:], expected).max() < 3.5


def test_ramey_and_zubairys_multipliers(published, tmp_path):
    shutil.copy(published / "RZDAT.xlsx", tmp_path)
    study = shutil.copy(Path(__file__).parents[3] / "examples" / "ramey_zubairy.toml", tmp_path)
    with warnings.catch_warnings(action="ignore"):  # The wars are outliers, and have leverage.
        fit = fv.Study.open(study).run(progress=False).fits["slack"]
    found = fit.point.multiplier("spending", kind="cumulative", share=1, horizon=15)
    found = found.sel(horizon=[7, 15], state=["high_unemployment", "low_unemployment"])
    np.testing.assert_allclose(found.squeeze(), [[0.60, 0.59], [0.68, 0.67]], atol=0.01)


def test_shares_are_changes_over_lagged_output():
    data = fv.load("us_fiscal")
    var = fv.VAR({"tax": fv.log("tax"), "gdp": fv.log("gdp")}, lags=1)
    scheme = fv.LocalProjection(var, shocks={"tax": "exogenous_tax_change"}, shares=["tax", "gdp"])
    x = pd.concat([data.exogenous_tax_change, np.log(data[["tax", "gdp"]]).shift()], axis=1)
    outcome = 100 * (data.tax.shift(-4) - data.tax.shift()) / data.gdp.shift()
    plain = sm.OLS(outcome, x.assign(constant=1), missing="drop").fit().params.iloc[0]
    fit = scheme.fit(data)
    unit = fit.irf(4, "unit").sel(shock="tax")
    assert z_scores(unit.sel(horizon=4, variable="tax"), plain) < 0.05
    ratio = unit.sel(variable="gdp").sum("horizon") / unit.sel(variable="tax").sum("horizon")
    for share in (None, 0.18):  # A study's share, meant for its VARs, must not be applied twice.
        ours = fit.multiplier("tax", kind="cumulative", horizon=4, share=share).sel(horizon=4)
        np.testing.assert_allclose(ours, ratio)


def test_a_differenced_variable_responds_in_levels_once():
    data = economy(2, 4000)
    var = VAR.replace(variables={"tax": {}, "gdp": {"difference": True}})
    responses = SMOOTH.replace(var=var).fit(data, draws=1000).irf(7, "unit").sel(shock="tax")
    assert z_scores(responses, truth()).max() < 3.5


def test_an_instrument_corrects_a_mismeasured_series():
    data = economy(3, 6000, events=0.5)
    noise = np.random.default_rng(0).normal(size=len(data))
    data["news"] = -3 * (data.news + noise * (data.news != 0))
    fit = SMOOTH.replace(instrumented=True).fit(data, draws=1000)
    expected = truth() / truth()[0, 0]
    assert z_scores(fit.irf(7, "unit").sel(shock="tax")[:, :, 1:], expected[1:]).max() < 3.5
    assert (fit.irf(0).sel(variable="tax") > 0).all()
    with pytest.warns(fv.WeakProxyWarning, match="first-stage F"):
        fit.scheme.fit(data[:224].assign(news=noise[:224]), draws=400)


def test_a_criterion_finds_the_lags():
    data = economy(4, 1500)
    data["gdp"] += 0.8 * data.tax.shift(3).fillna(0)
    chosen = LINEAR.replace(var=VAR.replace(lags="bic", max_lags=6), horizon=0)
    assert chosen.fit(data, draws=16).facts["lags_by_bic"] == "4"
    assert chosen.fit(economy(4, 1500), draws=16).facts["lags_by_bic"] == "1"


def coverage(scheme, expected, replications, **keys):
    """How often 68% bands hold the responses, their sum over horizons, and its difference."""
    held = []
    for seed in range(replications):
        sample = scheme.prepare(economy(seed, **keys))
        run = Run(Sampling(seed=seed, draws=400))
        posterior = scheme.draw(sample, run).posterior
        errors = flat(scheme._per_unit(sample, posterior).sel(shock="tax")) - expected
        parts = [errors, errors.sum(1), errors.sum(1)[..., 0] - errors.sum(1)[..., -1]]
        below = [(each < 0).mean(0) for each in parts]
        held.append([((each > 0.16) & (each < 0.84)).mean() for each in below])
    return np.mean(held, axis=0)


@pytest.mark.slow
def test_bands_cover_the_truth_at_about_their_rate():
    same, replications = IMPACTS[[0, 0]], 1000
    smooth = coverage(SMOOTH, truth(), replications)
    linear = coverage(LINEAR, truth(same)[..., 0], replications, impacts=same)
    print(f"coverage: state-dependent {smooth.round(3)}, linear {linear.round(3)}")
    np.testing.assert_allclose([smooth, linear], 0.68, atol=0.05)


def prior_coverage(horizon, events, prior_sd, replications, periods=228):
    """How often 68% bands hold responses that are drawn from the prior and added to walks."""
    rng, names, held = np.random.default_rng(0), ["a", "b", "c"], []
    scheme = fv.LocalProjection(
        fv.VAR(names), shocks={"s": "z"}, horizon=horizon, prior_sd=prior_sd
    )
    for _ in range(replications):
        true = rng.normal(0, prior_sd, (horizon + 1, 3))
        z = rng.normal(0, 0.4, periods) * (rng.random(periods) < events)
        y = rng.normal(size=(periods, 3)).cumsum(0)
        y += np.column_stack([np.convolve(z, each)[:periods] for each in true.T])
        data = pd.DataFrame(y, pd.period_range("1950Q1", periods=periods, freq="Q"), names)
        fit = scheme.fit_sample(scheme.prepare(data.assign(z=z)), Run(Sampling(draws=400)))
        below = (flat(fit.posterior.coefficients)[..., 0, 0] < true).mean(0)
        held.append((abs(below - 0.5) < 0.34).mean())
    return np.mean(held)


def test_bands_cover_truths_from_the_prior_at_a_long_horizon():
    assert 0.63 < prior_coverage(20, 0.2, 0.3, 30) < 0.73


@pytest.mark.slow
@pytest.mark.parametrize(("events", "prior_sd"), [(0.2, 0.3), (0.2, 1), (0.06, 0.3), (0.06, 1)])
def test_bands_cover_truths_from_the_prior(events, prior_sd):
    print(f"coverage: {(held := prior_coverage(20, events, prior_sd, 300)):.3f}")
    assert 0.63 < held < 0.73


def test_a_tight_prior_holds_every_coefficient_where_they_outnumber_the_periods():
    scheme = SMOOTH.replace(horizon=30, prior_sd=0.001)
    drawn = flat(scheme.fit(economy(0, 110, events=1)).posterior.coefficients)
    assert np.abs(drawn.mean(0)).max() < 0.0002
    np.testing.assert_allclose(drawn.std(0), 0.001, rtol=0.06)


@pytest.mark.slow
def test_the_posterior_is_about_calibrated_on_draws_from_the_prior():
    scheme = SMOOTH.replace(prior_sd=0.2, horizon=2)
    template, rng, ranks = scheme.prepare(economy(0, 600, events=1)), np.random.default_rng(0), []
    for seed in range(200):
        drawn = scheme.shortcut(template).prior_draws(rng, 1)
        values, columns = scheme.generate(template, drawn, rng)
        frame = scheme.as_data(template, values[0], {k: v[0] for k, v in columns.items()})
        posterior = flat(scheme.fit(frame, draws=400, seed=seed).posterior.coefficients)
        ranks.append((posterior < drawn["coefficients"]).mean(0).ravel())
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.01 / 12


def test_simulated_responses_are_recovered_and_saved(tmp_path):
    coefficients = np.random.default_rng(0).normal(size=(8, 2, 1, 2))
    fit = SMOOTH.fit(SMOOTH.simulate({"coefficients": coefficients}, 3000), draws=400)
    assert z_scores(fit.posterior.coefficients, coefficients).max() < 3.5
    fit.save(tmp_path / "fit.nc")
    assert fv.Fit.open(tmp_path / "fit.nc").irf(7).equals(fit.irf(7))
    with pytest.raises(fv.InputError, match="estimated to horizon 7, not 8"):
        fit.irf(8)


def test_a_missing_value_is_left_out_and_not_taken_for_zero():
    data = economy(6)
    holed = data.assign(news=data.news.where(data.index >= data.index[60]))
    with pytest.warns(fv.DataWarning, match="missing in 59 periods"):
        fit = LINEAR.fit(holed)
    assert z_scores(fit.irf(7), LINEAR.fit(data[59:]).irf(7).mean(["chain", "draw"])).max() < 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 215}, "too few observations: horizon 215"),
        ({"shocks": ["news"]}, "unknown variable 'news'"),
        ({"shocks": ["tax", "gdp"]}, "one shock at a time"),
        ({"shocks": ["tax"], "shock_lags": 2}, "has no series"),
        ({"shocks": ["tax"], "controls": ["gdp"]}, "among the controls"),
        ({"estimator": "classical", "prior_sd": 1}, "takes no prior"),
        ({"prior_sd": 1, "priors": {"coefficients": {"distribution": "Flat"}}}, "one prior"),
        ({"priors": {"coefficients": {"distribution": "Normal", "mu": [0, 1, 2]}}}, "broadcast"),
        ({"controls": ["gpd"]}, "Did you mean 'gdp'"),
        ({"shares": ["tax"]}, "enter it as a log"),
        ({"center": 1.0}, "center applies only together with state"),
        ({"state": "gap", "speed": "estimate"}, "speed"),
        ({"var": VAR.replace(prior="minnesota")}, "fit no VAR"),
        ({"shocks": {"news": "news"}, "instrumented": True}, "unknown variable 'news'"),
        ({"shocks": {"tax": "news", "gdp": "news"}}, "collinear"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(fv.InputError, match=message):
        LINEAR.replace(**changes).fit(economy(0))
