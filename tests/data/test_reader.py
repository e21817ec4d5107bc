"""One small table, written in every way, must read the same."""

import datetime

import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

PERIODS = pd.period_range("1950Q1", periods=6, freq="Q", name="period")
TABLE = pd.DataFrame(
    {"gdp": [1200.5, 1210.25, 1231, 1229.75, 1250.5, 1262], "tax": [0, -0.5, 0, 0, 1.25, 0]},
    index=PERIODS,
)
ROWS = [(period, *values) for period, values in zip(PERIODS, TABLE.to_numpy(), strict=True)]


def lines(head="date,gdp,tax", row=lambda p, g, t: f"{p},{g},{t}"):
    return "".join(f"{line}\n" for line in (head, *(row(*each) for each in ROWS)))


def same(frame, expected=TABLE):
    pd.testing.assert_frame_equal(frame, expected)


PLAIN = lines()
EUROPEAN = str.maketrans(",.", ".,")
TEXTS = {
    "plain": PLAIN,
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "semicolons": PLAIN.replace(",", ";"),
    "stated separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": lines(row=lambda p, g, t: f'{p},"{g:,}",{t}'),
    "European thousands": lines(
        "date;gdp;tax", lambda p, g, t: f"{p};{g:,};{t}".translate(EUROPEAN)
    ),
    "titles and notes": 'US data\n2024-03-01\n"Billions, real"\n\n'
    + PLAIN
    + "\nSource: BEA, 2024\n",
    "dated note": PLAIN + "\n2024-03-01,downloaded\n",
    "comment lines": "# made in 2024, by hand\n" + PLAIN,
    "units": lines("date,gdp,tax\n,bn $,% of GDP"),
    "descriptions": lines(",Real output,Tax change\n,gdp,tax"),
    "totals": PLAIN + "Total,7384,0.75\n",
    "blank rows": PLAIN.replace("\n", "\n,,\n\n"),
    "blank columns": lines(",date,,gdp,tax,", lambda p, g, t: f",{p},,{g},{t},"),
    "stray spaces": lines(" date , gdp\u00a0, tax ", lambda p, g, t: f" {p} , {g} , {t} "),
    "newest first": "date,gdp,tax\n" + "".join(PLAIN.splitlines(True)[:0:-1]),
    "repeated names": PLAIN.replace("1950Q4", "date,gdp,tax\n1950Q4"),
    "dates last": lines("gdp,tax,when", lambda p, g, t: f"{g},{t},{p}"),
    "unnamed dates": PLAIN.removeprefix("date"),
    "row numbers": lines(",date,gdp,tax", lambda p, g, t: f"{p.ordinal + 80},{p},{g},{t}"),
    "R's row names": lines(row=lambda p, g, t: f'"{p.ordinal + 81}",{p},{g},{t}'),
    "a column of text": lines("date,land,gdp,tax", lambda p, g, t: f"{p},US,{g},{t}"),
    "year and quarter": lines(
        "year,quarter,gdp,tax", lambda p, g, t: f"{p.year},{p.quarter},{g},{t}"
    ),
    "year given once": lines(
        ",,gdp,tax", lambda p, g, t: f"{p.year if p.quarter == 1 else ''},Q{p.quarter},{g},{t}"
    ),
    "year and month": lines("Year,Month,gdp,tax", lambda p, g, t: f"{p.year},{p.month},{g},{t}"),
    "dates twice": lines("date,day,gdp,tax", lambda p, g, t: f"{p},{p.end_time.date()},{g},{t}"),
    "fractions of years": lines(row=lambda p, g, t: f"{p.year + (p.quarter - 1) / 4},{g},{t}"),
    "serials": lines(
        row=lambda p, g, t: f"{(p.start_time - pd.Timestamp('1899-12-30')).days},{g},{t}"
    ),
    "FRED": lines("observation_date,gdp,tax", lambda p, g, t: f"{p.start_time.date()},{g},{t}"),
    "FRED-QD": lines(
        "sasdate,gdp,tax\nfactors,0,1\ntransform,5,1",
        lambda p, g, t: f"{p.month}/1/{p.year},{g},{t}",
    )
    + ",,\n",
    "periods across": TABLE.T.to_csv(),
    "stacked": "date,series,value\n" + TABLE.stack().to_csv(header=False),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_files(form, save, quiet):
    same(read(save(TEXTS[form])))


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(codec, save, quiet):
    frame = read(save(PLAIN.replace("tax", "impôt €"), encoding=codec))
    same(frame, TABLE.rename(columns={"tax": "impôt €"}))


def test_windows_code_pages(save):
    with pytest.warns(DataWarning, match="Windows-1252"):
        assert "impôt €" in read(save(PLAIN.replace("tax", "impôt €"), encoding="cp1252"))
    assert "налог" in read(
        save(PLAIN.replace("tax", "налог"), encoding="cp1251"), encoding="cp1251"
    )


@pytest.mark.parametrize("mark", ["", ".", "NA", "#N/A", "---", ":"])
def test_missing_values(mark, save, quiet):
    same(read(save(PLAIN.replace("1231.0", mark))), TABLE.replace(1231, np.nan))


def test_names_are_found_in_any_case(save):
    frame = read(save(lines("DATE,GDP,Tax Change")))
    assert column(frame, " gdp").iloc[0] == 1200.5
    assert column(frame, "tax_change").iloc[1] == -0.5


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(suffix, tmp_path, quiet):
    notes = pd.DataFrame({"text": ["Revised", datetime.date(2024, 1, 1)]})
    same(read(workbook(tmp_path / f"a.{suffix}", readme=notes, data=TABLE.to_timestamp())))


def test_a_broken_formula_is_not_taken_for_a_missing_value(tmp_path):
    broken = TABLE.to_timestamp().astype(object).replace({1231: "#DIV/0!", 1.25: "#N/A"})
    frame = read(workbook(tmp_path / "a.xlsx", readme=pd.DataFrame(), data=broken))
    assert np.isnan(column(frame, "tax")["1951Q1"])
    with pytest.raises(InputError, match=r"sheet 'data', row 6, column C .*'#DIV/0!'"):
        column(frame, "gdp")


def test_old_workbooks(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([("date", "gdp", "tax"), *((str(p), g, t) for p, g, t in ROWS)]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(tmp_path / "a.xls")
    same(read(tmp_path / "a.xls"))


def test_the_choice_of_sheet(tmp_path):
    dated = TABLE.to_timestamp()
    path = workbook(tmp_path / "a.xlsx", Output=dated[["gdp"]], Taxes=dated[["tax"]])
    same(read(path, sheet="taxes"), TABLE[["tax"]])
    same(read(path, sheet=["Output", "Taxes"]))
    with pytest.raises(InputError, match="`sheet`, among 'Output', 'Taxes'"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'Taxes'"):
        read(path, sheet="Taxs")


def test_stata(tmp_path):
    TABLE.to_timestamp().to_stata(tmp_path / "a.dta", convert_dates={"period": "tq"})
    TABLE.to_timestamp().to_stata(tmp_path / "b.dta", version=118)
    same(read(tmp_path / "a.dta"))
    same(read(tmp_path / "b.dta"))


@pytest.mark.parametrize("table", [TABLE, TABLE.to_timestamp(), TABLE.to_timestamp().reset_index()])
def test_parquet(table, tmp_path):
    table.to_parquet(tmp_path / "a.parquet")
    same(read(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE[::-1],
        TABLE.to_timestamp(how="end"),
        TABLE.to_timestamp().tz_localize("Europe/Paris"),
        TABLE.set_axis(PERIODS.astype(str)).astype(str),
        TABLE.reset_index().astype({"gdp": "Float64"}),
        TABLE.set_index([PERIODS.year, PERIODS.quarter]),
        TABLE.assign(year=PERIODS.year, quarter=PERIODS.quarter).reset_index(drop=True),
    ],
)
def test_dataframes(table):
    before = table.copy()
    same(read(table))
    pd.testing.assert_frame_equal(table, before)


BEA = """Table 9.9. A made-up account
[Billions of dollars]
Line,,1950,1950,1950,1950,1951
Line,,Q1,Q2,Q3,Q4,Q1
1,"    Receipts1",10.5,11,12,13,14
2,Other,1,2,---,4,5
,Addenda:,,,,,
3,Other,"1,001.5",7,8,9,10
4,M2,1,1,1,1,1

Legend/Footnotes
1. Includes fees.
"""


def test_a_table_of_the_national_accounts(save, quiet):
    frame = read(save(BEA))
    assert list(frame) == ["Receipts", "Other (line 2)", "Other (line 3)", "M2"]
    assert list(frame.index) == list(PERIODS[:5])
    assert list(column(frame, "L3")) == [1001.5, 7, 8, 9, 10]
    assert np.isnan(column(frame, "line 2")["1950Q3"])
    with pytest.raises(InputError, match=r"'Other \(line 2\)' or 'Other \(line 3\)'"):
        column(frame, "other")


def test_tables_side_by_side_are_joined_by_period(save):
    text = "date,a,date,b\n1950Q1,1,1950Q2,20\n1950Q2,2,1950Q3,30\n1950Q3,3,,\n"
    np.testing.assert_array_equal(read(save(text)), [[1, np.nan], [2, 20], [3, 30]])


def test_a_series_that_grows_like_a_calendar_stays_a_series(save):
    text = lines("date,people,tax", lambda p, g, t: f"{p},{40000 + 91 * p.ordinal},{t}")
    assert list(read(save(text))["people"].diff()[1:]) == [91] * 5


def test_a_panel_needs_a_choice_of_country(save):
    path = save(
        lines("land,date,gdp,tax", lambda p, g, t: f"UK,{p},1,2\nUS,{p},{g},{t}"),
    )
    with pytest.raises(InputError, match=r"several values of 'land'\. Choose one with `where`"):
        read(path)
    same(read(path, where={"Land": "us"}))
    same(read(pd.read_csv(path), where={"land": "US"}))
    with pytest.raises(InputError, match="Known: UK, US"):
        read(path, where={"land": "France"})


def test_options_settle_what_the_file_does_not(save):
    path = save("when;a\nlater;b\n1950Q1;1.234\n1950Q2;-999\n1950Q3;2.345\n")
    with pytest.raises(InputError, match=r"line 3, column B .* Set `decimal`"):
        read(path, missing=-999)
    frame = read(path, decimal=",", missing=-999, header=1, date="when")
    np.testing.assert_array_equal(frame["a"], [1234, np.nan, 2345])


def test_a_bad_cell_stops_only_the_use_of_its_column(save):
    with pytest.warns(DataWarning, match="line 4, column B"):
        frame = read(save(PLAIN.replace("1231.0", "12e1.0")))
    assert column(frame, "tax").iloc[1] == -0.5
    with pytest.raises(InputError, match=r"data.csv, line 4, column B \('gdp' in 1950Q3\)"):
        column(frame, "gdp")


def test_a_short_line_is_pointed_out(save):
    with pytest.warns(DataWarning, match="line 4 has 2 cells for 3 names"):
        read(save(PLAIN.replace("1231.0,", "")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("1950Q3,1231.0,0.0\n", ""), r"1950Q3 is missing between 1950Q2 \(line 3\)"),
        (PLAIN.replace("1950Q3", "1950Q2"), "1950Q2 is repeated, in line 3 and line 4"),
        (PLAIN.replace("1950Q1", "195OQ1"), "line 2: cannot read '195OQ1' as a date"),
        (PLAIN.replace("1950Q3", ""), "line 4: cannot read '' as a date"),
        (PLAIN.replace("1951Q2", "1951Q7"), "line 7: cannot read '1951Q7' as a date"),
        (PLAIN.replace("1951Q2", ""), "line 7: cannot read '' as a date"),
        (PLAIN.replace("1231.0", "1,231.0"), "line 4 has 4 cells, and line 1 has 3 names"),
        (lines(row=lambda p, g, t: f"{p},{g:,},{t}"), "line 2 has 4 cells"),
        (PLAIN.replace("1231.0", '"1231.0'), "line 4: a quotation mark is opened"),
        (
            PLAIN.replace("1951Q1", "date,tax,gdp\n1951Q1"),
            "line 6 looks like the names of a second",
        ),
        (
            PLAIN.replace("1950Q2", "date,tax,gdp\n1950Q2"),
            "line 3 looks like the names of a second",
        ),
        (PLAIN.partition("\n")[2], "no names stand before the data"),
        ("gdp,tax\n1.5,2\n3.5,4\n", "found no dates"),
        ("date,gdp,tax\n", "fewer than two rows of data"),
        ("date,note\n1950Q1,a\n1950Q2,b\n", "no numbers"),
    ],
)
def test_faults_name_the_file_and_the_place(text, message, save):
    with pytest.raises(InputError, match=f"^data.csv.*{message}"):
        read(save(text))
