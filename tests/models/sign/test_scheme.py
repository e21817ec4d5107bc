import numpy as np
import pytest
from scipy import optimize, stats

import fiscalvar as fv
from fiscalvar.models.simulation import as_columns
from tests.models.sign import plain

LAG = np.array([[0.5, 0.0, 0.3], [0.0, 0.7, 0.1], [-0.1, 0.1, 0.6]])
IMPACT = np.array([[1.0, 0.2, 1.0], [0.0, 0.8, 0.0], [-0.3, 0.3, 0.6]])
TRUTH = {"coefficients": LAG.T, "covariance": IMPACT @ IMPACT.T}
SIGNS = {
    "cycle": {"positive": ["gdp", "tax"], "periods": 3},
    "tax": {"positive": "tax", "periods": 3},
}


@pytest.fixture(scope="module")
def long():
    return plain.scheme(SIGNS).simulate(TRUTH, 20_000)


def test_the_penalty_recovers_the_optimum_of_the_true_model(long):
    factor, scales = np.linalg.cholesky(TRUTH["covariance"]), long.diff().std().to_numpy()
    paths = np.array([np.linalg.matrix_power(LAG, h) @ factor / scales[:, None] for h in range(3)])

    def best(variables, basis):
        def cost(x):
            signed = -paths[:, variables] @ basis @ x / np.linalg.norm(x)
            return np.where(signed > 0, 100 * signed, signed).sum()

        starts = np.random.default_rng(0).standard_normal((5, 3))
        runs = [optimize.minimize(cost, x, method="Nelder-Mead") for x in starts]
        direction = basis @ min(runs, key=lambda run: run.fun).x
        return direction / np.linalg.norm(direction)

    # Projecting shortens a direction, which the penalty never gains by.
    cycle = best([0, 2], np.eye(3))
    tax = best([0], np.eye(3) - np.outer(cycle, cycle))
    fit = plain.scheme(SIGNS, method="penalty").fit(long, draws=200)
    found = fit.posterior.impact.median(["chain", "draw"])
    np.testing.assert_allclose(found, factor @ np.array([cycle, tax]).T, atol=0.04)


def test_rejection_recovers_a_shock_that_its_restrictions_pin_down(long):
    shocks = {"tax": {"positive": "tax", "zero": "spending", "elasticity": {"gdp": [1.6, 1.73]}}}
    fit = plain.scheme(shocks).fit(long, draws=400)
    assert -np.linalg.inv(IMPACT)[0, 2] / np.linalg.inv(IMPACT)[0, 0] == pytest.approx(5 / 3)
    found = fit.posterior.impact.sel(shock="tax").median(["chain", "draw"])
    np.testing.assert_allclose(found, IMPACT[:, 0], atol=0.04)
    elasticity = fit.quantities()["output_elasticity"]
    assert 1.6 <= elasticity.min() < elasticity.max() <= 1.73


def test_rejection_by_signs_alone_covers_the_truth(long):
    impact = plain.scheme(SIGNS).fit(long, draws=1000).posterior.impact
    low, high = impact.quantile([0.025, 0.975], ["chain", "draw"]).values
    assert ((low < IMPACT[:, [2, 0]]) & (IMPACT[:, [2, 0]] < high)).all()


