"""A panel's fit, and countries that are fitted apart."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fiscalvar as fv
from tests.models.panel.worlds import NAMES, NARRATIVE, VAR, in_money, panel

DATA = panel(0, countries=4)[0]
LOGS = fv.VAR({name: fv.log(name) for name in NAMES}, lags=1)


@pytest.mark.parametrize("pooling", ["partial", "complete", "none"])
def test_one_country_alone_gives_the_schemes_own_result(pooling):
    scheme = NARRATIVE.replace(covariance="driscoll_kraay")
    fit = fv.Panel(scheme, pooling).fit(DATA.loc[["C02"]], draws=100, seed=3)
    own = NARRATIVE.replace(covariance="newey_west").fit(DATA.loc["C02"], draws=100, seed=3)
    xr.testing.assert_equal(fit["C02"].posterior, own.posterior)
    assert fit.group is fit["C02"]


def test_countries_apart_are_their_own_fits_with_independent_draws():
    scheme = fv.Recursive(VAR)
    fit = fv.Panel(scheme, "none").fit(DATA, draws=400)
    own = scheme.fit(DATA.loc["C01"], draws=400, seed=fit["C01"].seed)
    xr.testing.assert_equal(fit["C01"].posterior, own.posterior)
    first, second = (fit[k].posterior.impact.values[..., 1, 0].ravel() for k in ("C01", "C02"))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.2
    assert fit.countries == list(fit) == ["C00", "C01", "C02", "C03"]
    with pytest.raises(fv.InputError, match="no typical one"):
        _ = fit.group
    with pytest.raises(fv.InputError, match="Did you mean 'C01'"):
        fit["c01"]


def test_a_var_keeps_to_each_countrys_longest_run_and_the_rest_are_reported():
    data = DATA.drop([("C00", pd.Period("1975", "Y"))]).drop(DATA.loc[["C01"]].index[:20])
    data.loc["C02", "levy"] = np.nan
    scheme = fv.Recursive(VAR.replace(sample=("1965", "2030"), dummies=["1970", "2000"]))
    with pytest.warns(fv.DataWarning) as caught:
        fit = fv.Panel(scheme, "none").fit(data, draws=400)
    said = " ".join(str(each.message) for each in caught)
    assert "C02 is left out: there is no value of 'levy'" in said
    assert "C00: The columns are not all known in 1975" in said
    starts = {
        name: (str(each.sample.periods[0]), each.sample.dummies) for name, each in fit.items()
    }
    assert starts == {
        "C00": ("1977", ["dummy 2000"]),
        "C01": ("1981", ["dummy 2000"]),
        "C03": ("1966", ["dummy 1970", "dummy 2000"]),
    }
    with pytest.raises(fv.InputError, match="C02 was left out"):
        fit["C02"]


def test_a_narrative_series_may_start_later_than_a_countrys_variables():
    data = DATA.copy()
    data.loc[data.loc[["C01"]].index[:15], "news"] = np.nan
    apart = fv.Panel(fv.NarrativeVAR(VAR, shocks={"levy": "news"}), "none").fit(data, draws=16)
    pooled = pickle.loads(pickle.dumps(fv.Panel(NARRATIVE).fit(data, draws=16)))
    assert [str(fit["C01"].sample.periods[0]) for fit in (apart, pooled)] == ["1976", "1975"]
    assert str(pooled.group.sample.periods[0]) == "1961"


def test_a_value_that_has_no_log_is_no_gap():
    data = in_money(DATA)
    data.iloc[5, 0] = -1.0
    fit = fv.Panel(NARRATIVE.replace(var=LOGS)).fit(data, draws=100)
    assert "cannot take the log" in fit.left_out["C00"]


def test_each_country_and_the_group_have_their_own_shares():
    data = in_money(DATA).drop(DATA.loc[["C03"]].index[:30])
    fit = fv.Panel(NARRATIVE.replace(var=LOGS, instrumented=True), "complete").fit(data, draws=100)
    shares = (data.levy / data.output).groupby(level=0).mean()

    def share(fit):
        levy, output = (fit.irf(0).sel(variable=name).values.ravel()[0] for name in NAMES)
        return output / levy / fit.multiplier("levy", "output", horizon=0).values.ravel()[0]

    assert [share(each) for each in fit.values()] == pytest.approx(shares.tolist())
    assert share(fit.group) == pytest.approx(mean := np.exp(np.log(shares).mean()), rel=0.01)
    average = fit.group.data.levy / fit.group.data.output
    assert np.abs(average / mean - 1).max() < 0.15  # No jump where a country enters.


def test_a_running_total_of_reversed_sign_gives_the_same_group():
    data = in_money(DATA)
    quarters = pd.period_range("1990Q1", periods=60, freq="Q")
    data.index = data.index.set_levels(quarters, level=1)
    data = data.drop([("C01", quarters[23])]).drop(data.loc[["C03"]].index[:8])
    by_year = [data.index.get_level_values(0), data.index.get_level_values(1).year]
    booked = data.assign(levy=-data.levy.groupby(by_year).cumsum())
    levy = fv.log("levy", total="year_to_date", reverse=True)
    found = [
        fv.Panel(NARRATIVE.replace(var=var, instrumented=True), "complete").fit(frame, draws=16)
        for var, frame in (
            (LOGS, data),
            (LOGS.replace(variables=LOGS.variables | {"levy": levy}), booked),
        )
    ]
    xr.testing.assert_allclose(*(k.group.multiplier("levy", "output", horizon=4) for k in found))


@pytest.mark.parametrize("pooling", ["partial", pytest.param("complete", marks=pytest.mark.slow)])
def test_a_part_is_an_ordinary_fit(pooling, tmp_path):
    scheme = NARRATIVE.replace(var=LOGS, state="gap", center="median", label="Mine")
    fit = fv.Panel(scheme, pooling).fit(in_money(DATA), draws=100)
    for part in (fit["C01"], fit.group):
        part.save(tmp_path / "part.nc")
        opened = fv.Fit.open(tmp_path / "part.nc")
        found = [each.multiplier("levy", "output", horizon=4) for each in (part, opened)]
        xr.testing.assert_equal(*found)
        assert opened.facts == part.facts
        assert "multiplier" in opened.to_arviz(fv.Multiplier("levy", output="output")).posterior
    with pytest.raises(fv.InputError, match=r"fiscalvar\.Panel"):
        opened.scheme.fit(in_money(DATA).loc["C01"])


def test_refusals():
    index = pd.MultiIndex.from_product([range(501), [2000, 2001]])
    for make, words in [
        (
            lambda: fv.Panel(NARRATIVE).fit(pd.DataFrame({"x": 1.0}, index)),
            "501 is above the limit",
        ),
        (lambda: fv.Panel(NARRATIVE).fit(DATA.loc["C00"]), "indexed by"),
        (lambda: fv.Panel(NARRATIVE, "none", time_effects=True), "fitted together"),
        (lambda: fv.Panel(NARRATIVE, time_effects=True).fit(DATA.loc[:"C01"]), "at least 3"),
        (lambda: fv.Panel(VAR), "scheme"),
        (
            lambda: fv.Panel(fv.SmoothTransitionVAR(VAR, proxies={"levy": "news"}, state="gap")),
            "no pooled",
        ),
        (lambda: NARRATIVE.replace(covariance="cluster").fit(DATA.loc["C00"]), "several countries"),
    ]:
        with pytest.raises(fv.InputError, match=words):
            make()
