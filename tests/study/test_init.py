import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.data.source import Data
from fiscalvar.study.init import starter_study
from fiscalvar.study.survey import describe


@pytest.fixture
def us():
    return fv.load("us_fiscal")


@pytest.fixture
def start(tmp_path):
    """The text and the tables of the starter study for a frame."""

    def write(frame, name="mine.csv"):
        frame.to_csv(tmp_path / name)
        text = starter_study([tmp_path / name], tmp_path)
        return " ".join(text.replace("\n# ", " ").split()), tomllib.loads(text)

    return write


def test_the_description_gives_spans_holes_and_events(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "date,gdp,shock,note\n2000Q1,,0,x\n2000Q2,5,0,y\n2000Q3,,2,z\n2000Q4,7.5,0,x\n2001Q1,,-1,y\n"
    )
    text = describe([path])
    assert "2 quarterly series, 2000Q1 to 2001Q1" in text
    assert re.search(r"gdp +2000Q2 +2000Q4 +1 +5 +7.5\n", text)
    assert re.search(r"shock .* -1 +2 +2 events", text)
    assert "Not usable" in text and "'note'" in text


def test_a_spending_study_asks_for_the_cumulative_multiplier(start, us):
    keys = start(us[["spending", "gdp"]])[1]["multiplier"]
    assert (keys["instrument"], keys["kind"]) == ("spending", "cumulative")
    text, tables = start(us[["tax", "spending", "gdp"]])
    assert "kind" not in tables["multiplier"] and 'kind = "cumulative"' in text


def test_levels_and_logs_give_the_same_share(start, us):
    share = f"averages {(us.tax / us.gdp).mean():.3f} of gdp"
    money = us[["tax", "spending", "gdp"]]
    for frame, transform in (
        (money, "log"),
        (money / 1000, "log"),
        (np.log(money).add_prefix("ln_"), "logged"),
        (np.log(money / 5000), "logged"),
    ):
        text, study = start(frame)
        assert {each["transform"] for each in study["variables"].values()} == {transform}
        assert share in text


def test_every_guess_is_marked(start, us):
    text, study = start(us)
    assert list(study["schemes"]) == ["combined", "proxy", "blanchard_perotti"]
    assert [*study["schemes"]["combined"]["evidence"]][:3] == ["record", "wide_prior", "timing"]
    for guess in (
        "by its name, 'tax'",
        "'unanticipated_tax_change'",
        "the output elasticity of taxes has a wide prior",
        "the longest",
        "lags",
    ):
        assert f"GUESS: {guess}" in text


def test_real_may_be_joined_to_a_name(start, us):
    _, study = start(pd.DataFrame({"realgdp": us.gdp, "realgovt": us.spending}))
    assert study["multiplier"]["instrument"] == "spending"


def test_freds_nominal_series_are_known_by_their_codes(start, us):
    codes = {"tax": "W006RC1Q027SBEA", "spending": "GCE", "gdp": "GDP"}
    nominal = us[list(codes)].mul(us.gdp_deflator / 100, axis=0).rename(columns=codes)
    _, study = start(nominal.assign(GDPDEF=us.gdp_deflator))
    assert [each["deflator"] for each in study["variables"].values()] == ["GDPDEF"] * 3
    assert study["schemes"]["blanchard_perotti"]["elasticity"] == 2.08


def test_nominal_series_are_deflated_together_and_never_mixed_with_real_ones(start, us):
    prices = us.gdp_deflator / 100
    frame = pd.DataFrame({"nominal_tax": us.tax * prices, "real_gdp": us.gdp})
    text, study = start(frame)
    assert "multiplier" not in study and "different units" in text
    _, study = start(frame.assign(GDP=us.gdp * prices, deflator=prices))
    assert study["variables"]["gdp"]["column"] == "GDP"
    assert [each["divide_by"] for each in study["variables"].values()] == [["deflator"]] * 2
    assert "multiplier" in study


