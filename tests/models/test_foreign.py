import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.reports.summaries.elasticities import multiplier_curve
from tests.draws import largest_gap, values
from tests.models.sign.plain import at_start, rotations
from tests.plain_var import CONSTANT, IMPACT, LAGS, NAMES, regression, run

ORDER = ["tax", "world", "spending", "gdp", "oil"]
FOREIGN, DOMESTIC = [1, 4], [0, 2, 3]
VAR = fv.VAR(ORDER, lags=2, foreign=["oil", "world"])
MINNESOTA = VAR.replace(prior={"tightness": 0.5, "own_lag": 0.5, "sum_of_coefficients": 1})
SIGNS = {"boom": {"positive": ["world", "gdp"]}, "tax": {"positive": "tax", "zero": "spending"}}


def open_economy(periods):
    """The known VAR, pushed by two foreign variables at once and with a lag."""
    rng = np.random.default_rng(0)
    surprises = rng.standard_normal((periods, 2)) @ np.array([[1, 0.5], [0, 1]])
    abroad = run(np.array([[[0.6, 0.1], [-0.2, 0.7]]]), 1 + surprises)
    shocks, push = rng.standard_normal((periods, 3)), np.array([[1, 0, 0.6], [-0.5, 0.3, 0.2]])
    home = run(LAGS, CONSTANT + shocks @ IMPACT.T + abroad @ push)
    columns = np.c_[home, abroad, shocks[:, 0] + 0.5 * rng.standard_normal(periods)]
    index = pd.period_range("1700Q1", periods=periods, freq="Q")
    return pd.DataFrame(columns, index, [*NAMES, "world", "oil", "m"])


DATA = open_economy(45)


def two_regressions(size):
    """Under the flat prior: the foreign VAR alone, and the domestic one given the foreign."""
    (x, y), rng = regression(DATA[ORDER].to_numpy(), 2), np.random.default_rng(1)
    kept = [1, 4, 6, 9, 10]

    def posterior(x, y, dof):
        mean, spread = np.linalg.lstsq(x, y)[0], np.linalg.cholesky(np.linalg.inv(x.T @ x))
        sigma = stats.invwishart(dof, (y - x @ mean).T @ (y - x @ mean)).rvs(size, rng)
        noise = spread @ rng.standard_normal((size, *mean.shape)) @ np.linalg.cholesky(sigma).mT
        return mean + noise, sigma

    # Jeffreys's prior on Σ, in terms of the two regressions, gives these degrees of freedom.
    own, abroad = posterior(x[:, kept], y[:, FOREIGN], len(x) - len(kept) - 3)
    both, home = posterior(np.c_[x, y[:, FOREIGN]], y[:, DOMESTIC], len(x) - 11)
    foreign, through = np.zeros((size, 11, 2)), both[:, 11:]
    foreign[:, kept] = own
    coefficients = np.concatenate([foreign, both[:, :11] + foreign @ through], axis=2)
    across = abroad @ through
    covariance = np.block([[abroad, across], [across.mT, home + through.mT @ across]])
    back = np.argsort(FOREIGN + DOMESTIC)
    return coefficients[..., back], covariance[:, back][..., back]


def test_the_posterior_is_that_of_two_plain_regressions():
    posterior = fv.Recursive(VAR).fit(DATA, draws=20_000).posterior
    coefficients, covariance = two_regressions(20_000)
    assert largest_gap(values(posterior.coefficients), coefficients) < 0.025
    assert largest_gap(values(posterior.covariance), covariance) < 0.025


@pytest.mark.parametrize(
    "scheme",
    [
        fv.Recursive(VAR, order=["gdp"]),
        fv.Recursive(MINNESOTA),
        fv.LongRun(VAR),
        fv.SignSVAR(VAR, shocks=SIGNS),
        fv.SignSVAR(VAR, shocks=SIGNS, method="penalty"),
        fv.BlanchardPerotti(VAR, elasticity={"mean": 2, "sd": 1}),
        fv.BlanchardPerotti(VAR, elasticity={"instrument": "m"}),
        fv.NarrativeVAR(VAR, shocks={"tax": "m"}, shock_lags=1),
        pytest.param(
            fv.ProxySVAR(VAR, proxies={"tax": "m"}, spending="spending"), marks=pytest.mark.slow
        ),
    ],
    ids=lambda scheme: scheme.type_name,
)
def test_domestic_shocks_move_no_foreign_variable_in_any_draw(scheme):
    responses = scheme.fit(open_economy(200), draws=200, progress=False).irf(12)
    domestic = responses.sel(shock=[name for name in responses.shock.values if name in NAMES])
    assert abs(domestic.sel(variable=["world", "oil"])).max() < 1e-9
    assert (abs(domestic.sel(variable=NAMES)).max(("horizon", "variable")) > 0.01).all()


