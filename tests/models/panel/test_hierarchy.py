"""The pooled VAR, against least squares, known truths and NUTS on its statement."""

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.errors import Undefined
from tests.draws import largest_gap, values
from tests.models.panel.economies import (
    IMPACT,
    NAMES,
    RECURSIVE,
    VAR,
    economies,
    multiplier,
)

pytestmark = pytest.mark.filterwarnings("ignore::fiscalvar.FiscalvarWarning")
SHORT = VAR.replace(lags=1)
QUICK = {"draws": 120, "tune": 50, "progress": False}


def unbalanced(frame):
    parts = [part.iloc[2 * i : len(part) - i] for i, (_, part) in enumerate(frame.groupby(level=0))]
    return pd.concat(parts)


def said(fit, words):
    return any(words in str(flag) for flag in fit.flags)


@pytest.mark.parametrize("time_effects", [False, True])
def test_complete_pooling_is_least_squares_with_dummies(time_effects):
    data = unbalanced(economies(0, 4, 60, common=0.3)[0])[NAMES]
    fit = fv.Panel(fv.Recursive(SHORT), "complete", time_effects=time_effects).fit(data)
    lagged = data.groupby(level=0).shift().dropna()
    levels = [lagged.index.get_level_values(i) for i in range(1 + time_effects)]
    x = np.column_stack([lagged, *(pd.get_dummies(each, dtype=float) for each in levels)])
    y = data.loc[lagged.index].to_numpy()
    estimates, _, rank, _ = np.linalg.lstsq(x, y)
    residuals = y - x @ estimates
    covariance = residuals.T @ residuals / (len(x) - rank)
    errors = np.sqrt(np.outer(np.diag(np.linalg.pinv(x.T @ x))[:3], np.diag(covariance)))
    for part in (fit.group, fit["C02"]):
        drawn = values(part.posterior.coefficients)[:, :3]
        assert (abs(drawn.mean(axis=0) - estimates[:3]) < 0.07 * errors).all()
        np.testing.assert_allclose(drawn.std(axis=0), errors, rtol=0.05)
    own = fit["C02"]
    found = own.sample.y - own.sample.x @ values(own.posterior.coefficients).mean(axis=0)
    np.testing.assert_allclose(found, residuals[levels[0] == "C02"], atol=0.03)


@pytest.fixture(scope="module")
def world():
    data, true = economies(1, 10, 80, outlier=-1.5)
    return data, true, fv.Panel(RECURSIVE).fit(data, **QUICK)


def test_pooling_lowers_the_error_and_does_not_hide_a_country_that_differs(world):
    data, true, fit = world
    pooled = np.array([np.median(multiplier(each)) for each in fit.values()])
    alone = [np.median(multiplier(RECURSIVE.fit(data.loc[name], draws=200))) for name in fit]
    assert np.std(pooled[1:] - true[1:]) < 0.6 * np.std(alone[1:] - true[1:])
    assert abs(pooled[0] - true[0]) < 0.25 * abs(true[1] - true[0])
    assert [name for name in fit if said(fit[name], "pooled less")] == ["C00"]
    borrowed = [each.facts["others_in_correlations"] for each in fit.values()]
    assert borrowed[0] < 0.5 * min(borrowed[1:])


def test_a_saved_country_reopens_and_is_never_fitted_alone_by_mistake(world, tmp_path):
    data, _, fit = world
    fit["C03"].save(tmp_path / "fit.nc")
    opened = fv.Fit.open(tmp_path / "fit.nc")
    assert opened.scheme == fit["C03"].scheme and (opened.irf(4) == fit["C03"].irf(4)).all()
    assert "log_likelihood" in opened.idata.children and "log_prior" not in opened.idata.children
    for scheme, country in ((opened.scheme, "C03"), (fit["C03"].scheme, "C04")):
        with pytest.raises(Undefined, match="fitted with other countries"):
            scheme.fit(data.loc[country])


def test_a_country_s_units_and_the_order_of_asking_change_nothing():
    data, panel = economies(2, 3, 40)[0], fv.Panel(fv.Recursive(SHORT))
    other = data.copy()
    other.loc["C01", "output"] = 100 * data.loc["C01", "output"].to_numpy() + 7
    first, second = (panel.fit(each, **QUICK | {"draws": 16}) for each in (data, other))
    np.testing.assert_allclose(100 * multiplier(first["C01"]), multiplier(second["C01"]), 1e-5)
    np.testing.assert_allclose(multiplier(second["C02"]), multiplier(first["C02"]), 1e-5)
    assert said(second, "In C01, 'output' moves") and not said(first, "moves")


def test_time_effects_take_out_a_shock_that_all_share():
    data = economies(3, 8, 60)[0]
    shared = np.random.default_rng(0).normal(size=60)
    for name in ("outlay", "output"):
        data[name] += np.tile(shared, 8) * (1 if name == "outlay" else -1)
    found = {}
    for time_effects in (False, True):
        fit = fv.Panel(fv.Recursive(SHORT), time_effects=time_effects).fit(data, **QUICK)
        impact = fit.group.posterior.impact.sel(shock="outlay")
        found[time_effects] = float((impact[..., 2] / impact[..., 0]).median())
        assert said(fit, "share shocks") != time_effects
    assert found[True] == pytest.approx(IMPACT[0, 2], abs=0.12) and found[False] < 0.1