def test_the_sample_is_the_longest_stretch_without_a_hole(start, us):
    us.loc["1955Q1", "tax"] = us.loc["2005Q1", "gdp"] = np.nan
    assert start(us)[1]["data"]["sample"] == ["1955Q2", "2004Q4"]


def test_a_proxy_with_too_few_events_is_switched_off_with_the_reason(start, us):
    few = us.unanticipated_tax_change.loc[:"1951Q4"].reindex(us.index, fill_value=0)
    few.loc["1980Q1"], few.loc["1981Q1"] = 1.0, 2.0
    text, study = start(us[["tax", "gdp"]].assign(narrative=few.where(few.index > "1951Q4", 0)))
    assert list(study["schemes"]) == ["combined"]
    assert list(study["schemes"]["combined"]["evidence"]) == ["wide_prior"]
    assert "Switched off: the proxy 'narrative' has 2 events" in text


def test_odd_names_stay_text(start, us):
    names = ['a "b" \\ #c', "=1+1", "<script>"]
    _, study = start(us[["tax", "unemployment", "gdp"]].set_axis(names, axis=1), "dätä 'x'.csv")
    assert [each["column"] for each in study["variables"].values()] == names
    assert study["data"]["source"] == "dätä 'x'.csv"
    assert "multiplier" not in study


def test_sheets_are_chosen_in_the_open_and_paths_lead_from_the_folder(tmp_path, us):
    dated = us.set_axis(us.index.astype(str))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        dated[["tax"]].to_excel(book, sheet_name="Taxes")
        dated[["gdp"]].to_excel(book, sheet_name="Output")
        us[["gdp"]].groupby(us.index.year).mean().to_excel(book, sheet_name="Years")
    (tmp_path / "study").mkdir()
    text = starter_study([tmp_path / "book.xlsx"], tmp_path / "study")
    data = tomllib.loads(text)["data"]
    assert data["source"] == {"path": "../book.xlsx", "sheet": ["Taxes", "Output"]}
    assert "'Years', is annual" in text
    np.testing.assert_allclose(Data(**data).load(tmp_path / "study"), us[["tax", "gdp"]])


def test_data_that_can_give_no_study_are_refused(start, us):
    with pytest.raises(fv.InputError, match="only 6 periods"):
        start(us[["tax", "gdp"]].iloc[:6])
    with pytest.raises(fv.InputError, match="no file"):
        describe(["nowhere.csv"])


@pytest.mark.parametrize(
    "columns", [["tax", "spending", "gdp"], ["spending", "gdp"], ["unemployment"]], ids="-".join
)
@pytest.mark.parametrize("annual", [False, True], ids=["quarterly", "annual"])
def test_the_study_runs_as_it_is(tmp_path, us, columns, annual):
    (us[columns].groupby(us.index.year).mean() if annual else us[columns]).to_csv(
        tmp_path / "a.csv"
    )
    text = starter_study([tmp_path / "a.csv"], tmp_path)
    (tmp_path / "study.toml").write_text(text.replace("draws = 4000", "draws = 16"))
    results = fv.Study.open(tmp_path / "study.toml").run(progress=False)
    assert not results.failures
    assert ("multiplier" in set(results.summary.quantity)) == ("gdp" in columns)


def test_what_is_commented_out_can_be_switched_on(tmp_path):
    text = re.sub(
        r"(?m)^# (\[schemes|(type|order|method|shocks\.\w+) = )",
        r"\1",
        starter_study(["us_fiscal"], tmp_path),
    )
    study = fv.Study(tomllib.loads(text))
    assert list(study.schemes) == ["combined", "proxy", "blanchard_perotti", "recursive", "signs"]
    study.plan()


def test_a_unit_of_money_in_a_name_is_passed_over_and_a_ratio_is_not(start, us):
    names = ["Total receipts ($bn)", "Govt. purchases [EUR millions]", "Real GDP (2009 $bn)"]
    frame = us[["tax", "spending", "gdp"]].set_axis(names, axis=1)
    frame.insert(0, "Tax (% of GDP)", 100 * us.tax / us.gdp)
    text, study = start(frame)
    assert [study["variables"][role]["column"] for role in ("tax", "spending", "gdp")] == names
    assert "% of GDP" not in text


