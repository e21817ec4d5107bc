"""Against Mertens and Ravn (2013, 2014), on their data."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.draws import values
from tests.models.proxy.cases import PROXIES_2013, VAR_2014, system_2013

pytestmark = pytest.mark.usefixtures("named_data")
BENCHMARK = ("PITB", "CITB")


def classical(*more, draws=16):
    scheme = fv.ProxySVAR(
        system_2013(*more), proxies=PROXIES_2013, estimator="classical", bootstrap="wild"
    )
    return scheme.fit(fv.load("mr2013"), draws=draws, progress=False)


def printed(found):
    return np.round(np.ravel(found), 2).tolist()


def cut(fit, shock, variable, horizons):
    return -fit.irf(4, "unit").sel(shock=shock, variable=variable, horizon=horizons)


def test_2013_benchmark():
    fit = classical(*BENCHMARK, draws=4000)
    point = fit.point
    assert printed(cut(point, "personal", "RGDP", [0, 2])) == [1.41, 1.77]
    assert printed(cut(point, "corporate", "RGDP", [0, 4])) == [0.42, 0.61]
    assert printed(point.posterior.reliability) == [0.30, 0.69]
    assert printed(point.quantities()["adjusted_correlation"]) == [-0.07]
    assert printed(fit.scheme.diagnostics(fit.data).r_squared_on_events) == [0.22, 0.38]
    revenue = {"revenue": fv.Derived({"personal": 100 / 16.67, "PITB": 1})}
    found = point.irf(0, -1, derived=revenue).sel(shock="personal", variable="revenue")
    assert round(found.item(), 1) == -5.4
    keys = {"base": "PITB", "mean_rate": 16.67, "share": 0.134, "cut": True}
    multiplier = point.multiplier("personal", "RGDP", **keys).sel(horizon=[0, 2])
    assert multiplier.round(1).values.ravel().tolist() == [2.0, 2.5]
    bands = np.quantile(values(fit.posterior.reliability), [0.025, 0.975], axis=0).T
    np.testing.assert_allclose(bands, [[0.16, 0.48], [0.47, 0.97]], atol=0.02)


@pytest.mark.parametrize(
    ("more", "reliabilities", "response"),
    [
        (("EMP", "HperW", "LF"), [0.46, 0.51], 0.32),
        (("CD", "PITB", "CNDSV"), [0.27, 0.50], 3.59),
        (("INR", "IR", "CITB"), [0.30, 0.69], 2.11),
    ],
)
def test_2013_other_systems(more, reliabilities, response):
    point = classical(*more).point
    assert printed(point.posterior.reliability) == reliabilities
    assert printed(cut(point, "personal", more[0], 0)) == [response]


def test_2013_posterior_converges_and_holds_the_classical_figures():
    scheme = fv.ProxySVAR(system_2013(*BENCHMARK), proxies=PROXIES_2013)
    fit = scheme.fit(fv.load("mr2013"), progress=False)
    assert not fit.idata["sample_stats"].diverging.any()
    assert not [flag for flag in fit.flags if isinstance(flag, fv.ConvergenceWarning)]
    for shock, figure in (("personal", 1.41), ("corporate", 0.42)):
        low, high = np.quantile(cut(fit, shock, "RGDP", 0), [0.025, 0.975])
        assert low < figure < high


def test_2014_classical_and_posterior():
    data = fv.load("mr2014")
    scheme = fv.ProxySVAR(VAR_2014, proxies={"tax": "tax_narrative"}, spending="spending")
    point = scheme.replace(estimator="classical").fit(data, draws=16, progress=False).point
    multiplier = point.multiplier("tax", cut=True)
    assert printed(multiplier.sel(horizon=[0, 4])) == [1.98, 3.17]
    assert multiplier.argmax("horizon").item() == 4
    found = point.quantities()
    assert printed(found["output_elasticity"]) == [3.13]
    # Table 2 of the 2011 draft, whose data are of an earlier vintage.
    draft = {
        "spending_elasticity": [-0.20],
        "spending_reaction": [0.06],
        "direct_output_effect": [-0.36, 0.10],
        "output_shock_sd": [1.55],
    }
    assert {name: printed(found[name]) for name in draft} == draft

    impact = scheme.fit(data, progress=False).multiplier("tax", cut=True).sel(horizon=0)
    low, high = np.quantile(impact, [0.16, 0.84])
    assert low < 2.0 < high


@pytest.mark.parametrize(("elasticity", "impact", "peak"), [(2.08, 0.48, 1.35), (3.13, 2.0, 3.2)])
def test_2014_blanchard_perotti(elasticity, impact, peak):
    fit = fv.BlanchardPerotti(VAR_2014, elasticity=elasticity).fit(fv.load("mr2014"))
    path = fit.multiplier("tax", cut=True).median(("chain", "draw"))
    assert (path[0], path.max()) == pytest.approx((impact, peak), abs=0.07)
