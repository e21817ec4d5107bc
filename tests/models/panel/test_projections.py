"""Completely pooled projections, against linearmodels and plain least squares."""

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.models.panel.panel import countries_of
from tests.models.panel.worlds import NARRATIVE, VAR, in_money, panel, ragged

DATA = ragged(panel(0, spread=0.3, common=0.2)[0])
CLASSICAL = NARRATIVE.replace(estimator="classical", controls={"output": 2, "levy": 1})


def at(name, lead, data=DATA):
    """A column dated t + lead, looked up by its date."""
    country, period = (data.index.get_level_values(i) for i in (0, 1))
    moved = data[name].reindex(pd.MultiIndex.from_arrays([country, period + lead]))
    return moved.set_axis(data.index)


def controls():
    return [at("output", -1), at("output", -2), at("levy", -1)]


def plain(y, columns):
    """The rows that have everything, as linearmodels takes them."""
    table = pd.concat([y, *columns], axis=1, ignore_index=True).add_prefix("x").dropna()
    table.index = table.index.set_levels(table.index.levels[1].year, level=1)
    return table.x0, table.drop(columns="x0")


def sandwich(scheme, time_effects=False, data=DATA):
    return (
        fv.Panel(scheme, "complete", time_effects=time_effects).pooled(countries_of(data)).sandwich
    )


def dense(y, x, *groups):
    """Least squares with a dummy for each value of each group."""
    dummies = [pd.get_dummies(np.asarray(each)).to_numpy(float) for each in groups]
    return np.linalg.lstsq(np.hstack([x, *dummies]), y)[0]


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("covariance", ["cluster", "driscoll_kraay"])
def test_estimates_and_covariances_are_those_of_linearmodels(covariance, time_effects):
    models = pytest.importorskip("linearmodels.panel")
    keys = {"bandwidth": 3} if covariance == "driscoll_kraay" else {}
    found = sandwich(CLASSICAL.replace(covariance=covariance, **keys), time_effects)
    keys = (
        keys | {"cov_type": "kernel"} if keys else {"cov_type": "clustered", "cluster_entity": True}
    )
    for i, name, h in ((1, "output", 3), (0, "levy", 1)):
        y, x = plain(at(name, h) - at(name, -1), [DATA.news, *controls()])
        model = models.PanelOLS(y, x, entity_effects=True, time_effects=time_effects)
        theirs = model.fit(debiased=False, auto_df=False, count_effects=False, **keys)
        factor = (12 / 11) ** 0.5 if covariance == "cluster" else 1
        assert found.estimates[h, i, 0] == pytest.approx(theirs.params.x1)
        assert found.errors[h, i, 0] == pytest.approx(factor * theirs.std_errors.x1)


def test_the_default_covariance_leaves_out_each_country_and_is_joint():
    found, changes = sandwich(CLASSICAL), []
    for name, h in (("levy", 0), ("output", 4)):
        y, x = plain(at(name, h) - at(name, -1), [DATA.news, *controls()])
        country = y.index.get_level_values(0)
        kept = [country != each for each in ("none", *country.unique())]
        whole, *rest = (dense(y[rows], x[rows], country[rows])[0] for rows in kept)
        changes.append(np.subtract(rest, whole))
    ours = found.factor[[0, -1]]
    np.testing.assert_allclose(ours @ ours.T, np.inner(changes, changes), rtol=1e-6)


def test_few_countries_get_driscoll_and_kraays_with_leave_one_out_residuals():
    data = DATA.loc[["C00", "C01", "C02"]]
    scheme = NARRATIVE.replace(controls=[], bandwidth=0)
    y, x = plain(at("output", 1, data) - at("output", -1, data), [data.news])
    x = np.hstack([x, pd.get_dummies(y.index.get_level_values(0)).to_numpy(float)])
    hat = x @ np.linalg.pinv(x)
    influence = np.linalg.pinv(x)[0] * (y - hat @ y) / (1 - np.diag(hat))
    expected = np.linalg.norm(influence.groupby(level=1).sum())
    assert sandwich(scheme, data=data).errors[1, 1, 0] == pytest.approx(expected)
    assert "Driscoll" in sandwich(NARRATIVE, data=data).name


def test_a_recursive_shock_with_trends_of_each_countrys_own():
    scheme = CLASSICAL.replace(shocks=["output"], var=VAR.replace(trend="linear"))
    moves = [at(name, 0) - at(name, -1) for name in ("output", "levy")]
    y, x = plain(at("levy", 2) - at("levy", -1), [*moves, *controls()])
    country, year = (y.index.get_level_values(i) for i in (0, 1))
    trends = pd.get_dummies(country).to_numpy(float) * (year.to_numpy()[:, None] - 1990)
    fit = fv.Panel(scheme, "complete", time_effects=True).fit(DATA, draws=100)
    found = fit.group.point.irf(2, "unit").squeeze()
    assert found[2, 0] == pytest.approx(dense(y, np.hstack([x, trends]), country, year)[0])
    np.testing.assert_allclose(found[0], [0, 1], atol=1e-9)


