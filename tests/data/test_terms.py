import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.data.checks import check_sample
from fiscalvar.data.design import Design
from fiscalvar.data.outliers import suggested_dummies
from fiscalvar.data.sample import build_sample
from fiscalvar.data.terms import as_ranges, dummy_periods


def noise(freq="Q", periods=120):
    index = pd.period_range("1990", periods=periods, freq=freq)
    return pd.DataFrame(np.random.default_rng(0).normal(size=(periods, 3)), index, [*"gyz"])


@pytest.mark.parametrize(
    ("text", "freq", "first", "count"),
    [
        ("2020Q1:2021Q3", "Q", "2020Q1", 7),
        ("2020Q1 : 2020Q1", "Q", "2020Q1", 1),
        ("1975:2", "Q", "1975Q2", 1),
        ("1975:2:1976:1", "Q", "1975Q2", 4),
        ("2008:2010", "Y", "2008", 3),
        ("2020M3:2021M2", "M", "2020-03", 12),
        ("2020-03:2020-05", "M", "2020-03", 3),
    ],
)
def test_a_range_is_each_of_its_periods(text, freq, first, count):
    periods = dummy_periods(text, freq)
    assert (str(periods[0]), len(periods)) == (first, count)
    assert dummy_periods(*as_ranges(periods), freq).equals(periods)


@pytest.mark.parametrize(
    ("text", "message"),
    [("2001Q3:2000Q1", "swap"), ("2000Q1:", "2020Q1:2020Q2"), ("2019Q1:2021Q1", "outside")],
)
def test_a_faulty_range_is_refused(text, message):
    with pytest.raises(fv.InputError, match=message):
        build_sample(Design(["g"], dummies=text), noise(), 1)


def test_split_cuts_a_range_in_two():
    scheme = fv.Recursive(fv.VAR(["g", "y"], lags=1, dummies=["1995Q1", "2004Q3:2005Q2"]))
    early, late = scheme.split(noise(), "2005Q1")
    assert early.var.dummies == ("1995Q1", "2004Q3:2004Q4")
    assert late.var.dummies == ("2005Q1:2005Q2",)


@pytest.mark.parametrize("freq", ["Q", "M"])
def test_fixed_regressors_go_on_as_a_longer_sample_has_them(freq):
    data = noise(freq)
    design = Design(["g"], trend="quadratic", seasonal=True, dummies=str(data.index[49]))
    short, long = build_sample(design, data.iloc[:50], 1), build_sample(design, data, 1)
    pd.testing.assert_frame_equal(short.fixed_at(long.periods), long.fixed)
    assert not short.fixed_at(long.periods, dummies=False).iloc[:, -1].any()


def test_a_users_column_is_held_or_repeated_whatever_its_name():
    data = noise().rename(columns={"z": "trend"})
    sample = build_sample(Design(["g"], exogenous="trend"), data.iloc[:50], 0)
    dates, seen = data.index[48:52], data.trend.to_numpy()
    assert list(sample.fixed_at(dates).trend) == list(seen[[48, 49, 49, 49]])
    assert list(sample.fixed_at(dates, others="repeat").trend) == list(seen[[48, 49, 0, 1]])
    assert list(sample.fixed_at(dates, known=data.index[9]).trend) == [seen[9]] * 4


@pytest.mark.filterwarnings("ignore::fiscalvar.FiscalvarWarning")
def test_simulated_seasons_keep_their_place_past_the_sample():
    data = noise(periods=122)
    data["g"] += 20 * (data.index.quarter == 3)
    scheme = fv.Recursive(fv.VAR(["g", "y"], lags=1, seasonal=True))
    later = scheme.simulate(scheme.fit(data, draws=40, progress=False), 400).g.iloc[122:]
    np.testing.assert_allclose(later.groupby(later.index.quarter).mean(), [0, 0, 20, 0], atol=1)


def test_annual_data_have_no_seasons():
    with pytest.raises(fv.InputError, match="annual"):
        build_sample(Design(["g"], seasonal=True), noise("Y"), 1)


def test_the_dummies_that_the_warning_offers_silence_it():
    data = noise()
    data.loc["2010Q2":"2010Q3", "y"] += [-60, 45]
    design = Design(["g", "y"], dummies="1995Q1")
    sample = check_sample(build_sample(design, data, 1))
    offered = suggested_dummies(sample)
    assert offered[0] == "1995Q1"
    assert offered[1].startswith("2010Q2:2010Q")
    assert f'dummies = ["1995Q1", "{offered[1]}"]' in str(sample.flags[0])
    mended = check_sample(build_sample(design.replace(dummies=offered), data, 1))
    assert not mended.flags
    assert suggested_dummies(mended) == []