def test_a_series_that_rises_with_prices_against_output_is_deflated(start, us):
    prices = us.gdp_deflator / 100
    frame = us[["tax", "spending", "gdp"]].assign(tax=us.tax * prices, deflator=prices)
    text, study = start(frame)
    assert [name for name, keys in study["variables"].items() if "divide_by" in keys] == ["tax"]
    assert f"averages {(us.tax / us.gdp).mean():.3f} of gdp" in text


def test_events_with_empty_cells_between_them_come_with_a_formula_that_works(start, us, tmp_path):
    events = us.unanticipated_tax_change.fillna(0)
    text, _ = start(us[["tax", "gdp"]].assign(**{"Shocks (%)": events.where(events != 0)}))
    keys = tomllib.loads(re.search(r"add (columns = .*?\}) under", text)[1])
    np.testing.assert_allclose(fv.read(tmp_path / "mine.csv", **keys).events, events)
    assert "mostly empty" in describe([tmp_path / "mine.csv"])
    assert "no column looks like a narrative tax series" in text


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.set_axis(frame.index.astype(str)).to_excel(book, sheet_name=name)
    return starter_study([path], path.parent)


@pytest.mark.parametrize("inflation", [0.002, 0.01])
def test_namesakes_on_two_sheets_are_found_and_never_mixed(tmp_path, us, inflation):
    real = us[["tax", "spending", "gdp"]].set_axis(["Taxes", "G", "GDP"], axis=1)
    raw = real.mul(np.exp(inflation * np.arange(len(us))), axis=0).rename(columns={"G": "Spending"})
    text = workbook(tmp_path / "a.xlsx", Raw=raw[["GDP", "Spending"]], Real=real)
    chosen = [each["column"] for each in tomllib.loads(text)["variables"].values()]
    assert chosen == ["Taxes", "G", "GDP (Real)"]
    text = workbook(tmp_path / "b.xlsx", Real=real[["GDP", "Taxes"]], Raw=raw[["GDP", "Spending"]])
    chosen = [each["column"] for each in tomllib.loads(text)["variables"].values()]
    assert chosen == ["Taxes", "GDP (Real)"] and "'Spending' is left out" in text


@pytest.mark.parametrize(
    "rows",
    [
        ["A,1970-04-06,-1", "B,1970-04-06,2", "C,1971-04-06,1.5", "D,1972-04-06,-3"],
        ["VAT,1964Q2,-1", "VAT,1968Q3,2", "VAT,1975Q1,1.5", "VAT,1975Q2,-3"],
    ],
    ids=["named", "scattered"],
)
def test_a_list_of_measures_is_pointed_to_its_place(tmp_path, rows):
    (acts := tmp_path / "acts.csv").write_text("\n".join(["act,from,yield", *rows]))
    pointer = r'\[data.events.NAME\].*date = "from" and amount = "yield"'
    with pytest.raises(fv.InputError, match=pointer):
        describe([acts])
    assert re.search(f"Left out: .*{pointer}", describe(["us_fiscal", acts]))


def test_series_with_a_gap_are_not_taken_for_a_list(tmp_path, us):
    us.drop(us.index[5]).to_csv(tmp_path / "a.csv")
    with pytest.raises(fv.InputError, match="gap") as caught:
        describe([tmp_path / "a.csv"])
    assert "data.events" not in str(caught.value)


def test_a_study_of_series_from_fred(server, tmp_path, us):
    for name, column in {"GDPC1": "gdp", "GCEC1": "spending"}.items():
        text = us[column].to_timestamp().to_csv(index_label="observation_date", header=[name])
        server.replies[f"/graph/fredgraph.csv?id={name}"] = [text.encode()]
    study = tomllib.loads(starter_study(["fred:GDPC1,GCEC1"], tmp_path / "elsewhere"))
    assert study["data"]["source"] == "fred:GDPC1,GCEC1" and len(server.asked) == 2
    assert study["multiplier"]["instrument"] == "spending"


