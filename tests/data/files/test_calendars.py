"""Fiscal years, marked dates, counts of days and rows with no dates."""

import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError


def table(head, labels):
    return f"{head},x\n" + "".join(f"{label},{k}.5\n" for k, label in enumerate(labels))


def runs_from(frame, first, length):
    assert list(frame.index) == list(pd.period_range(pd.Period(first), periods=length))
    assert list(column(frame, "x")) == [k + 0.5 for k in range(length)]


FISCAL = pd.period_range("2007Q3", periods=9, freq="Q-SEP")  # from April 2007
MONTHS = pd.period_range("2007-04", periods=20, freq="M")
CALENDAR = FISCAL.asfreq("Q-DEC")


@pytest.mark.parametrize(
    ("head", "labels", "first"),
    [
        ("Fiscal year,Quarter", [f"{p.qyear},{p.quarter}" for p in FISCAL], "2007Q2"),
        ("FY,Qtr", [f"{p.qyear},Q{p.quarter}" for p in FISCAL], "2007Q2"),
        ("year,quarter", [f"FY{p.qyear},{p.quarter}" for p in FISCAL], "2007Q2"),
        (
            "year,quarter",
            [f"{p.qyear - 1}-{p.qyear % 100:02},{p.quarter}" for p in FISCAL],
            "2007Q2",
        ),
        ("Fiscal quarter", FISCAL, "2007Q2"),
        ("date", [f"Q{p.quarter} FY{p.qyear % 100:02}" for p in FISCAL], "2007Q2"),
        ("date", [f"FY{p.qyear}Q{p.quarter}" for p in FISCAL], "2007Q2"),
        ("date", [f"{p.qyear - 1}/{p.qyear % 100:02} Q{p.quarter}" for p in FISCAL], "2007Q2"),
        ("year,quarter", [f"{p.year + (p.quarter == 4)},{p.quarter}" for p in CALENDAR], "2007Q2"),
        ("year,month", [f"{p.year + (p.month > 9)},{p.strftime('%b')}" for p in MONTHS], "2007-04"),
        ("year,month", [f"{p.year + (p.month > 9)},{p.month}" for p in MONTHS], "2007-04"),
        ("FY,period", [f"{(p + 3).year},{(p + 3).month}" for p in MONTHS], "2007-04"),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[0]),
)
def test_parts_of_fiscal_years(head, labels, first, save, quiet):
    path = save(table(head, labels))
    runs_from(read(path, fiscal_year_start=10), first, len(labels))
    runs_from(read(pd.read_csv(path), fiscal_year_start=10), first, len(labels))
    for source in (path, pd.read_csv(path)):
        with pytest.raises(InputError, match="`fiscal_year_start`"):
            read(source)


def test_a_year_from_april(save):
    labels = [f"{year}/{year - 1999} Q{k}" for year in (2014, 2015) for k in (1, 2, 3, 4)]
    runs_from(read(save(table("date", labels)), fiscal_year_start=4), "2014Q2", 8)
    path = save(table("date", [f"FY{label[:4]}{label[7:]}" for label in labels]))
    with pytest.warns(DataWarning, match="named for the year in which it ends"):
        runs_from(read(path, fiscal_year_start=4), "2013Q2", 8)
    runs_from(read(path, fiscal_year_start=1), "2014Q1", 8)
    with pytest.raises(InputError, match="no calendar quarters"):
        read(path, fiscal_year_start=2)


def test_the_key_must_agree_with_the_rows(save):
    labels = [f"{p.year + (p.month > 9)},{p.strftime('%b')}" for p in MONTHS]
    with pytest.raises(InputError, match="the year changes in month 10"):
        read(save(table("year,month", labels)), fiscal_year_start=7)


def test_keys_for_several_files_leave_calendar_dates_alone(save):
    sources = [
        save(table("FY,quarter", [f"{p.qyear},{p.quarter}" for p in FISCAL]), "fiscal.csv"),
        save(table("date", CALENDAR), "calendar.csv"),
        save(table("date", CALENDAR.to_timestamp().date), "days.csv"),
        save("x\n" + "".join(f"{k}.5\n" for k in range(9)), "undated.csv"),
        {"path": save(table("date", FISCAL), "unmarked.csv"), "fiscal_year_start": 10},
    ]
    frame = read(sources, fiscal_year_start=10, start="2007Q2")
    runs_from(frame, "2007Q2", 9)
    assert "calendar.csv: its quarters are taken as calendar ones" in str(frame.attrs["notes"])