def test_an_elasticity_between_logs_is_free_of_their_scales():
    def elasticities(scale):
        var = fv.VAR({"tax": fv.log("tax"), "gdp": fv.log("gdp", scale=scale)}, lags=1)
        shocks = {"tax": {"positive": "tax", "elasticity": {"gdp": [1, 3]}}}
        fit = fv.SignSVAR(var, shocks=shocks).fit(fv.load("us_fiscal"), draws=100)
        return fit.quantities()["output_elasticity"]

    np.testing.assert_allclose(elasticities(1), elasticities(0.01), rtol=1e-6)


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_an_announced_shock_waits_and_is_sized_when_it_starts(method):
    shocks = {"now": {"positive": "spending"}, "later": {"positive": "spending", "delay": 1}}
    if method == "penalty":
        shocks["later"]["orthogonal_to"] = []
    fit = plain.scheme(shocks, method=method).fit(plain.short_data(), draws=100)
    unit = fit.irf(3, "unit").sel(shock="later")
    np.testing.assert_allclose(unit.sel(variable="spending", horizon=0), 0, atol=1e-8)
    np.testing.assert_allclose(unit.sel(variable="spending", horizon=1), 1)
    multiplier = fit.multiplier("spending", shock="later", share=0.2, horizon=3)
    np.testing.assert_allclose(multiplier, unit.sel(variable="gdp") / 0.2)
    beside = fit.scheme.exhibits(fit, 3, [])[-1].draws
    np.testing.assert_array_equal(beside["now"][:, :, 1:], fit.irf(2).sel(shock="now"))
    assert not beside["now"][:, :, 0].any()


def test_the_penalty_makes_a_shock_orthogonal_only_to_those_named():
    shocks = SIGNS | {"spending": {"positive": "spending", "orthogonal_to": "cycle"}}
    fit = plain.scheme(shocks, method="penalty").fit(plain.short_data(), draws=100)
    _, covariance, impact = plain.draws_of(fit)
    correlation = impact.mT @ np.linalg.solve(covariance, impact)
    np.testing.assert_allclose(correlation[:, 0], [[1, 0, 0]] * 100, atol=1e-10)
    assert np.median(abs(correlation[:, 1, 2])) > 0.1


def test_where_no_sign_binds_the_penalty_fixes_a_cumulative_multiplier(long):
    fit = plain.scheme(SIGNS, method="penalty").fit(long, draws=16)
    cumulative = fit.multiplier("tax", cut=True, share=0.2, kind="cumulative").sel(horizon=2)
    scales = long.diff().std()
    np.testing.assert_allclose(cumulative, scales.gdp / (0.2 * scales.tax))


def test_a_variable_with_a_tiny_scale_rules_the_penalty():
    shocks, scales = {"both": {"positive": ["tax", "gdp"]}}, {"gdp": 1e-9}
    fit = plain.scheme(shocks, method="penalty", scales=scales).fit(plain.short_data(), draws=40)
    _, covariance, impact = plain.draws_of(fit)
    np.testing.assert_allclose(impact[:, 2, 0], covariance[:, 2, 2] ** 0.5, rtol=1e-5)


def test_optima_that_break_a_sign_are_kept_counted_and_flagged():
    scheme = plain.scheme(
        {"tax": {"positive": ["tax", "spending"], "periods": 4}}, 2, method="penalty"
    )
    with pytest.warns(fv.IdentificationWarning, match="breaks one of its signs"):
        fit = scheme.fit(plain.short_data(2), draws=400)
    broken = (fit.irf(3) < -1e-9).any(["horizon", "variable", "shock"])
    assert 0.05 < broken.mean() < 0.95
    assert fit.facts["share_breaking_a_sign"] == pytest.approx(broken.mean().item(), abs=0.01)


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_a_seed_repeats_and_a_saved_fit_opens(method, tmp_path):
    scheme = plain.scheme(SIGNS | {"cycle": {"positive": {"gdp": [0, 1]}}}, method=method)
    first, second, other = (scheme.fit(plain.short_data(), draws=40, seed=s) for s in (1, 1, 2))
    first.save(tmp_path / "signs.nc")
    opened = fv.Fit.open(tmp_path / "signs.nc")
    assert opened.scheme == scheme
    assert opened.irf().equals(second.irf())
    assert not opened.irf().equals(other.irf())


