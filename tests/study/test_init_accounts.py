"""`init` on national accounts as statistical offices give them: the series that come out."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiscalvar as fv
from fiscalvar.study.init import starter_study
from tests.command import fiscalvar

SHARES = {"D2": 0.14, "D5": 0.13, "D61": 0.12, "D62": 0.17, "P3": 0.2, "P51G": 0.03}
PARTLY = [["PD15_EUR"], ["CP_MEUR"], ["CLV15_MEUR"], ["CLV15_MEUR", "PD15_EUR"], ["MIO_EUR"]]


def accounts(seed=0, last="2019Q4"):
    """Real amounts by code, and `prices` of base 100."""
    index, rng = pd.period_range(end=last, periods=80, freq="Q"), np.random.default_rng(seed)
    gaps = lfilter([0.008], [1, -0.85], rng.normal(size=(len(SHARES) + 2, 80))).T
    output = 40_000 * np.exp(0.004 * np.arange(80) + gaps[:, 0])
    real = pd.DataFrame(np.exp(gaps[:, 2:]) * [*SHARES.values()], index, [*SHARES]).mul(
        output, axis=0
    )
    real = real.eval("TR = D2 + D5 + D61 + P51G").eval("TE = P3 + P51G + 1.2 * D62")
    prices = np.exp(np.cumsum(0.005 + gaps[:, 1] / 8))
    return real.assign(B1GQ=output, prices=100 * prices / prices[60])


def rows(real, geo="PT"):
    """Eurostat's two tables, with the measures and items that a careless download also holds."""
    money, seasons = real.mul(real.prices / 100, axis=0), np.resize([0.9, 1, 1, 1.1], 80)
    codes = {"D2": "D2REC", "D5": "D5REC", "D61": "D61REC", "D62": "D62PAY"}
    government = {("MIO_EUR", "SCA", "S13", "D2PAY"): money.D2 / 50}
    for item in [*SHARES, "TR", "TE"]:
        code = codes.get(item, item)
        government["MIO_EUR", "NSA", "S13", code] = money[item] * seasons
        government["MIO_EUR", "SCA", "S1311", code] = money[item] / 2
        government["PC_GDP", "SCA", "S13", code] = 100 * real[item] / real.B1GQ
        government["MIO_EUR", "SCA", "S13", code] = money[item]
    economy = {
        ("CP_MEUR", "NSA", "B1GQ"): money.B1GQ * seasons,
        ("CLV_PCH_PRE", "SCA", "B1GQ"): 100 * real.B1GQ.pct_change().fillna(0),
        ("CLV_I15", "SCA", "B1GQ"): 100 * real.B1GQ / real.B1GQ.iloc[60],
        ("CLV15_MEUR", "SCA", "B1GQ"): real.B1GQ,
        ("CP_MEUR", "SCA", "B1GQ"): money.B1GQ,
        ("PD15_EUR", "SCA", "B1GQ"): real.prices,
        ("CP_MEUR", "SCA", "P3"): 0.6 * money.B1GQ + money.P3,
        ("CP_MEUR", "SCA", "P51G"): 0.2 * money.B1GQ + money.P51G,
    }
    tables = []
    for series, keys in ((government, ["sector"]), (economy, [])):
        long = pd.concat(series, names=["unit", "s_adj", *keys, "na_item", "TIME_PERIOD"])
        table = long.rename("OBS_VALUE").reset_index()
        table["TIME_PERIOD"] = table.TIME_PERIOD.dt.strftime("%Y-Q%q")
        table.insert(len(keys) + 3, "geo", geo)
        tables.append(table)
    return tables


