"""Rows and columns that look like something else: notes, summaries, codes and amounts."""

import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

QUARTERS = pd.period_range("1998Q1", periods=12, freq="Q")
GDP = [700.5 + 3 * k for k in range(12)]


def table(labels, names="period,gdp"):
    return "\n".join([names, *(f"{a},{b}" for a, b in zip(labels, GDP, strict=True))]) + "\n"


def check(frame):
    assert list(frame.index) == list(QUARTERS) and list(frame.gdp) == GDP


@pytest.mark.parametrize("at", [0, 5, 11])
@pytest.mark.parametrize("note", [" (early, see text)", ", revised", " [notes 1, 2]"])
def test_a_note_with_a_comma_and_no_quotes_stays_with_its_date(note, at, save, quiet):
    check(read(save(table(f"{q}{note * (k == at)}" for k, q in enumerate(QUARTERS)))))


def test_a_last_row_with_a_note_and_a_slip_is_named(save):
    with pytest.warns(DataWarning, match=r"line 14 \('2001Q1 \(p\)'\)"):
        check(read(save(table(QUARTERS) + "2001Q1 (p),73b.5\n")))


def test_means_of_subsamples_are_left_out_with_a_note(save, quiet):
    means = "\nWhole sample,1\n1998:1-1999:2,2\n1999Q3 to 2000Q4,3\nSince 1999:4,4\n"
    frame = read(save(table(QUARTERS) + means))
    check(frame)
    assert all(f"line {number} " in frame.attrs["notes"][0] for number in range(15, 19))


@pytest.mark.parametrize("form", ["%Y%qQ", "%Y %qQ", "T%q%y", "T%q%Y"])
def test_packed_quarters_also_across_2000_and_across_the_top(form, save, quiet):
    labels = QUARTERS.strftime(form)
    check(read(save(table(labels))))
    check(read(save(f"series,{','.join(labels[::-1])}\ngdp,{','.join(map(str, GDP[::-1]))}\n")))


@pytest.mark.parametrize(
    "parts", [["1- 3.", "4- 6.", "7- 9.", "10-12."], ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"]]
)
def test_quarters_as_ranges_of_months_with_the_year_once(parts, save, quiet):
    labels = [f"{q.year}/ " * (q.quarter == 1) + parts[q.quarter - 1] for q in QUARTERS]
    check(read(save(table(labels, ",gdp"))))


def test_start_does_not_read_a_table_on_its_side(save):
    rows = [f"{name},{','.join(map(str, GDP))}" for name in ("gdp", "tax", "debt")]
    text = "\n".join(["series," + ",".join(QUARTERS.strftime("per%Yx%q")), *rows])
    with pytest.raises(InputError, match="seem to run across, but 'per1998x1'"):
        read(save(text), start="1998Q1")


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.parametrize("by_year", [False, True])
@pytest.mark.parametrize("stubs", [["land", "nr"], ["unit_id"], ["country_no"]])
def test_countries_numbers_are_not_quarters_or_months(stubs, by_year, count, save):
    rows = [
        (f"place {chr(64 + k)}", k, y, k + y / 8)
        for k in range(1, count + 1)
        for y in range(1990, 1999)
    ]
    data = pd.DataFrame(rows, columns=["land", stubs[-1], "year", "gdp"])[[*stubs, "year", "gdp"]]
    data = data.sort_values("year", kind="stable") if by_year else data
    with pytest.raises(InputError, match=f"several values of '{stubs[0]}'"):
        read(save(data.to_csv(index=False)))
    with pytest.raises(InputError, match="repeated"):
        read(data)


def test_quarters_under_an_unknown_name_are_read_with_a_note(save):
    frame = read(save(table(QUARTERS.strftime("%Y,%q"), "year,kvartal,gdp")))
    check(frame)
    assert "under 'kvartal' are read as quarters" in frame.attrs["notes"][0]


def test_amounts_that_grow_by_a_years_days_are_no_dates(save, quiet):
    amounts = np.round(33_000 * 1.0105 ** np.arange(12))
    rows = [f"{q},{a:.0f}" for q, a in zip(QUARTERS, amounts, strict=True)]
    top = ["Frequency,Quarter", "Starts,1998-03-01", "Ends,2000-12-01", "Code,gdp"]
    np.testing.assert_array_equal(read(save("\n".join(top + rows))).gdp, amounts)
    undated = save(pd.DataFrame({"gdp": amounts, "tax": GDP}).to_csv(index=False))
    np.testing.assert_array_equal(read(undated, start="1998Q1").gdp, amounts)
    with pytest.raises(InputError, match="no dates"):
        read(undated)


def test_a_long_table_with_keys_and_values_under_its_own_names(save, quiet):
    rows = [
        (side, level, year, 10 * k + (year - 2000) + 0.5)
        for k, (side, level) in enumerate([("in", "All"), ("in", "Local"), ("out", "All")])
        for year in range(2000, 2006)
    ]
    text = pd.DataFrame(rows, columns=["side", "level", "fiscal_year", "outturn"]).to_csv(
        index=False
    )
    frame = read(save(text), where={"level": "All"})
    assert frame.loc["2003"].to_dict() == {"in": 3.5, "out": 23.5}
    assert list(read(save(text))) == ["in All", "in Local", "out All"]


def test_a_far_cell_of_another_sheet_does_not_refuse_the_workbook(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active["A1"], book.active["XFD900"] = "scratch", 1
    sheet = book.create_sheet("Data")
    for row in [("period", "gdp"), *zip(map(str, QUARTERS), GDP, strict=True)]:
        sheet.append(row)
    book.save(path)
    check(read(path, sheet="Data"))
    with pytest.warns(DataWarning, match="Left out: a.xlsx, sheet 'Sheet' has 900 rows"):
        check(read(path))


def test_fernalds_workbook(published, quiet):
    frame = read(published.parent / "instruments" / "quarterly_tfp.xlsx", sheet="quarterly")
    assert (str(frame.index[0]), str(frame.index[-1])) == ("1947Q1", "2025Q4")
