import io

import numpy as np
import pandas as pd
import pytest

from fiscalvar.data.reader import read
from fiscalvar.data.source import Data
from fiscalvar.errors import DataWarning, InputError

GDP = pd.DataFrame(
    {"gdp": [100, 200, 400, 500, 800, 1000]}, index=pd.period_range("1960Q1", periods=6, freq="Q")
)
LIST = """Made-up tax measures
act,signed,date,amount,motive
"First Act, part 1",1960-03-20,1960-04-01,-2,exogenous
"First Act, part 2",1960-03-20,1961-01-01,-8,exogenous
Second Act,1960-08-01,1960-08-16,4,exogenous
Third Act,1960-06-17,1960-09-15,1,endogenous
"""


@pytest.fixture
def proxy(save):
    def build(text=LIST, **keys):
        return list(read(GDP, events={"m": {"source": save(text), **keys}})["m"])

    return build


def test_measures_are_summed_by_period(proxy, quiet):
    assert proxy() == [0, -2, 5, 0, -8, 0]


def test_they_are_scaled_by_lagged_gdp(proxy):
    assert proxy(scale_by="gdp") == [0, -2, 2.5, 0, -1.6, 0]
    assert proxy(scale_by="gdp", scale_lag=0) == [0, -1, 1.25, 0, -1, 0]


def test_the_limit_on_the_lag_between_law_and_effect(proxy):
    assert proxy(enacted="signed", max_lag_days=90) == [0, -2, 5, 0, 0, 0]
    assert proxy(enacted="signed", max_lag_days=89) == [0, -2, 4, 0, 0, 0]
    assert proxy(enacted="signed", max_lag_periods=0) == [0, 0, 4, 0, 0, 0]


def test_a_late_measure_may_count_in_the_next_quarter(proxy):
    assert proxy(timing="nearest") == [0, -2, 0, 5, -8, 0]
    assert proxy(LIST.replace("08-16", "08-15"), timing="nearest") == [0, -2, 4, 1, -8, 0]


def test_a_retroactive_measure_is_dated_by_its_law(proxy):
    with pytest.warns(DataWarning, match="retroactive: line 5"):
        assert proxy(LIST.replace("08-16", "01-01"), enacted="signed") == [0, -2, 5, 0, -8, 0]


def test_a_choice_of_rows_and_a_span(proxy):
    with pytest.warns(DataWarning, match="left out.*line 4"):
        found = proxy(where={"motive": "exogenous"}, span=["1960Q2", "1960Q4"])
    np.testing.assert_array_equal(found, [np.nan, -2, 4, 0, np.nan, np.nan])


def test_rows_given_in_place_and_used_by_formulas():
    table = pd.read_csv(io.StringIO(LIST), skiprows=1, parse_dates=["date"])
    frame = read(
        GDP,
        columns={"half": "gdp / 2", "both": "m + n"},
        events={
            "m": {"source": table, "scale_by": "half"},
            "n": {"source": [{"date": "1960Q4", "amount": 7}]},
        },
    )
    assert list(frame["both"]) == [0, -4, 5, 7, -3.2, 0]
    assert "4 of 4 measures are used" in " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("date,amount\n01/04/1960,1\n", {}, "line 2: the date '01/04/1960' has two readings"),
        ("date,amount\n1960Q2,1\n,2\n", {}, "line 3: cannot read '' as a date"),
        ("date,amount\n1960Q2,\n", {}, "line 2: the amount is missing"),
        ("date,amount\n1960Q2,1,5\n", {}, "line 2 has more cells"),
        ("date,amount\n1960,1\n", {}, "does not tell the quarter"),
        ("date,amount\n1990Q1,1\n", {}, "0 of 1 measures are used"),
        ("date,amounts\n1960Q2,1\n", {}, "Did you mean 'amounts'"),
        ("date,amount\n1960Q1,1\n", {"scale_by": "gdp"}, "'gdp' in 1959Q4, which is missing"),
        ("date,amount\n1960Q2,1\n", {"max_lag_days": 90}, "needs `enacted`"),
        ("date,amount\n1960Q2,1\n", {"max_lag_days": 90, "enacted": "date"}, "dates to the day"),
    ],
)
def test_faults(proxy, text, keys, message):
    with pytest.raises(InputError, match=message):
        proxy(text, **keys)