@pytest.fixture
def started(tmp_path):
    """The starter study of some tables: its keys, and its plan."""

    def start(*tables, index=False, **reading):
        paths = [tmp_path / f"{k}.csv" for k in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            table.to_csv(path, index=index)
        keys = tomllib.loads(starter_study(paths, tmp_path, **reading))
        return keys, None if "panel" in keys else fv.Study(keys, tmp_path).plan()

    return start


def assert_series(plan, **expected):
    sample = next(iter(plan.jobs.values())).sample
    assert sample.names == list(expected)
    gaps = np.array(
        [sample.level(k) - 100 * np.log(v[sample.values.index]) for k, v in expected.items()]
    )
    np.testing.assert_allclose(gaps, 0, atol=1e-3)


def net(real):
    tax = real.D2 + real.D5 + real.D61 - real.D62
    return {"tax": tax, "spending": real.P3 + real.P51G, "gdp": real.B1GQ}


@pytest.mark.parametrize(
    "without", [[], *(pytest.param(each, marks=pytest.mark.slow) for each in PARTLY)], ids=str
)
def test_net_taxes_and_purchases_are_built_from_whichever_measures_there_are(started, without):
    real = accounts()
    keys, plan = started(*(table[~table.unit.isin(without)] for table in rows(real)))
    assert_series(plan, **net(real))
    assert [each["instrument"] for each in keys["multiplier"]] == ["spending", "tax"]
    assert keys["roles"] == {"currency": "euro"} and "errors" not in keys["var"]


@pytest.mark.parametrize(
    ("items", "tax", "spending"),
    [("TR TE P3", "TR", "P3"), ("TR TE", "TR", "TE"), ("TR D62PAY P3", "TR - D62", "P3")],
)
@pytest.mark.slow
def test_totals_stand_in_for_missing_parts(started, items, tax, spending):
    real = accounts()
    government, economy = rows(real, "TR")  # Turkey's code is that of total revenue.
    plan = started(government[government.na_item.isin(items.split())], economy)[1]
    assert_series(plan, tax=real.eval(tax), spending=real[spending], gdp=real.B1GQ)


@pytest.mark.slow
def test_unadjusted_accounts_get_seasons_and_2020_gets_heavy_tails(started):
    government, economy = rows(accounts(last="2023Q4"))
    keys = started(government[government.s_adj == "NSA"], economy)[0]
    assert (keys["var"]["seasonal"], keys["var"]["errors"]) == (True, "student")


@pytest.mark.slow
def test_the_countrys_own_money_comes_before_euros(started):
    real, rate = accounts(), np.geomspace(9, 12, 80)
    tables = []
    for table in rows(real, "SE"):
        own = table.assign(unit=table.unit.str.replace("EUR", "NAC"))[
            table.unit.str.contains("EUR")
        ]
        euros = table[table.unit.str.contains("EUR")]
        tables.append(
            pd.concat([euros.assign(OBS_VALUE=euros.OBS_VALUE / np.resize(rate, len(euros))), own])
        )
    keys, plan = started(*tables)
    assert_series(plan, **net(real))
    assert keys["roles"] == {"currency": "unit"}


@pytest.mark.slow
def test_labels_serve_as_codes_do(started):
    labels = {
        "MIO_EUR": "Million euro",
        "SCA": "Seasonally and calendar adjusted data",
        "S13": "General government",
        "TR": "Total general government revenue",
        "P3": "Final consumption expenditure",
        "B1GQ": "Gross domestic product at market prices",
        "CP_MEUR": "Current prices, million euro",
        "PD15_EUR": "Price index (implicit deflator), 2015=100, euro",
        "PT": "Portugal",
    }
    real = accounts()
    tables = [t[t.iloc[:, :-2].isin([*labels]).all(axis=1)].replace(labels) for t in rows(real)]
    assert_series(started(*tables)[1], tax=real.TR, spending=real.P3, gdp=real.B1GQ)


HEADINGS = {
    "fr": "PIB en valeur;Déflateur du PIB;Total des recettes;Consommation finale des APU",
    "de": "Bruttoinlandsprodukt in jeweiligen Preisen;BIP-Deflator;Einnahmen des Staates (Mrd. €);"
    "Konsumausgaben des Staates",
    "it": "PIL a prezzi correnti;Deflatore del PIL;Totale entrate;"
    "Spesa per consumi finali delle amministrazioni pubbliche",
    "es": "PIB a precios corrientes;Deflactor del PIB;Ingresos totales;Consumo público",
    "pt": "Produto interno bruto;Deflator;Receita total;Consumo público",
    "nl": "Bruto binnenlands product;Deflator;Overheidsinkomsten;Overheidsconsumptie",
    "codes": "B1GQ;DEFL;TR;P3_S13",
}


@pytest.mark.parametrize("language", HEADINGS)
def test_headings_in_european_languages(started, language):
    real = accounts()
    money = real.mul(real.prices / 100, axis=0).assign(prices=real.prices)
    table = money[["B1GQ", "prices", "TR", "P3"]].set_axis(HEADINGS[language].split(";"), axis=1)
    table.insert(0, "Importations", 0.3 * money.B1GQ + money.D2)
    table.insert(0, "Consommation des ménages", 0.5 * money.B1GQ + money.D5)
    assert_series(started(table, index=True)[1], tax=real.TR, spending=real.P3, gdp=real.B1GQ)


def test_parts_under_french_headings(started):
    real = accounts()
    table = real.drop(columns=["TR", "TE", "prices"]).set_axis(
        [
            "Impôts sur la production et les importations",
            "Impôts courants sur le revenu et le patrimoine",
            "Cotisations sociales nettes",
            "Prestations sociales en espèces",
            "Consommation finale des administrations publiques",
            "Investissement public",
            "Produit intérieur brut",
        ],
        axis=1,
    )
    assert_series(started(table, index=True)[1], **net(real))


@pytest.mark.slow
def test_the_us_elasticity_is_for_the_us_alone(started):
    with pytest.warns(fv.FiscalvarWarning, match="figure for your country"):
        schemes = started(*rows(accounts()))[0]["schemes"]
    assert "2.08" not in str(schemes) and schemes["combined"]["evidence"]["wide_prior"]["sd"] > 0.7
    schemes = started(*rows(accounts(), "US"))[0]["schemes"]
    assert schemes["combined"]["evidence"]["elasticity"]["estimate"] == 2.08


@pytest.mark.slow
def test_the_combined_scheme_identifies_spending_as_an_ordering_does(started):
    scheme = started(*rows(accounts()))[1].jobs["combined"]
    fit = scheme.scheme.fit(scheme.sample.frame, draws=40, progress=False)
    covariance = fit.posterior.covariance.sel(other_variable="spending")
    expected = covariance / np.sqrt(covariance.sel(variable="spending"))
    np.testing.assert_allclose(fit.posterior.impact.sel(shock="spending"), expected, atol=1e-8)


@pytest.fixture
def several():
    real = {geo: accounts(seed, "2023Q4") for seed, geo in enumerate(["PT", "EL", "EA20"])}
    kept = "s_adj == 'SCA' and unit in ['MIO_EUR', 'CP_MEUR', 'CLV15_MEUR']"
    parts = zip(*(rows(each, geo) for geo, each in real.items()), strict=True)
    return real, [pd.concat(each).query(kept) for each in parts]


@pytest.mark.slow
def test_several_countries_are_refused_until_one_is_chosen(started, several):
    real, tables = several
    with pytest.raises(fv.InputError, match=r"--where geo=PT.*--panel geo"):
        started(*tables)
    assert_series(started(*tables, where={"geo": ["EL"], "sector": ["S13"]})[1], **net(real["EL"]))
    with pytest.raises(fv.InputError, match="no file has such a column"):
        started(*tables, where={"geo": ["EL"], "land": ["EL"]})
    with pytest.raises(fv.InputError, match="unknown value of 'geo' 'GR'"):
        started(*tables, where={"geo": ["GR"]})


@pytest.mark.slow
def test_a_panel_takes_every_country_and_no_total(started, several, tmp_path):
    real, tables = several
    keys = started(*tables, panel="geo")[0]
    assert keys["panel"] == {"by": "geo", "countries": ["PT", "EL"], "pooling": "partial"}
    assert keys["var"]["dummies"] == ["2020Q1:2021Q4"]
    study = fv.Study(keys, tmp_path)
    var, data = next(iter(study.schemes.values())).var, study.data()
    for geo in ("PT", "EL"):
        expected = 100 * np.log(pd.DataFrame(net(real[geo])))
        np.testing.assert_allclose(var.align(data.loc[geo]).values, expected)


@pytest.mark.slow
def test_a_country_of_a_wide_table_on_the_command_line(tmp_path):
    frames = {iso: accounts(k)[["TE", "B1GQ"]] for k, iso in enumerate(["ITA", "FRA"])}
    table = pd.concat(frames, names=["iso", "date"]).set_axis(["expenditure", "gdp"], axis=1)
    table.to_csv(data := tmp_path / "a.csv")
    out = tmp_path / "study.toml"
    assert "--where iso=ITA" in fiscalvar("init", data, "--out", out).stderr
    assert "as in geo=IT" in fiscalvar("init", data, "--out", out, "--where", "FRA").stderr
    fiscalvar("init", data, "--out", out, "--where", "iso=FRA")
    assert_series(fv.Study.open(out).plan(), spending=frames["FRA"].TE, gdp=frames["FRA"].B1GQ)


# What a column holds is written down.


def months(quarterly):
    index = pd.period_range(end=quarterly.index[-1].asfreq("M"), periods=240)
    return pd.Series(np.repeat(quarterly.to_numpy() / 3, 3), index, name="spending")


@pytest.mark.parametrize("heading", ["gdp", "GDP (SAAR)"])
def test_a_monthly_flow_beside_quarterly_output(started, heading):
    real = accounts()
    output = real.B1GQ.rename(heading) * (1 if heading == "gdp" else 4)
    assert_series(started(months(real.P3), output, index=True)[1], spending=real.P3, gdp=real.B1GQ)


def test_a_running_total_and_a_percentage(started):
    real = accounts()
    running = real.P3.groupby((real.index - 1).year).cumsum()
    table = {"Revenue (% of GDP)": 100 * real.TR / real.B1GQ, "spending": running, "gdp": real.B1GQ}
    sample = next(iter(started(pd.DataFrame(table), index=True)[1].jobs.values())).sample
    expected = real[["P3", "B1GQ", "TR"]].iloc[1:]
    np.testing.assert_allclose(sample.values[["spending", "gdp", "tax"]], 100 * np.log(expected))
    assert not sample.flags


def test_an_index_gives_no_share(started):
    real = accounts()
    table = pd.DataFrame(
        {"spending": 100 * real.P3 / real.P3["2015"].mean(), "gdp": real.B1GQ / 50}
    )
    assert "multiplier" not in started(table, index=True)[0]


@pytest.mark.slow
def test_unnamed_nominal_series_are_deflated_by_the_index_that_they_rise_with(started):
    real = accounts().assign(
        cpi=100 * np.exp(np.random.default_rng(7).normal(0.01, 0.015, 80).cumsum())
    )
    table = pd.DataFrame({"spending": real.P3, "gdp": real.B1GQ}).mul(real.cpi / 100, axis=0)
    assert_series(
        started(table.assign(cpi=real.cpi), index=True)[1], spending=real.P3, gdp=real.B1GQ
    )
