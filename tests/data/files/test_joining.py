import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
values = st.lists(st.one_of(st.floats(-1e6, 1e6), st.just(np.nan)), min_size=6, max_size=24)


def series(start, numbers, name="x"):
    index = pd.period_range(pd.Period(start), periods=len(numbers))
    return pd.Series(numbers, index=index, name=name, dtype=float)


@seeded
@given(st.lists(st.tuples(st.integers(0, 40), values), min_size=2, max_size=3), st.randoms())
def test_every_value_keeps_its_period_whatever_the_order_of_rows(pieces, random):
    parts = [series(pd.Period("1960Q1") + at, each, f"x{k}") for k, (at, each) in enumerate(pieces)]
    frame = read([part.iloc[random.sample(range(len(part)), len(part))] for part in parts])
    assert (np.diff(frame.index.asi8) == 1).all()
    for part in parts:
        assert frame[part.name].dropna().to_dict() == part.dropna().to_dict()


@seeded
@given(st.integers(0, 11), values, st.sampled_from(["mean", "sum", "first", "last"]))
def test_quarters_agree_with_pandas_and_none_is_partial(offset, numbers, rule):
    months = series(pd.Period("1969-01") + offset, numbers)
    groups = months.groupby(months.index.asfreq("Q"))
    expected = groups.agg(rule)[groups.count() == 3]
    found = read(months, frequency="quarterly", aggregate=rule)["x"].dropna()
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_levels_are_averaged_and_shocks_summed_and_the_rule_is_stated():
    months = pd.concat(
        [
            series("1950-01", [1, 2, 6, 4, 5, 6], "rate"),
            series("1950-01", [0, 0, 0.5, 0, -2, 0], "shock"),
            series("1950-01", [0, 0, 0, 0, 0, 1], "dummy"),
        ],
        axis=1,
    )
    sources = [series("1950Q1", [7, 8], "gdp"), months]
    with pytest.warns(DataWarning, match="'shock' is the sum of its months"):
        frame = read(sources)
    np.testing.assert_allclose(frame, [[7, 3, 0.5, 0], [8, 5, -2, 1 / 3]])
    assert "'rate', 'dummy' is the mean of its months" in frame.attrs["notes"][0]
    assert list(read(sources, aggregate={"Rate": "last"})["rate"]) == [6, 6]


@pytest.mark.parametrize(
    ("starts", "options", "message"),
    [
        (["1950", "1950Q1"], {}, "source 1 is annual and source 2 is not"),
        (["1950Q1"], {"frequency": "monthly"}, "not interpolated"),
        (["1950Q1"], {"aggregate": "sum"}, "nothing to do"),
        (["1950-01"], {"frequency": "annual"}, "no whole year"),
        (["1950-01", "1950Q1"], {"aggregate": {"x00": "sum"}}, "Did you mean 'x0'"),
    ],
)
def test_frequencies_are_never_mixed_by_guess(starts, options, message):
    with pytest.raises(InputError, match=message):
        read([series(start, [1, 2, 3, 4], f"x{k}") for k, start in enumerate(starts)], **options)


def test_namesakes_that_differ_are_kept_apart(save):
    first = save("date,gdp\n1950Q1,1\n1950Q2,2\n", "old.csv")
    second = save("date,gdp\n1950Q2,2.5\n1950Q3,3\n", "new.csv")
    frame = read([first, second])
    with pytest.raises(InputError, match=r"'gdp \(old.csv\)' or 'gdp \(new.csv\)'"):
        column(frame, "gdp")
    assert column(frame, "gdp (new.csv)")["1950Q2"] == 2.5
    assert list(read([first, {"path": second, "prefix": "new_"}])) == ["gdp", "new_gdp"]


def test_pieces_of_one_series_are_put_together():
    frame = read([series("1950Q1", [1, 2]), series("1950Q2", [2, 3])])
    assert list(frame["x"]) == [1, 2, 3]
    assert "pieced together" in frame.attrs["notes"][0]


def test_downloads_that_call_their_series_value_are_known_by_their_files(save):
    rate = save("DATE,VALUE\n1950Q1,1\n1950Q2,2\n", "RATE.csv")
    debt = save("DATE,VALUE\n1950Q3,5\n1950Q4,6\n", "DEBT.csv")
    frame = read([rate, debt])
    assert list(column(frame, "debt").dropna()) == [5, 6]
    assert list(column(frame, "rate").dropna()) == [1, 2]


def test_an_unreadable_month_is_still_reported_from_its_quarter(save):
    months = save("date,rate\n1950M1,1\n1950M2,x2\n1950M3,3\n")
    frame = read([months, series("1950Q1", [1, 2])])
    with pytest.raises(InputError, match="line 3, column B"):
        column(frame, "rate")


def test_an_empty_namesake_is_not_said_to_be_a_piece():
    whole = series("2000Q1", [1, 2, 3]).to_frame()
    data = read([whole, whole.assign(x=np.nan, y=[4, 5, 7])])
    assert list(data.x) == [1, 2, 3]
    assert "pieced" not in str(data.attrs.get("notes"))