def test_each_regime_of_a_threshold_is_the_regression_on_its_own_rows():
    scheme = CLASSICAL.replace(state="gap", speed="threshold", states={"slump": -1, "boom": 1})
    fit = fv.Panel(scheme, "complete").fit(DATA, draws=100)
    y = (at("output", 2) - at("output", -1)).where(at("gap", -1) > 0)
    y, x = plain(y, [DATA.news, *controls()])
    found = fit["C03"].point.irf(2, "unit").sel(horizon=2, variable="output", state="boom")
    assert found.item() == pytest.approx(dense(y, x, y.index.get_level_values(0))[0])


def test_a_proxy_of_either_sign_gives_two_stage_least_squares():
    iv = pytest.importorskip("linearmodels.iv")
    data = panel(1)[0].assign(news=lambda frame: -3 * frame.news)
    scheme = NARRATIVE.replace(estimator="classical", instrumented=True, controls=[], horizon=0)
    fit = fv.Panel(scheme, "complete").fit(data, draws=100).group.point
    changes = data.groupby(level=0).diff().assign(news=data.news).dropna().reset_index()
    theirs = iv.IV2SLS.from_formula("output ~ C(country) + [levy ~ news]", changes).fit()
    assert fit.irf(0, "unit").sel(variable="output").item() == pytest.approx(theirs.params.levy)
    assert fit.irf(0).sel(variable="levy").item() > 0


def test_differences_dummies_and_the_sample_stop_at_gaps_and_borders():
    money = in_money(DATA)
    variables = {"levy": fv.log("levy"), "output": fv.log("output", difference=True, scale=4)}
    var = fv.VAR(variables, lags=1, dummies="1990", sample=("1950", "2010"))
    found = sandwich(NARRATIVE.replace(var=var, controls=["output"]), data=money)
    year = money.index.get_level_values(1).year
    logs = 400 * np.log(money[["output"]]).where(
        pd.Series((year != 1990) & (year <= 2010), money.index), axis=0
    )
    growth = at("output", -1, logs) - at("output", -2, logs)
    y, x = plain(
        at("output", 3, logs) - at("output", -1, logs), [money.news.mask(year == 1990), growth]
    )
    assert found.estimates[3, 1, 0] == pytest.approx(dense(y, x, y.index.get_level_values(0))[0])


@pytest.mark.parametrize(
    ("scheme", "keys", "words"),
    [
        (CLASSICAL, {"pooling": "partial"}, "takes none"),
        (NARRATIVE.replace(var=VAR.replace(lags="aic")), {}, "one lag order"),
        (NARRATIVE.replace(shocks={"levy": "world"}), {"time_effects": True}, "absorb 'world'"),
        (NARRATIVE.replace(shocks={"levy": "nothing"}), {}, "no event"),
        (NARRATIVE.replace(shocks={"levy": "nwes"}), {}, "Did you mean 'news'"),
        (NARRATIVE.replace(horizon=70), {}, "too few observations|no event"),
        (NARRATIVE.replace(var=VAR.replace(dummies="1900")), {}, "outside the data"),
    ],
)
def test_faults_are_named(scheme, keys, words):
    data = DATA.assign(world=np.sin(DATA.index.get_level_values(1).year), nothing=0.0)
    with pytest.raises(fv.InputError, match=words):
        fv.Panel(scheme, **{"pooling": "complete"} | keys).fit(data, draws=100)


def said(data, scheme=NARRATIVE, **keys):
    fit = fv.Panel(scheme, **{"pooling": "complete"} | keys).fit(data, draws=400)
    return " ".join(map(str, fit.flags))


def test_warnings():
    clean, shared = panel(2)[0], panel(2, common=0.6)[0]
    assert not said(clean)
    assert "move together" in said(shared)
    assert not said(shared, time_effects=True)
    assert "gaps" in said(DATA)
    assert "serially correlated" in said(panel(2, memory=0.7)[0])
    assert "too few to measure" in said(clean.loc[:"C03"], NARRATIVE.replace(covariance="cluster"))
    assert "no use of covariance" in said(
        clean, NARRATIVE.replace(covariance="cluster"), pooling="partial"
    )
    clean.loc["C05", "news"] = clean.loc["C05", "news"].to_numpy() / 100
    assert "C05" in said(clean)