@pytest.mark.parametrize("dated", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_signs_reject_among_rotations_of_two_blocks(dated):
    x, y = regression(DATA[ORDER].to_numpy(), 2)
    largest = abs(y - x @ np.linalg.lstsq(x, y)[0])[:, 0].argmax()
    told = [{"variable": "tax", "date": str(DATA.index[2 + largest])}] * dated
    shocks = {"boom": SIGNS["boom"], "tax": {"positive": ["tax", "gdp"], "dominates": told}}
    scheme, rng = fv.SignSVAR(VAR, shocks=shocks), np.random.default_rng(2)
    size, order = 100_000 if dated else 20_000, FOREIGN + DOMESTIC
    (coefficients, covariance), rotation = two_regressions(size), np.zeros((size, 5, 5))
    rotation[:, :2, :2], rotation[:, 2:, 2:] = (rotations([size], n, rng) for n in (2, 3))
    impact = (np.linalg.cholesky(covariance[:, order][..., order]) @ rotation)[:, np.argsort(order)]
    impact[..., [0, 2]] *= np.sign(impact[:, [3]][..., [0, 2]])
    keep = (impact[:, 1, 0] > 0) & (impact[:, 0, 2] > 0)
    theirs = impact[keep]
    if dated:
        sizes = np.linalg.solve(impact, (y[largest] - x[largest] @ coefficients)[..., None])[..., 0]
        theirs = impact[keep & (abs(impact[:, 0] * sizes).argmax(axis=1) == 2)]
        trials = abs(rng.standard_normal((2000, 5)))
        weights = [1 / (1 + ((abs(a) * trials).argmax(axis=1) == 2).sum()) for a in theirs[:, 0]]
        theirs = rng.choice(theirs, 20_000, p=weights / np.sum(weights))
    fit = scheme.fit(DATA, draws=3000)
    ours = values(fit.posterior.impact)
    assert largest_gap(ours[:, DOMESTIC], theirs[:, DOMESTIC][..., [0, 2]]) < 0.05

    bounds = fit.robust_bounds("tax", share=1, horizon=0, draws=16, output="world", shock="boom")
    assert (bounds.least < bounds.greatest).all()
    start = scheme.model(DATA)
    density, impact = at_start(start, [start.logp(), start["impact"]])
    assert np.isfinite(density)
    assert abs(impact[FOREIGN, 1]).max() < 1e-12


def test_with_a_proxy_the_model_of_signs_starts_at_home():
    shocks = {"boom": SIGNS["boom"], "spending": {"positive": ["spending", "gdp"]}}
    model = fv.SignSVAR(VAR, shocks=shocks, proxies={"tax": "m"}).model(DATA)
    density, impact, covariance = at_start(
        model, [model.logp(), model["impact"], model["covariance"]]
    )
    assert np.isfinite(density)
    np.testing.assert_allclose(impact[FOREIGN][:, [0, 2]], 0, atol=1e-12)
    np.testing.assert_allclose(impact.T @ np.linalg.solve(covariance, impact), np.eye(3), atol=1e-9)


def test_blanchard_perotti_recovers_the_rule_and_lies_on_its_curve():
    # In the known VAR output does not enter the tax rule, and spending follows taxes.
    var = VAR.replace(variables=["tax", "world", "gdp", "spending", "oil"])
    fit = fv.BlanchardPerotti(var, elasticity=0).fit(open_economy(20_000), draws=40)
    covariance = IMPACT @ IMPACT.T
    given = covariance - np.outer(covariance[1], covariance[1]) / covariance[1, 1]
    impact = fit.posterior.impact.sel(shock="tax", variable=NAMES).mean(("chain", "draw"))
    np.testing.assert_allclose(impact, given[0] / np.sqrt(given[0, 0]), atol=0.03)
    np.testing.assert_allclose(fit.elasticity("tax"), 0, atol=1e-9)

    spec = fv.Multiplier("tax", share=1)
    curve = multiplier_curve(fit, spec, np.array([0.0]), 4, "spending")
    own = fit.multiplier(spec, horizon=4).mean(("chain", "draw"))
    np.testing.assert_allclose(curve.multiplier.squeeze(), own, atol=1e-3)


def test_the_prior_density_is_the_statements_and_its_draws_have_the_zeros():
    scheme = fv.Recursive(MINNESOTA)
    fit, model = scheme.fit(DATA, draws=16), scheme.model(DATA)
    stated = groups.log_prior(model, fit.posterior)
    for name, each in stated.items():
        np.testing.assert_allclose(values(fit.idata.log_prior[name]), each)
    drawn = groups.prior_predictive(model, 5, 0)["prior"].coefficients
    assert ((drawn == 0) == (fit.posterior.coefficients[0, 0] == 0)).all()
    assert (drawn[0, 0] == 0).sum() == 2 * 3 * 2


@pytest.mark.slow
@pytest.mark.parametrize("var", [VAR, MINNESOTA], ids=["flat", "minnesota"])
def test_exact_draws_agree_with_nuts_on_the_statement(var):
    exact, sampled = (
        fv.Recursive(var).fit(DATA, draws=12_000, sampler=each, progress=False).posterior
        for each in ("auto", "pymc")
    )
    for name in ("coefficients", "covariance"):
        assert largest_gap(values(exact[name]), values(sampled[name])) < 0.035


class Heedless(fv.Recursive):
    @property
    def ordering(self):
        return ORDER


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VAR.replace(foreign="wrld"), "Did you mean 'world'"),
        (lambda: VAR.replace(foreign=ORDER), "at least one must be domestic"),
        (lambda: fv.Recursive(VAR, order=["tax", "oil"]), "var.foreign first"),
        (lambda: fv.ProxySVAR(VAR, proxies={"oil": "m"}), "'oil' is in var.foreign"),
        (lambda: fv.BlanchardPerotti(VAR, elasticity=2, estimator="classical"), "needs estimator"),
        (lambda: fv.SignSVAR(VAR, shocks={"tax": {"positive": ["tax", "oil"]}}), "never moves"),
        (lambda: fv.SignSVAR(VAR, shocks=dict.fromkeys("abc", SIGNS["boom"])), "among the foreign"),
        (lambda: fv.LocalProjection(VAR, shocks={"tax": "m"}), "one linear VAR"),
        (lambda: fv.StatisticalSVAR(VAR, by="tails"), "the data alone decide"),
        (lambda: fv.Recursive(VAR, priors={"coefficients": fv.Prior("Normal")}), "var.prior"),
        (lambda: Heedless(VAR).fit(DATA, draws=16), "'tax' moves 'oil' on impact"),
    ],
)
def test_what_cannot_respect_it_is_refused(make, message):
    with pytest.raises(fv.InputError, match=message):
        make()