@pytest.mark.parametrize(
    "form", ["{0}/{1:02}", "{0}-{1:02}", "{0}–{2}", "FY {0}-{1:02}", "Apr {0} to Mar {2}"]
)
def test_whole_fiscal_years(form, save, quiet):
    path = save(table("year", [form.format(y, (y + 1) % 100, y + 1) for y in range(1997, 2014)]))
    frame = read(path)
    runs_from(frame, "1997", 17)
    assert "is dated 1997" in frame.attrs["notes"][0]
    runs_from(read(path, fiscal_year_start=10), "1998", 17)


def test_a_month_that_looks_like_a_fiscal_year(save):
    runs_from(read(save(table("date", MONTHS.strftime("%Y-%m")))), "2007-04", 20)


@pytest.mark.parametrize(
    "mark", ["*", " (p)", " [note 3]", "p", "¹", " 1/", " provisional", " (revised) [r]", " †"]
)
@pytest.mark.parametrize(
    "periods", [CALENDAR, pd.period_range("2007", periods=9, freq="Y")], ids=["Q", "Y"]
)
def test_marked_dates(mark, periods, save, quiet):
    labels = [f"{p}{mark}" if k in (0, 4, 7, 8) else p for k, p in enumerate(periods)]
    frame = read(save(table("date", labels) + f"{periods[-1]} is provisional,\n"))
    runs_from(frame, periods[0], 9)
    assert "and 3 more" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    "write",
    [
        lambda p: f"{p.year} Q1" if p.quarter == 1 else f"Q{p.quarter}",
        lambda p: p.year if p.quarter == 1 else f"Q{p.quarter}",
        lambda p: f"{p.year},\nQ1" if p.quarter == 1 else f"Q{p.quarter}",
        lambda p: f"{p.year}: I" if p.quarter == 1 else ["II", "III", "IV"][p.quarter - 2],
        lambda p: f"{p.year},99\n{p}" if p.quarter == 1 else p,
        lambda p: f"{p.quarter}. Quartal {p.year}",
        lambda p: f"{p.quarter}{'er' if p.quarter == 1 else 'e'} trimestre {p.year}",
        lambda p: f"{p.start_time:%b}-{p.end_time:%b %Y}",
        lambda p: f"{p.start_time:%b} to {p.end_time:%b %Y}",
    ],
)
def test_more_ways_to_write_quarters(write, save, quiet):
    labels = map(write, pd.period_range("2007Q1", periods=10, freq="Q"))
    runs_from(read(save(table("period", labels))), "2007Q1", 10)


def test_a_row_with_numbers_is_never_dropped_without_a_word(save):
    text = table("date", CALENDAR)
    assert "line 11 ('Total')" in read(save(text + "Total,40.5\n")).attrs["notes"][0]
    with pytest.warns(DataWarning, match="line 11 .'third quarter of 2009"):
        read(save(text + "third quarter of 2009,9.5\n"))
    with pytest.raises(InputError, match="line 5: the date '2008M1' is not of the same kind"):
        read(save(text.replace("2008Q1", "2008M1")))


def test_part_of_a_year_is_not_taken_for_the_year(save):
    with pytest.raises(InputError, match=r"cannot read '2010 \(first half\)' as a date"):
        read(save(table("year", [2007, 2008, 2009, "2010 (first half)"])))


def test_counts_under_any_heading(save):
    path = save(table("when", days("1995Q1", "1970-01-01")))
    runs_from(read(path), "1995Q1", 30)
    runs_from(read(pd.read_csv(path)), "1995Q1", 30)


def days(first, origin, how="start", length=30):
    dates = pd.period_range(first, periods=length, freq="Q").to_timestamp(how=how).normalize()
    return (dates - pd.Timestamp(origin)).days