def test_a_workbook_with_no_dates_is_said_to_lack_them(tmp_path, us):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes", index=False)
        us[["tax", "gdp"]].to_excel(book, sheet_name="Series", index=False)
    with pytest.raises(fv.InputError, match=r"sheet 'Series'.*no dates"):
        describe([tmp_path / "a.xlsx"])


def test_outliers_are_offered_as_dummies_that_absorb_them(tmp_path, us):
    us = us.loc["1980Q1":, ["spending", "gdp"]].copy()
    us.loc["2000Q2", "gdp"] *= 0.8
    us.to_csv(tmp_path / "a.csv")
    text = starter_study([tmp_path / "a.csv"], tmp_path)
    assert "Outliers" in text and "dummies" not in tomllib.loads(text)["var"]
    keys = tomllib.loads(text.replace('\n# dummies = ["2000Q2', '\ndummies = ["2000Q2'))
    assert keys["var"]["dummies"]
    for job in fv.Study(keys, tmp_path).plan().jobs.values():
        assert "Outliers" not in str(job.sample.flags)


def undated_book(us, path):
    with pd.ExcelWriter(path) as book:
        us[["tax", "spending"]].to_excel(book, sheet_name="budget", index=False)
        us[["gdp"]].to_excel(book, sheet_name="output", index=False)
    return path


def loaded(text, folder):
    return Data(**tomllib.loads(text)["data"]).load(folder)


def test_an_undated_workbook_is_told_of_start_and_read_with_it(us, tmp_path):
    path = undated_book(us, tmp_path / "book.xlsx")
    with pytest.raises(fv.InputError, match=r"'budget', 'output'.*`start`"):
        fv.read(path)
    with pytest.raises(fv.InputError, match="--start 1960Q1"):
        describe([path])
    found = loaded(starter_study([path], tmp_path, start=str(us.index[0])), tmp_path)
    pd.testing.assert_frame_equal(found, us[["tax", "spending", "gdp"]], check_names=False)


def test_start_goes_only_to_the_file_that_has_no_dates(us, tmp_path):
    paths = [tmp_path / "dated.csv", tmp_path / "bare.csv"]
    us[["tax", "spending"]].to_csv(paths[0])
    us.gdp["1970Q2":].to_csv(paths[1], index=False)
    found = loaded(starter_study(paths, tmp_path, start="1970Q2"), tmp_path)
    np.testing.assert_allclose(found.loc["1980Q1"], us.loc["1980Q1", list(found)])
    with pytest.raises(fv.InputError, match="the rows have dates"):
        describe(paths[:1], start="1970Q2")


@pytest.mark.parametrize("prefix", ["FY", ""])
def test_fiscal_quarters_are_dated_by_their_first_month(us, tmp_path, prefix):
    money, path = us[["tax", "spending", "gdp"]], tmp_path / "fiscal.csv"
    money.set_axis([f"{prefix}{p.year} Q{p.quarter}" for p in us.index + 1]).to_csv(path)
    if prefix:
        with pytest.raises(fv.InputError, match="--fiscal-year-start MONTH"):
            describe([path])
    found = loaded(starter_study([path], tmp_path, fiscal_year_start=10), tmp_path)
    pd.testing.assert_frame_equal(found, money, check_names=False)


