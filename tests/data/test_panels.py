"""Every layout of one small unbalanced panel must give the same frame."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.data.files.frames import column
from fiscalvar.data.files.stacked import SeveralCountries
from fiscalvar.data.panels import by_country, is_panel
from fiscalvar.errors import DataWarning

YEARS = {"AUT": range(2001, 2007), "ITA": range(2003, 2009), "PRT": [2000, 2001, 2002, 2005, 2006]}
NAMES = {"AUT": "Austria", "ITA": "Italy", "PRT": "Portugal"}
SHORT = {"AUT": "AT", "ITA": "IT", "PRT": "PT"}
LONG = pd.DataFrame(
    [
        (iso, year, 100.5 * k + 1.25 * (year - 2000), 20.25 * k + (year - 2000) ** 2 / 4)
        for k, (iso, years) in enumerate(YEARS.items(), 1)
        for year in years
    ],
    columns=["iso", "year", "gdp", "tax"],
)
STACKED = LONG.melt(["iso", "year"], var_name="item")
ACROSS = STACKED.pivot(index=["iso", "item"], columns="year", values="value").reset_index()
WIDE = LONG.pivot(index="year", columns="iso").swaplevel(axis=1).sort_index(axis=1)


def check(panel, names=None, series=("gdp", "tax")):
    names = names or {iso: iso for iso in YEARS}
    assert panel.index.names == ["country", "period"]
    frames = by_country(panel)
    assert sorted(frames) == sorted(names.values())
    for iso, years in YEARS.items():
        frame, own = frames[names[iso]], LONG[LONG.iso == iso].set_index("year")
        assert list(frame.index.year) == list(range(years[0], years[-1] + 1))
        for name, truth in zip(series, ("gdp", "tax"), strict=False):
            np.testing.assert_array_equal(column(frame, name), own[truth].reindex(frame.index.year))


def csv(frame, **keys):
    return frame.to_csv(**{"index": False} | keys)


def workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        if isinstance(rows, pd.DataFrame):
            rows = [list(rows), *rows.astype(object).where(rows.notna(), None).to_numpy().tolist()]
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def one(iso):
    return LONG[LONG.iso == iso].drop(columns="iso")


LAYOUTS = {
    "long": csv(LONG),
    "by year": csv(LONG.sort_values("year")),
    "shuffled": csv(LONG.sample(frac=1, random_state=0)),
    "titles and notes": "Public finances\n\n" + csv(LONG) + "\nSource: the offices\n",
    "german": csv(LONG, sep=";", decimal=","),
    "named once": csv(LONG.assign(iso=LONG.iso.mask(LONG.iso.duplicated()))),
    "r's row names": csv(LONG, index=True, index_label=False),
    "with codes": csv(LONG.assign(id=LONG.iso.factorize()[0] + 1, name=LONG.iso.map(NAMES))),
    "typed by hand": csv(LONG).replace("ITA", "Ita.", 1) + "Total,,1,2\n",
    "across, typed by hand": csv(ACROSS).replace("gdp", "GDP", 1) + "Total," + ",1" * 9,
    "stacked": csv(STACKED),
    "stacked under any name": csv(STACKED.rename(columns={"value": "outturn"})),
    "across": csv(ACROSS),
    "across with remarks": csv(ACROSS.assign(notes=list("abcdef"))[["notes", *ACROSS]]),
    "country first": csv(WIDE.set_axis(map("_".join, WIDE), axis=1), index=True),
    "country last": csv(WIDE.set_axis([f"{s} ({c})" for c, s in WIDE], axis=1), index=True),
    "two rows of names": csv(WIDE, index=True),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_panel(layout, save, quiet):
    path = save(LAYOUTS[layout])
    for asked in ("iso", True):
        panel = fv.read(path, panel=asked)
        assert list(panel) == ["gdp", "tax"]
        check(panel)
    assert "PRT: nothing is given for 2003 and 1 more periods." in panel.attrs["notes"]


def test_data_frames_are_read_too(quiet):
    for data in (LONG, LONG.set_index(["iso", "year"]), WIDE, fv.read(LONG, panel="iso")):
        check(fv.read(data, panel="country"))


@pytest.mark.parametrize("levels", [["iso", "year"], ["year", "iso"]])
def test_a_users_own_index_gives_countries(levels):
    data = LONG.set_index(levels)
    assert is_panel(data) and by_country(data)["PRT"].gdp.isna().sum() == 2
    with pytest.raises(fv.InputError, match="a panel of 3 countries"):
        fv.read(data)
    quarters = pd.MultiIndex.from_product([[2001, 2002], [1, 2, 3, 4]])
    assert not is_panel(pd.DataFrame({"gdp": 1.0}, quarters)) and not is_panel(LONG)


def test_a_sheet_or_a_file_for_each_country(save, quiet):
    oil = pd.DataFrame({"year": range(1990, 2020), "oil": np.arange(30) + 0.5})
    sheets = {"Notes": [["Billions"]], **{NAMES[iso]: one(iso) for iso in YEARS}, "World": oil}
    panel = fv.read(save(workbook(sheets), "book.xlsx"), panel=True)
    check(panel, NAMES)
    assert panel.loc["Italy"].oil["2004"] == 14.5
    files = [save(csv(one(iso)), f"{iso}.csv") for iso in YEARS]
    check(fv.read(files, panel=True))
    named = [{"path": path, "country": NAMES[path.stem]} for path in files]
    check(fv.read(named, panel=True), NAMES)


def test_a_sheet_for_each_series_with_countries_as_headings_or_rows(save, quiet):
    gdp = WIDE.xs("gdp", axis=1, level=1).reset_index()
    tax = ACROSS[ACROSS["item"] == "tax"].drop(columns="item")
    check(fv.read(save(workbook({"gdp": gdp, "tax": tax}), "book.xlsx"), panel="iso"))


def test_regions_in_headings(save, quiet):
    regions = {"AUT": "Upper Vale", "ITA": "Coast", "PRT": "Hills"}
    wide = WIDE.set_axis([f"{s}/{regions[c]}" for c, s in WIDE], axis=1)
    check(fv.read(save(csv(wide, index=True)), panel="{series}/{country}"), regions)
    regions["AUT"] = "Vale"
    wide = WIDE.set_axis([f"{regions[c]}_{s}" for c, s in WIDE], axis=1)
    check(fv.read(save(csv(wide, index=True)), panel=True), regions)


def eurostat(rows):
    table = {"DATAFLOW": "ESTAT:X(1.0)", "freq": "A", "na_item": rows["item"]}
    table |= {"geo": rows.iso.map(SHORT), "TIME_PERIOD": rows.year, "OBS_VALUE": rows.value}
    return csv(pd.DataFrame(table).assign(OBS_FLAG=""))


def oecd(rows):
    table = {"STRUCTURE": "DATAFLOW", "REF_AREA": rows.iso, "Reference area": rows.iso.map(NAMES)}
    table |= {"MEASURE": rows["item"], "Measure": rows["item"] + " in total"}
    table |= {"TIME_PERIOD": rows.year, "Time period": "", "OBS_VALUE": rows.value}
    table |= {"Observation value": "", "UNIT_MULT": 6 + 3 * (rows.iso == "ITA")}
    return csv(pd.DataFrame(table).assign(CURRENCY=rows.iso + "$"))


def world_bank(rows):
    table = {"Country Name": rows.iso.map(NAMES), "Country Code": rows.iso}
    table |= {"Series Name": rows["item"] + " (LCU)", "Series Code": rows["item"]}
    table |= {f"{year} [YR{year}]": rows[year] for year in range(2000, 2009)}
    return csv(pd.DataFrame(table), na_rep="..") + ",,,\n" + "Data from database: WDI" + "," * 12


def test_eurostat(save, quiet):
    check(fv.read(save(eurostat(STACKED)), panel="geo"), SHORT)
    rows = ACROSS.assign(iso="A," + ACROSS["item"] + "," + ACROSS.iso.map(SHORT))
    rows = rows.drop(columns="item").rename(columns={"iso": "freq,na_item,geo\\TIME_PERIOD"})
    tsv = csv(rows, sep="\t", na_rep=": ").replace("101.75", "101.75 p")
    check(fv.read(save(tsv, "gov.tsv"), panel="geo"), SHORT)


@pytest.mark.parametrize("fixed", ["item", "iso"])
def test_eurostats_workbook_with_a_sheet_for_each_item_or_country(fixed, save, quiet):
    free = {"item": "iso", "iso": "item"}[fixed]
    words = {"item": "National accounts indicator", "iso": "Geopolitical entity (reporting)"}
    stubs = {"item": "NA_ITEM (Labels)", "iso": "GEO (Labels)"}
    sheets = {}
    for k, (key, rows) in enumerate(ACROSS.replace({"iso": NAMES}).groupby(fixed), 1):
        body = rows.drop(columns=fixed).astype(object).fillna(":").to_numpy().tolist()
        top = [["Time frequency", None, "Annual"], [words[fixed], None, key], []]
        sheets[f"Sheet {k}"] = [*top, ["TIME", *map(str, range(2000, 2009))], [stubs[free]], *body]
    check(fv.read(save(workbook(sheets), "gov.xlsx"), panel="geo"), NAMES)


def test_the_oecd(save, quiet):
    panel = fv.read(save(oecd(STACKED)), panel="REF_AREA")
    check(panel, series=("gdp", "tax in total"))
    assert any("'UNIT_MULT' differs between countries" in note for note in panel.attrs["notes"])


def test_the_world_bank_and_a_country_with_no_numbers(save):
    text = world_bank(ACROSS).replace("\n", "\nChad,TCD,gdp (LCU),gdp" + ",.." * 9 + "\n", 1)
    with pytest.warns(DataWarning, match="left out, having no numbers: 'TCD'"):
        check(fv.read(save(text), panel="Country Code"))


def test_a_name_means_the_same_where_a_country_lacks_a_series(save):
    text = eurostat(STACKED[(STACKED.iso != "ITA") | (STACKED["item"] == "tax")])
    italy = by_country(fv.read(save(text), panel="geo"))["IT"]
    assert italy.gdp.isna().all() and list(italy.tax) == list(one("ITA").tax)


def test_providers_are_joined_whatever_their_codes(save, quiet):
    gdp = save(world_bank(ACROSS[ACROSS["item"] == "gdp"]), "wdi.csv")
    tax = save(eurostat(STACKED[STACKED["item"] == "tax"]), "gov.csv")
    panel = fv.read([tax, gdp], panel="Country Code")
    check(panel)
    assert "gov.csv: 'AT' is 'AUT', 'IT' is 'ITA', 'PT' is 'PRT'." in panel.attrs["notes"]
    chosen = fv.read([tax, gdp], panel="geo", where={"geo": ["Portugal", "ITA"]})
    assert list(by_country(chosen)) == ["PT", "IT"]


def test_a_file_with_only_numbers_for_countries_is_joined_through_them(save, quiet):
    coded = LONG.assign(ifs=LONG.iso.map({"AUT": 122, "ITA": 136, "PRT": 182}))
    tax = save(csv(coded[["ifs", "year", "tax"]]), "tax.csv")
    check(fv.read([tax, save(csv(coded.drop(columns="tax")))], panel="iso"))


def test_two_files_own_numbers_do_not_match_countries_that_have_names():
    first = LONG.assign(id=LONG.iso.map({"AUT": 1, "ITA": 2, "PRT": 3})).drop(columns="tax")
    second = LONG.assign(id=LONG.iso.map({"AUT": 3, "ITA": 1, "PRT": 2})).drop(columns="gdp")
    panel = fv.read([first, second.replace({"iso": {"ITA": "Latium"}})], panel="iso")
    assert panel.loc["AUT"].notna().all(axis=None) and panel.loc["Latium"].gdp.isna().all()


def test_a_name_that_fails_to_match_is_reported_with_its_mend(save):
    named = LONG.replace({"iso": NAMES})
    files = [
        save(csv(named.drop(columns="tax")), "a.csv"),
        save(csv(named.drop(columns="gdp")).replace("Italy", "Itally"), "b.csv"),
    ]
    with pytest.warns(DataWarning) as caught:
        fv.read(files, panel="iso")
    assert "b.csv has nothing for 'Italy'. It alone has 'Itally'" in str(caught[1].message)
    assert '{ "Itally" = "Italy" }' in str(caught[1].message)
    check(fv.read(files, panel="iso", country_names={"Itally": "Italy"}), NAMES)
    with pytest.raises(fv.InputError, match=r"country in `country_names` 'spian'"):
        fv.read(files, panel="iso", country_names={"Spian": "Spain"})


def test_formulas_cross_no_country_and_no_gap():
    columns = {"before": "lag(gdp)", "after": "lead(gdp)", "total": "cumulative_sum(tax)"}
    columns["longer than some"] = "lag(gdp, 7)"
    frames = by_country(fv.read(LONG, panel="iso", columns=columns, reverse="tax"))
    for iso, frame in frames.items():
        gdp = one(iso).set_index("year").gdp
        np.testing.assert_array_equal(frame.before, gdp.reindex(frame.index.year - 1))
        np.testing.assert_array_equal(frame.after, gdp.reindex(frame.index.year + 1))
        assert frame.total.iloc[0] == -one(iso).tax.iloc[0]


def test_one_rule_brings_every_countrys_months_to_years():
    months = pd.period_range("2003-07", "2005-12", freq="M").astype(str)
    shocks = {"AUT": [0.0] * 30, "ITA": [0.0] * 29 + [6.0], "PRT": [2.0] * 30}
    rows = [(iso, *pair) for iso, own in shocks.items() for pair in zip(months, own, strict=True)]
    monthly = pd.DataFrame(rows, columns=["iso", "month", "shock"])
    frames = by_country(fv.read([LONG, monthly], panel="iso", frequency="annual"))
    np.testing.assert_array_equal(frames["ITA"].shock[:4], [np.nan, 0, 6, np.nan])
    assert frames["PRT"].shock["2005"] == 24
    assert frames["PRT"].attrs["aggregated"] == {"shock": ("sum", 12, False)}


def test_each_country_gets_its_own_measures_and_none_gets_zeros_for_want_of_a_list():
    measures = [("Italy", 2004, 3.0), ("Austria", 2004, 1.0), ("Italy", 2004, 2.0)]
    listed = pd.DataFrame([*measures, ("Spain", 2004, 9.0)], columns=["country", "date", "amount"])
    with pytest.warns(DataWarning) as caught:
        panel = fv.read(LONG, panel="iso", events={"m": {"source": listed}}, columns={"x": "2 * m"})
    assert list(panel.loc["ITA"].x) == [0, 10, 0, 0, 0, 0] and panel.loc["AUT"].m.sum() == 1
    assert panel.loc["PRT"].x.isna().all()
    assert "no measures of 'PRT'" in str(caught[0].message) and "'Spain'" in str(caught[1].message)


def test_an_unreadable_cell_is_an_error_for_its_country_alone(save):
    with pytest.warns(DataWarning, match="line 9.*'#REF!'"):
        frames = by_country(fv.read(save(csv(LONG).replace("206.0", "#REF!")), panel="iso"))
    assert column(frames["AUT"], "gdp").notna().all()
    with pytest.raises(fv.InputError, match="line 9"):
        column(frames["ITA"], "gdp")


def test_one_countrys_numbers_show_the_decimal_mark_for_all(save, quiet):
    text = 'geo,year,gdp\nAT,2001,"1,200"\nAT,2002,"1,300"\nIT,2001,"1,200.5"\nIT,2002,"1,300.5"\n'
    assert list(fv.read(save(text), panel="geo").gdp) == [1200, 1300, 1200.5, 1300.5]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (csv(LONG), {"panel": "izo"}, "column in `panel` 'izo'. Did you mean 'iso'"),
        (csv(LONG.drop(columns="iso")), {}, "column in `panel` 'iso'"),
        (csv(LONG), {"start": "1990"}, "the rows have dates"),
        (csv(LONG) + "ITA,2004,1,2\n", {}, "2004 of 'ITA' is repeated, in line 9 and line 19"),
        (csv(LONG).replace("ITA,2004", ",2004"), {}, "line 9 has no 'iso'"),
        (csv(LONG).replace("ITA,2004", "ITA,20o4"), {}, "line 9: cannot read '20o4' as a date"),
        (csv(LONG), {"where": {"iso": "ESP"}}, "unknown country 'ESP'"),
        (csv(one("ITA")), {}, "found no countries"),
        (csv(one("ITA")), {"panel": "{country}_{series}"}, "no heading fits"),
        (csv(LONG), {"panel": None, "country_names": {"a": "b"}}, "nothing to do"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_panel_is_refused_by_its_cause(text, keys, message, save):
    with pytest.raises(fv.InputError, match=message):
        fv.read(save(text), **{"panel": "iso"} | keys)


def test_a_panel_read_as_one_country_asks_which(save):
    with pytest.raises(SeveralCountries, match=r"data\.csv: .*panel = 'iso' reads them all") as e:
        fv.read(save(csv(LONG)))
    assert (e.value.column, e.value.values) == ("iso", list(YEARS))


def test_a_study_reads_a_panel(save, tmp_path):
    from fiscalvar.data.source import Data

    save(csv(LONG))
    check(Data("data.csv", panel="iso").load(tmp_path))


def test_the_files_of_jorda_and_taylor(published):
    folder = published.parent / "panels"
    files = [folder / name for name in ("dcapb.dta", "fiscal_consolidation_v032023.dta")]
    panel, truth = fv.read(files, panel="iso"), pd.read_stata(files[0]).query("ifs == 136")
    assert len(by_country(panel)) == 33
    np.testing.assert_array_equal(panel.loc["ITA"].dnlgxqa, truth.dnlgxqa)


def test_eurostats_years_and_quarters_side_by_side(save, quiet):
    text = "freq,na_item,geo\\TIME_PERIOD\t2001\t2002\t2003\t2001-Q1\t2001-Q2\t2001-Q3\n"
    for k, key in enumerate(["TR,EL", "TR,UK", "TE,EL", "TE,UK"]):
        text += f"A,{key}\t{k}1\t{k}2\t{k}3\t:\t:\t:\nQ,{key}\t:\t:\t:\t{k}.1\t{k}.2 p\t{k}.3\n"
    path = save(text, "gov.tsv")
    assert list(fv.read(path, panel="geo").loc["UK"].TE) == [3.1, 3.2, 3.3]
    years = fv.read(path, panel="geo", frequency="annual", where={"geo": "Greece"})
    assert list(years.loc["EL"].TE) == [21, 22, 23]