@pytest.mark.parametrize(
    "scheme",
    [
        fv.BlanchardPerotti(SHORT, tax="levy", spending="outlay", output="output", elasticity=0),
        fv.SignSVAR(SHORT, shocks={"outlay": {"positive": ["outlay"], "periods": 1}}),
        fv.NarrativeVAR(SHORT.replace(drop_explosive=True), shocks={"outlay": "news"}),
    ],
    ids=lambda scheme: scheme.type_name,
)
def test_other_schemes_identify_the_pooled_reduced_forms(scheme):
    data = economies(4, 6, 100)[0]
    fit, alone = fv.Panel(scheme).fit(data, **QUICK), scheme.fit(data.loc["C01"], **QUICK)
    spreads = [
        values(each.posterior.coefficients)[:, :3].std(axis=0) for each in (fit["C01"], alone)
    ]
    assert (spreads[0] < 0.85 * spreads[1]).all() and not said(fit, "approximation")
    if scheme.type_name != "sign":
        impact = fit.group.irf(0).sel(shock="outlay", horizon=0)
        assert (impact[..., 2] / impact[..., 0]).median() == pytest.approx(0.5, abs=0.2)


def test_evidence_identifies_each_country_in_a_second_step(monkeypatch):
    monkeypatch.setattr(fv.SVAR, "sample_statement", lambda *_: pytest.fail("it would compile"))
    data, scheme = economies(6, 4, 200)[0], fv.SVAR(SHORT, {"record": fv.Proxy("news", "outlay")})
    fit, alone = fv.Panel(scheme).fit(data, **QUICK), scheme.fit(data.loc["C02"], **QUICK)
    assert said(fit, "from its own 'news', in a second step")
    for part in (fit.group, fit["C02"]):
        impact = part.irf(0).sel(horizon=0, shock="outlay")
        assert (impact[..., 2] / impact[..., 0]).median() == pytest.approx(0.5, abs=0.15)
    assert values(fit["C02"].posterior.coefficients)[:, :3].std(axis=0).mean() < 0.8 * (
        values(alone.posterior.coefficients)[:, :3].std(axis=0).mean()
    )


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (fv.Recursive(VAR.replace(errors="student")), "has Gaussian errors"),
        (fv.Recursive(VAR.replace(foreign="output")), "no foreign variables"),
        (fv.Recursive(VAR.replace(prior={"sum_of_coefficients": 1})), "prior.sum_of_coefficients"),
        (fv.StatisticalSVAR(VAR, by="tails"), "likelihood of its own"),
        (fv.NarrativeVAR(VAR, shocks={"outlay": "news"}, estimator="classical"), "is Bayesian"),
    ],
)
def test_what_cannot_be_pooled_is_refused(scheme, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Panel(scheme)


def test_the_statement_has_a_density_on_an_unbalanced_panel():
    from fiscalvar.inference.graphs import forward, labelled, log_densities

    var = SHORT.replace(dummies=["1995Q3"])
    model = fv.Panel(fv.Recursive(var), time_effects=True).model(unbalanced(economies(5, 3, 30)[0]))
    drawn = forward(model.free_RVs, np.random.default_rng(0), 1)
    point = labelled(model, {rv.name: x for rv, x in zip(model.free_RVs, drawn, strict=True)}, 1)
    (terms,) = log_densities(model, point, model.observed_RVs)
    assert terms.shape == (1, 29 + 26 + 23) and np.isfinite(terms).all()


@pytest.mark.slow
@pytest.mark.parametrize("pooling", ["partial", "complete"])
def test_nuts_on_the_statement_finds_the_same_posterior(pooling):
    data = unbalanced(economies(5, 5, 40, spread=0.5, common=0.3)[0])
    scheme = fv.Recursive(fv.VAR(["outlay", "output"], lags=1, prior={"own_lag": 0.5}))
    panel = fv.Panel(scheme, pooling, time_effects=True)
    quick, nuts = (panel.fit(data, sampler=each, progress=False) for each in ("auto", "pymc"))
    assert "NUTS" in nuts.group.draws.method
    for ours, theirs in ((quick.group, nuts.group), (quick["C03"], nuts["C03"])):
        for name in ours.posterior:
            drawn = [values(each.posterior[name]).round(9) for each in (ours, theirs)]
            assert largest_gap(*drawn) < 0.07, name


@pytest.mark.slow
def test_a_proxy_identifies_each_country_in_a_second_step():
    data = economies(6, 6, 200)[0]
    scheme = fv.ProxySVAR(SHORT, proxies={"outlay": "news"})
    fit = fv.Panel(scheme, time_effects=True).fit(data, draws=1000, progress=False)
    assert said(fit, "That is an approximation")
    for part in (fit.group, fit["C02"]):
        impact = part.irf(0).sel(horizon=0, shock="outlay")
        assert (impact[..., 2] / impact[..., 0]).median() == pytest.approx(0.5, abs=0.25)
    stated = fit["C02"].scheme.fit(fit["C02"].data, sampler="pymc", draws=2000, progress=False)
    assert largest_gap(values(stated.posterior.impact), values(fit["C02"].posterior.impact)) < 0.1