def test_simulated_shocks_do_as_they_are_told():
    told = {
        "negative_on": "1951Q1",
        "dominates": {"variable": "gdp", "date": "1952Q1", "over": "all"},
    }
    scheme = plain.scheme(
        {"tax": {"positive": "tax", **told}, "b": SIGNS["tax"], "c": SIGNS["tax"]}
    )
    for seed in range(10):
        values = scheme.simulate(TRUTH | {"impact": IMPACT}, 12, seed=seed).to_numpy()
        shocks = np.linalg.solve(IMPACT, (values[1:] - values[:-1] @ LAG.T).T).T
        parts = abs(IMPACT[2] * shocks[7])
        assert shocks[3, 0] < 0
        assert parts[0] > parts[1:].sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_ranks_are_uniform_under_a_proper_prior(method):
    prior = fv.Minnesota(own_lag=0.3, tightness=0.3, scales=dict.fromkeys(plain.NAMES, 1.0))
    told = {"dominates": {"variable": "gdp", "date": "2001Q1"}, "zero": {"spending": [1, 1]}}
    var = fv.VAR(plain.NAMES, lags=1, trend="none", prior=prior)
    scheme = fv.SignSVAR(var, shocks={"tax": {"positive": "tax", **told}})
    if method == "penalty":
        scheme = scheme.replace(method=method, shocks=SIGNS, scales=prior.scales)
    rng, sample = np.random.default_rng(0), scheme.prepare(plain.short_data())
    truths = scheme.shortcut(sample).prior_draws(rng, 300)
    ranks = []
    for i, values in enumerate(scheme.generate(sample, truths, rng)[0]):
        try:
            fit = scheme.fit(as_columns(sample, values, {}), draws=200, seed=i, progress=False)
        except fv.InputError:  # A refusal depends on the data alone, so ranks stay uniform.
            continue
        ranks.append((fit.posterior.impact < truths["impact"][i]).mean(["chain", "draw"])[:, 0])
    assert len(ranks) > 290
    assert stats.kstest(np.array(ranks), "uniform").pvalue.min() > 0.003


@pytest.mark.parametrize(
    ("method", "expected", "tolerance"),
    [
        ("penalty", [0.70, 0.91, 1.16], [0.03] * 3),
        ("rejection", [-5.1, -0.9, 0.65], [0.6, 0.15, 0.1]),
    ],
)
def test_the_impact_tax_multiplier_on_mertens_and_ravns_data(tidy, method, expected, tolerance):
    """The expected quantiles are those of an independent prototype."""
    columns = {"tax": "ltax", "spending": "lgov", "gdp": "lgdp"}
    variables = {name: {"column": each, "transform": "logged"} for name, each in columns.items()}
    var = fv.VAR(variables, lags=4, trend="quadratic", dummies="1975Q2")
    shocks = {name: shock | {"periods": 4} for name, shock in SIGNS.items()}
    fit = fv.SignSVAR(var, method=method, shocks=shocks).fit(fv.read(tidy / "mr2014.csv"))
    found = fit.multiplier("tax", cut=True, horizon=0).quantile([0.16, 0.5, 0.84])
    assert (abs(found - expected) < tolerance).all()


def test_a_package_announced_for_two_variables_is_priced_when_it_begins():
    var = fv.VAR({name: fv.log(name) for name in ("tax", "spending", "gdp")}, lags=2)
    shocks = {"package": {"positive": ["tax", "spending"], "delay": 1}}
    fit = fv.SignSVAR(var, shocks=shocks).fit(fv.load("us_fiscal"), draws=16)
    responses = fit.irf(3).sel(shock="package")
    by_hand = responses.sel(variable="gdp") / (0.2 * responses.sel(variable="tax", horizon=1))
    np.testing.assert_allclose(
        fit.multiplier("tax", shock="package", share=0.2, horizon=3), by_hand
    )


@pytest.mark.parametrize(
    ("horizons", "message"),
    [
        (3, r"first and last horizon, as in \[4, 4\], not 3"),
        ([0, 1, 2], "first and last horizon"),
        ([0, 300], "from 0 to 200, not 300"),
        ([float("inf")] * 2, "from 0 to 200, not inf"),
        ([0, "end"], "zero.gdp: should be a valid integer"),
    ],
)
def test_a_slip_in_a_table_of_horizons_is_named(horizons, message):
    with pytest.raises(fv.InputError, match=message):
        fv.SignSVAR(fv.VAR(["tax", "gdp"]), shocks={"tax": {"zero": {"gdp": horizons}}})
