import datetime

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fiscalvar.data.files.periods import parse_period, parse_periods
from fiscalvar.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)
ROMAN = ["I", "II", "III", "IV"]


def first(p):
    return p.start_time.date()


def last(p):
    return p.end_time.date()


def serial(day):
    return (day - datetime.date(1899, 12, 30)).days


DAYS = {
    "first day": lambda p: f"{first(p)}",
    "last day": lambda p: f"{last(p)}",
    "timestamp": lambda p: f"{first(p)} 00:00:00",
    "date object": first,
    "month first": lambda p: f"{first(p).month}/1/{p.year}",
    "day first": lambda p: f"{first(p):%d/%m/%Y}",
    "day first, last day": lambda p: f"{last(p):%d.%m.%Y}",
    "month's name": lambda p: f"{first(p):%d-%b-%Y}",
    "Stata": lambda p: f"{first(p):%d%b%Y}".lower(),
    "digits": lambda p: int(f"{last(p):%Y%m%d}"),
    "serial": lambda p: serial(first(p)),
    "serial of the last day": lambda p: float(serial(last(p))),
}
QUARTERS = DAYS | {
    "1950Q1": str,
    "1950q1": lambda p: str(p).lower(),
    "1950-Q1": lambda p: f"{p.year}-Q{p.quarter}",
    "1950:1": lambda p: f"{p.year}:{p.quarter}",
    "1950:01": lambda p: f"{p.year}:0{p.quarter}",
    "1950:I": lambda p: f"{p.year}:{ROMAN[p.quarter - 1]}",
    "1950-I": lambda p: f" {p.year}-{ROMAN[p.quarter - 1]} ",
    "Q1 1950": lambda p: f"Q{p.quarter} {p.year}",
    "1Q1950": lambda p: f"{p.quarter}Q{p.year}",
    "1950.25": lambda p: p.year + (p.quarter - 1) / 4,
    "1950,25": lambda p: f"{p.year + (p.quarter - 1) / 4:g}".replace(".", ","),
    "1950.1": lambda p: f"{p.year}.{p.quarter}",
    "19501": lambda p: 10 * p.year + p.quarter,
    "last month": lambda p: f"{last(p):%b %Y}",
}
MONTHS = DAYS | {
    "1979M7": lambda p: f"{p.year}M{p.month}",
    "1979m07": lambda p: f"{p.year}m{p.month:02}",
    "1979-07": str,
    "1979:7": lambda p: f"{p.year}:{p.month}",
    "197907": lambda p: 100 * p.year + p.month,
    "July 1979": lambda p: f"{first(p):%B %Y}",
    "1979.5": lambda p: round(p.year + (p.month - 1) / 12, 3),
}


def parse(labels):
    return parse_periods(labels, lambda i: f"row {i + 1}")


@st.composite
def spans(draw, freq, shortest):
    start = pd.Period(str(draw(st.integers(1920, 2030))), freq) + draw(st.integers(0, 11))
    return pd.period_range(start, periods=draw(st.integers(shortest, 30)))


@pytest.mark.parametrize(
    ("freq", "form"), [*(("Q", form) for form in QUARTERS), *(("M", form) for form in MONTHS)]
)
@seeded
@given(data=st.data())
def test_every_form_gives_its_periods_in_either_order(freq, form, data):
    periods = data.draw(spans(freq, 14))[:: data.draw(st.sampled_from([1, -1]))]
    write = (QUARTERS if freq == "Q" else MONTHS)[form]
    assert list(parse([write(period) for period in periods])) == list(periods)


@settings(seeded, max_examples=150)
@given(spans("Q", 2), st.sampled_from(sorted(QUARTERS)))
def test_a_short_column_is_read_right_or_refused(periods, form):
    assume(form != "1950.1" or len(periods) > 2)
    try:
        found = parse([QUARTERS[form](period) for period in periods])
    except InputError as error:
        assert "could be" in str(error)
    else:
        assert list(found) == list(periods)


@settings(seeded, max_examples=100)
@given(spans("Q", 14), st.sampled_from(sorted(QUARTERS)), st.integers(1, 12), st.booleans())
def test_a_lost_or_repeated_row_is_named(periods, form, at, repeat):
    labels = [QUARTERS[form](period) for period in periods]
    labels[at : at + 1] = [labels[at]] * 2 if repeat else []
    with pytest.raises(InputError, match=f"{periods[at]} is {'repeated' if repeat else 'missing'}"):
        parse(labels)


@pytest.mark.parametrize(
    "labels", [[1950, 1951, 1952], ["1950-12-31", "1951-12-31", "1952-12-31"], ["FY1950", "FY1951"]]
)
def test_years(labels):
    assert list(parse(labels).astype(str)) == ["1950", "1951", "1952"][: len(labels)]


def test_two_digit_years_cross_the_century():
    assert list(parse(["Oct-99", "Jan-00", "Apr-00"]).astype(str)) == ["1999Q4", "2000Q1", "2000Q2"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1950:1", "1950:2", "1950:3"], "could be 1950-01 to 1950-03 or 1950Q1 to 1950Q3"),
        (["1950Q3", "1950Q4", "1950Q5"], "row 3: cannot read '1950Q5'"),
        (["1950Q3", "1950Q4", "1951M1"], "row 3: the date '1951M1' is not of the same kind"),
        ([f"2020-01-{day:02}" for day in range(1, 20)], "daily or weekly"),
    ],
)
def test_doubtful_columns_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        parse(labels)


@pytest.mark.parametrize(
    "text", ["1975Q2", "1975:2", "1975-II", "q2 1975", "1975-05-20", "1975.25"]
)
def test_one_quarter(text):
    assert parse_period(text, "Q-DEC") == pd.Period("1975Q2")


@pytest.mark.parametrize(
    ("text", "message"),
    [("1975", "not a quarter"), ("1975-04", "could be"), ("soon", "cannot read")],
)
def test_one_quarter_is_never_guessed(text, message):
    with pytest.raises(InputError, match=message):
        parse_period(text, "Q-DEC")