def test_a_list_with_no_measures_says_so(save):
    data = save("date,gdp\n2000Q1,1\n2000Q2,2\n2000Q3,3\n")
    with pytest.raises(InputError, match=r"list\.csv: no measures"):
        read(data, events={"proxy": {"source": save("date,amount\n", "list.csv")}})


def test_measures_of_unknown_amount_are_skipped_only_on_request_and_counted(save, quiet):
    text = "date,amount\n1960Q2,-4\n1960Q3,\n1960Q3,tbc\n1960Q4,-999\n1961Q1,2\n"
    keys = {"source": save(text), "missing": ["TBC", -999]}
    with pytest.raises(InputError, match=r"line 3: the amount is missing.*skip_missing"):
        read(GDP, events={"m": keys})
    frame = read(GDP, events={"m": keys | {"skip_missing": True}})
    assert list(frame["m"]) == [0, -4, 0, 0, 2, 0]
    assert "2 of 5 measures are used; 3 of unknown amount are skipped" in frame.attrs["notes"][0]
    with pytest.raises(InputError, match=r"line 4: cannot read 'tbc'.*`missing`"):
        read(GDP, events={"m": {"source": save(text), "skip_missing": True}})


@pytest.mark.parametrize(
    ("date", "expected"),
    [("1960-03", {"quarter": 2, "month": 0}), ("01/10/1960", {"day_first": 3, "month_first": 0})],
)
def test_a_key_settles_a_date_with_two_readings(proxy, date, expected):
    text = f"date,amount\n{date},1\n"
    with pytest.raises(InputError, match='date_form = "{}" or "{}"'.format(*expected)):
        proxy(text)
    for form, position in expected.items():
        assert proxy(text, date_form=form).index(1) == position


def test_a_date_that_belies_the_stated_form_is_refused(proxy):
    with pytest.raises(InputError, match="line 3: the date '1960-07' does not fit"):
        proxy("date,amount\n1960-02,1\n1960-07,1\n", date_form="quarter")


def test_a_warning_counts_what_it_does_not_list(proxy):
    text = "date,law,amount\n" + "1960Q1,1960Q2,1\n" * 11 + "1960Q3,1960Q3,1\n"
    with pytest.warns(DataWarning, match="11 of 12 measures are dated by.*line 9 and 3 more"):
        proxy(text, enacted="law")


def test_a_value_that_only_the_other_conditions_exclude_is_not_called_unknown(proxy):
    with pytest.raises(InputError, match="'endogenous' in none of the rows kept"):
        proxy(where={"act": "Second Act", "motive": ["exogenous", "endogenous"]})


def test_nothing_is_said_of_measures_after_the_data(proxy, quiet):
    text = "date,amount\n1960Q2,1\n1961Q3,2\n1962Q1,\n1963,5\n1964Q1,tbc\n"
    assert proxy(text) == [0, 1, 0, 0, 0, 0]


def test_after_the_sample_or_the_scale_a_measure_with_a_fault_is_missing(save, tmp_path, quiet):
    GDP.assign(short=GDP.gdp[:3]).to_csv(tmp_path / "data.csv")
    events = {
        "blank": {"source": [{"date": "1960Q2", "amount": 1}, {"date": "1961Q1", "amount": None}]},
        "unscaled": {"source": save("date,amount\n1960Q2,1\n1961Q1,2\n", "list.csv")},
    }
    events["unscaled"]["scale_by"] = "short"
    frame = Data("data.csv", sample=("1960Q1", "1960Q3"), events=events).load(tmp_path)
    for name in events:
        np.testing.assert_array_equal(frame[name], [0, 1, 0, 0, np.nan, 0])
