import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import fiscalvar as fv
from fiscalvar.inference.diagnostics import describe
from tests.plain_var import COEFFICIENTS, IMPACT, LAGS, NAMES, known_data, responses

SCHEME = fv.Recursive(fv.VAR(NAMES, lags=2))
TRUE = responses(LAGS, IMPACT, 8)


def test_known_responses_are_recovered():
    found = SCHEME.fit(known_data(2000)[0], draws=1000).irf(8)
    error, spread = found.median(["chain", "draw"]) - TRUE, found.std(["chain", "draw"])
    assert (np.abs(error) <= 3.5 * spread + 1e-12).all()
    assert spread.max() < 0.06


@pytest.mark.slow
def test_intervals_cover_the_truth_on_data_that_the_scheme_simulates():
    truth, covered = {"coefficients": COEFFICIENTS, "covariance": IMPACT @ IMPACT.T}, []
    for seed in range(60):
        found = SCHEME.fit(SCHEME.simulate(truth, 400, seed=seed), draws=400).irf(2)
        low, high = np.quantile(found, [0.16, 0.84], axis=(0, 1))
        covered.append(((low < TRUE[:3]) & (TRUE[:3] < high))[TRUE[:3] != 0])
    assert np.mean(covered) == pytest.approx(0.68, abs=0.06)


def test_another_order_gives_the_orthogonal_responses_of_statsmodels():
    data, order = known_data(2000)[0], ["gdp", "tax", "spending"]
    fit = SCHEME.replace(order="gdp").fit(data, draws=4000)
    assert (fit.shocks, fit.variables) == (order, NAMES)
    found = fit.irf(6).sel(variable=order).median(["chain", "draw"])
    np.testing.assert_allclose(found, VAR(data[order].to_numpy()).fit(2).orth_ma_rep(6), atol=0.006)


@pytest.mark.slow
def test_exact_draws_agree_with_the_pymc_sampler():
    scheme, data = SCHEME.replace(order="gdp"), known_data(30)[0]
    exact = scheme.fit(data, draws=40_000).irf(2)
    sampled = scheme.fit(data, sampler="pymc", progress=False)
    assert not [flag for flag in sampled.flags if isinstance(flag, fv.ConvergenceWarning)]
    found = describe(sampled.irf(2))
    moves = found.q84 - found.q16 > 1e-9
    for name, level in {"q16": 0.16, "estimate": 0.5, "q84": 0.84}.items():
        below = (exact < found[name]).mean(["chain", "draw"])
        assert np.abs(below - level).where(moves).max() < 0.04


def test_the_seed_decides_the_draws():
    first, again, other = (SCHEME.fit(known_data(60)[0], draws=16, seed=s) for s in (1, 1, 2))
    assert first.posterior.equals(again.posterior)
    assert not first.posterior.equals(other.posterior)


@pytest.mark.parametrize(("order", "message"), [(["gpd"], "'gdp'"), (["tax", "tax"], "twice")])
def test_faults_in_the_order(order, message):
    with pytest.raises(fv.InputError, match=message):
        SCHEME.replace(order=order)
