"""Which numbers make a series, and what it is called."""

import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import InputError

PERIODS = pd.period_range("1990Q1", periods=8, freq="Q")


def stacked(head, line, tax=PERIODS):
    rows = [line("gdp", p, 100.5 + p.ordinal) for p in PERIODS]
    return "\n".join([head, *rows, *(line("tax", p, 0.5 + p.ordinal) for p in tax)])


@pytest.mark.parametrize(
    "tax", [PERIODS, PERIODS + 8, PERIODS[-2:] + 1], ids=["same", "after", "few"]
)
@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("account,date,value", lambda n, p, v: f"{n},{p},{v}"),
        ("date,value,series", lambda n, p, v: f"{p},{v},{n}"),
        ("quality,item,date,value", lambda n, p, v: f"{'AP'[p.year > 1990]},{n},{p},{v}"),
        (
            "status,item,date,value",
            lambda n, p, v: f"{['final', 'early'][p.year > 1990]},{n},{p},{v}",
        ),
    ],
)
def test_one_column_for_each_stacked_series(head, line, tax, save, quiet):
    frame = read(save(stacked(head, line, tax)))
    assert list(frame) == ["gdp", "tax"]
    assert frame["gdp"].dropna().to_dict() == {p: 100.5 + p.ordinal for p in PERIODS}
    assert frame["tax"].dropna().to_dict() == {p: 0.5 + p.ordinal for p in tax}


def test_numbers_as_keys(save):
    text = stacked("account,date,value", lambda n, p, v: f"{1100 if n == 'gdp' else 2000},{p},{v}")
    assert read(save(text)).iloc[0].to_dict() == {"1100": 180.5, "2000": 80.5}


def test_a_series_called_value_is_not_split_by_a_remark(save):
    text = "date,value,president\n" + "".join(f"{p},1.5,{'AB'[p.year - 1990]}x\n" for p in PERIODS)
    assert read(save(text))["value"].tolist() == [1.5] * 8


def test_a_repeated_observation_is_refused(save):
    text = stacked("item,date,value", lambda n, p, v: f"{n},{p},{v}") + "\ntax,1990Q2,7"
    with pytest.raises(InputError, match="1990Q2 is repeated, in line 11 and line 18"):
        read(save(text))


@pytest.mark.parametrize(
    ("head", "names", "former"),
    [
        (
            ",Nominal,,Real,\ndate,tax,gdp,tax,gdp",
            "Nominal tax|Nominal gdp|Real tax|Real gdp",
            "column E",
        ),
        (",A,A,B,B\ndate,tax,gdp,tax,gdp", "A tax|A gdp|B tax|B gdp", "gdp (column E)"),
        (",Net taxes\nunit,Billions", "Net taxes", "Billions"),
        (",Net taxes\n,Millions", "Net taxes", "Millions"),
    ],
)
def test_a_better_name_and_the_former_one(head, names, former, save):
    names = names.split("|")
    row = ",".join(str(k + 0.5) for k in range(len(names)))
    frame = read(save(f"{head}\n" + "".join(f"{p},{row}\n" for p in PERIODS)))
    assert list(frame) == names
    assert column(frame, former).name == names[-1]


@pytest.mark.parametrize(
    "between",
    ["\nAccounts,,,,\n", "", "".join(f"s{k},1,1,2,1\n" for k in range(70)) + "\n"],
    ids=["title", "nothing", "far"],
)
def test_a_second_table_has_its_own_years(between, save):
    text = (
        f",2001,2002,2003,2004\ntax,1.5,2,3,4\n{between},2003,2004,2005,2006\ngdp,10.5,20,30,40\n"
    )
    frame = read(save(text))
    np.testing.assert_array_equal(frame["gdp"], [np.nan, np.nan, 10.5, 20, 30, 40])
    np.testing.assert_array_equal(frame["tax"], [1.5, 2, 3, 4, np.nan, np.nan])


def test_a_point_that_marks_thousands(save):
    path = save("date\ttax\trate\n1990Q1\t980\t2.400\n1990Q2\t996\t2.410\n1990Q3\t1.012\t2.420\n")
    with pytest.raises(InputError, match=r"'996' is followed by '1\.012'.*`decimal`"):
        read(path)
    assert read(path, decimal=",").iloc[-1].tolist() == [1012, 2420]
    assert read(save("date,x\n1990Q1,0\n1990Q2,1.012\n1990Q3,2\n"))["x"].iloc[1] == 1.012


def test_where_takes_a_value_label_or_its_number(tmp_path):
    data = pd.DataFrame({"date": [*PERIODS.to_timestamp()] * 2, "x": np.arange(16) + 0.5})
    data["land"] = pd.Categorical(["Chile"] * 8 + ["Peru"] * 8)
    data.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"date": "tq"})
    for value in ("Peru", 1):
        assert read(tmp_path / "a.dta", where={"land": value})["x"].iloc[0] == 8.5
    with pytest.raises(InputError, match="'land' = 'Chile'"):
        read(tmp_path / "a.dta")


def test_a_stacked_table_with_years_and_quarters_in_columns(save):
    text = stacked("item,year,quarter,value", lambda n, p, v: f"{n},{p.year},{p.quarter},{v}")
    assert read(save(text)).loc["1991Q4"].to_dict() == {"gdp": 187.5, "tax": 87.5}


def test_a_change_of_unit_within_a_series_is_refused(save):
    text = stacked(
        "ITEM,TIME_PERIOD,OBS_VALUE,UNIT_MULT", lambda n, p, v: f"{n},{p},{v},{p.year % 2}"
    )
    with pytest.raises(InputError, match="'UNIT_MULT' changes within a series"):
        read(save(text))


def test_two_lone_series_one_below_the_other_are_not_spliced(save):
    with pytest.raises(InputError, match="line 5 looks like the names of a second table"):
        read(save(",tax\n2001,1.5\n2002,2.5\n\n,gdp\n2003,10.5\n2004,11.5\n"))


def test_a_key_in_another_letter_case_is_the_same_series_unless_they_overlap(save):
    text = stacked("item,date,value", lambda n, p, v: f"{n},{p},{v}")
    assert read(save(text.replace("tax,1990Q1", "TAX.,1990Q1"))).count().to_dict() == {
        "gdp": 8,
        "tax": 8,
    }
    assert list(read(save(text.replace("gdp", "TAX")))) == ["TAX", "tax"]