@pytest.fixture
def accounts(tmp_path, us):
    """Tables in the BEA's layout, whose titles alone tell money from prices, by a short name."""
    us = us.loc["1985Q1":]
    real = {
        "Gross domestic product": us.gdp,
        "Government consumption expenditures and gross investment": us.spending,
        "National defense": us.spending * np.linspace(0.7, 0.5, len(us)),
    }
    real, prices = pd.DataFrame(real), us.gdp_deflator
    tables = {
        "current": ("1.1.5. Gross Domestic Product", real.mul(prices / 100, axis=0)),
        "chained": ("1.1.6. Real Gross Domestic Product, Chained Dollars", real),
        "prices": ("1.1.4. Price Indexes for GDP", real.apply(lambda _: prices) * [1, 1.1, 1.2]),
        "volumes": ("1.1.3. Real GDP, Quantity Indexes", 100 * real / real.iloc[-9]),
    }
    for name, (title, frame) in tables.items():
        rows = [["Line", "", *us.index.year], ["Line", "", *(f"Q{q}" for q in us.index.quarter)]]
        rows += [[k, column, *frame[column]] for k, column in enumerate(frame, 1)]
        rows += [[k, "Goods", *(frame.iloc[:, 0] / k)] for k in (4, 5)]
        # A balance has no price index.
        rows += [[6, "Net exports", *(-us.tax if name == "current" else ["---"] * len(us))]]
        text = pd.DataFrame(rows).to_csv(index=False, header=False)
        (tmp_path / f"{name}.csv").write_text(f'"Table {title}"\n\n{text}')
    return lambda *names: [tmp_path / f"{name}.csv" for name in names]


@pytest.mark.parametrize(
    "names",
    [("current", "prices"), ("prices", "current"), ("chained", "prices"), ("prices", "chained")],
    ids="-".join,
)
def test_a_table_of_prices_deflates_what_is_nominal_and_nothing_else(accounts, tmp_path, us, names):
    text = starter_study(accounts(*names), tmp_path)
    for job in fv.Study(tomllib.loads(text), tmp_path).plan().jobs.values():
        for name in ("spending", "gdp"):
            growth = job.sample.level(name).diff().dropna()
            np.testing.assert_allclose(growth, 100 * np.log(us[name]).diff()[growth.index])
    assert "could also be" not in text and "National defense (prices.csv)" not in text


def test_an_index_of_quantities_is_no_deflator(accounts, tmp_path):
    text = starter_study(accounts("current", "volumes"), tmp_path)
    assert "needs a deflator" in text.replace("\n# ", " ")
    assert not any(
        {"deflator", "divide_by"} & set(each) for each in tomllib.loads(text)["variables"].values()
    )


def test_a_title_that_mentions_a_deflator_does_not_make_prices_of_its_table(tmp_path, us):
    frame = us[["spending", "gdp", "gdp_deflator"]] / [100, 100, 1]
    (tmp_path / "a.csv").write_text(f"GDP and its deflator\n{frame.to_csv()}")
    assert "multiplier" in tomllib.loads(starter_study([tmp_path / "a.csv"], tmp_path))


def test_namesakes_that_are_listed_are_not_called_unusable(accounts):
    text = describe(accounts("current", "prices"))
    assert "Goods (line 4) (prices.csv)" in text and "Not usable" not in text


def test_a_part_of_spending_is_offered_and_is_taken_if_there_is_no_total(start, us):
    frame = us[["spending", "gdp"]].assign(Federal=us.spending / 2, Defence=us.spending / 3)
    text, study = start(frame)
    assert study["variables"]["spending"]["column"] == "spending"
    assert "change the column to one of 'Defence', 'Federal'" in text
    text, study = start(frame.drop(columns="spending"))
    assert "'Defence' is a part of government spending" in text and "multiplier" in study


def test_a_spending_study_offers_sign_restrictions_on_its_own_variables(tmp_path, us):
    us[["spending", "gdp"]].to_csv(tmp_path / "a.csv")
    text = starter_study([tmp_path / "a.csv"], tmp_path)
    assert "it needs 'tax' under [variables]" in text
    rest, head, signs = text.partition("# [schemes.signs]")
    study = fv.Study(tomllib.loads(rest + (head + signs).replace("# ", "")), tmp_path)
    assert list(study.plan().jobs) == ["recursive", "signs"]