@pytest.mark.parametrize(
    ("first", "counts"),
    [
        ("1995Q1", days("1995Q1", "1970-01-01")),
        ("1965Q1", days("1965Q1", "1970-01-01")),
        ("1947Q1", days("1947Q1", "1960-01-01")),
        ("1995Q1", days("1995Q1", "1960-01-01", "end")),
        ("1995Q1", days("1995Q1", "1899-12-30", "end")),
        ("1947Q1", days("1947Q1", "1899-12-30")),
        ("1995Q1", days("1995Q1", "1970-01-01") + 719_529),
    ],
    ids=["R", "R before 1970", "Stata", "Stata's ends", "Excel's ends", "Excel", "MATLAB"],
)
def test_counts_of_days(first, counts, save):
    path = save(table("date", counts))
    runs_from(read(path), first, 30)
    runs_from(read(pd.read_csv(path)), first, 30)


def test_counts_with_two_readings(save, tmp_path):
    path = save(table("date", days("2001Q1", "1960-01-01")))
    with pytest.raises(InputError, match=r'"1940Q4" .as Excel.* "2001Q1" .as Stata.*`start`'):
        read(path)
    runs_from(read(path, start="2001Q1"), "2001Q1", 30)
    runs_from(read(path, start="1940Q4"), "1940Q4", 30)
    pd.read_csv(path).to_stata(tmp_path / "a.dta", write_index=False)
    runs_from(read(tmp_path / "a.dta"), "2001Q1", 30)


@pytest.mark.parametrize(("name", "first"), [("qdate", "1958Q1"), ("mdate", "1959-05")])
def test_stata_periods_without_their_format(name, first, save):
    runs_from(read(save(table(name, range(-8, 4)))), first, 12)


@pytest.mark.parametrize(
    "zone", ["Europe/London", "Asia/Kolkata", "Pacific/Auckland", "US/Eastern"]
)
def test_local_midnight_in_utc(zone, save):
    stamps = CALENDAR.to_timestamp().tz_localize(zone).tz_convert("UTC")
    runs_from(read(save(table("date", stamps))), "2007Q2", 9)
    runs_from(read(pd.Series(np.arange(9) + 0.5, stamps, name="x")), "2007Q2", 9)


def test_typed_periods(tmp_path):
    data = pd.DataFrame({"x": np.arange(9) + 0.5}, FISCAL)
    data.to_parquet(tmp_path / "a.parquet")
    runs_from(read(tmp_path / "a.parquet"), "2007Q2", 9)
    runs_from(read(data, fiscal_year_start=10), "2007Q2", 9)
    runs_from(read(data.set_axis(CALENDAR.to_timestamp(how="end").tz_localize("UTC"))), "2007Q2", 9)
    with pytest.raises(InputError, match="straddle calendar quarters"):
        read(data.set_axis(pd.period_range("2007Q1", periods=9, freq="Q-JAN")))


@pytest.mark.parametrize("start", ["1960Q3", "1960M7", 1960])
def test_rows_with_no_dates(start, save, quiet):
    path = save("Made-up shocks\n\nx,y\n0.5,NA\n1.5,2\n2.5,3\n\nSource: nobody\n")
    with pytest.raises(InputError, match="`start`"):
        read(path)
    first = str(start).replace("M", "-0")
    runs_from(read(path, start=start), first, 3)
    runs_from(read(pd.DataFrame({"x": [0.5, 1.5, 2.5]}), start=start), first, 3)


def test_undated_rows_keep_their_places(save):
    frame = read(save("NA\n1.5\nNA\n3.5\n", "news.txt"), start="1960Q1")
    np.testing.assert_array_equal(column(frame, "news"), [np.nan, 1.5, np.nan, 3.5])
    frame = read(save(",x\n,0.5\n,1.5\n,2.5\nTotal,4.5\n"), start="1960Q1")
    runs_from(frame, "1960Q1", 3)


@pytest.mark.parametrize(
    ("text", "start", "message"),
    [
        ("x\n0.5\n\n1.5\n2.5\n", "1960Q1", "line 3 has no numbers"),
        ("x\n0,5\n1,5\n2,5\n", "1960Q1", "line 2 has 2 cells"),
        ("x\n0.5\n1.5\n2.5\n", "1960:1", "does not tell the period"),
        (table("date", CALENDAR), "2008Q1", "the rows have dates, from 2007Q2"),
    ],
)
def test_start_is_never_applied_by_guess(text, start, message, save):
    with pytest.raises(InputError, match=message):
        read(save(text), start=start)
