import numpy as np
import pytest

import fiscalvar as fv
from tests.models.smooth_transition.worlds import SCHEME, TRUTH, VAR

US = fv.SmoothTransitionVAR(
    fv.VAR({"tax": fv.log("tax"), "gdp": fv.log("gdp")}, lags=2),
    proxies={"tax": "exogenous_tax_change"},
    state="unemployment",
    center=6.5,
)
GROWTH = fv.State("gdp", transform="log", difference=True, average=7)


def prepared(scheme, data):
    sample = scheme.prepare(data)
    return sample, scheme.transition(sample)


def test_a_built_state_is_lagged_once_and_shortens_an_open_sample():
    data = fv.load("us_fiscal")
    sample, transition = prepared(US.replace(state=GROWTH, center="median"), data)
    assert str(sample.periods[0]) == "1949Q1"
    assert transition.observed[0] == pytest.approx(
        100 * np.log(data.gdp.iloc[7] / data.gdp.iloc[0]) / 7
    )
    assert transition.states["low"] < transition.center < transition.states["high"]

    gap = US.replace(state={"column": "unemployment", "minus": "natural"}, center=0)
    sample, transition = prepared(gap, data.assign(natural=5.5))
    np.testing.assert_allclose(transition.observed, data.unemployment[sample.periods - 1] - 5.5)


def test_a_set_sample_that_the_state_does_not_cover_is_refused():
    data = fv.load("us_fiscal")
    early = US.replace(var=US.var.replace(sample=("1947Q1", "2000Q4")), state=GROWTH, center=0.8)
    with pytest.raises(fv.InputError, match="Start the sample in 1948Q3"):
        early.fit(data)
    data.loc["1970Q1", "unemployment"] = np.nan
    with pytest.raises(fv.InputError, match="no value in 1970Q1"):
        US.fit(data)


def test_the_speed_is_calibrated_to_a_share_of_time(data):
    transition = prepared(SCHEME.replace(speed={"high_share": 0.2}), data)[1]
    high = 1 / (1 + np.exp(-transition.speed * transition.observed))
    assert (high > 0.8).mean() == pytest.approx(0.2, abs=0.002)
    with pytest.raises(fv.InputError, match="no speed keeps"):
        SCHEME.replace(speed={"high_share": 0.8}).fit(data)


def test_thin_evidence_is_flagged(data):
    def flags(scheme, frame=data):
        return " ".join(map(str, scheme.prepare(frame).flags))

    assert "'far', 9, is outside the data" in flags(SCHEME.replace(states={"far": 9, "near": 0}))
    assert "cannot differ" in flags(SCHEME.replace(speed="threshold", states={"a": 1, "b": 2}))
    calm = data.assign(news=data.news.where(data.gap.shift() < 0, 0))
    assert "events in 'news' fall in the high regime" in flags(SCHEME, calm)


@pytest.mark.parametrize(
    "state",
    [
        fv.State("gap", minus="natural", average=3),
        fv.State("gap", transform="log", difference=True),
    ],
)
def test_simulated_columns_give_back_the_state_that_made_the_data(state):
    exact = TRUTH | {"covariance": 1e-20 * TRUTH["covariance"]}
    scheme = SCHEME.replace(state=state)
    data = scheme.simulate(exact, 50)
    sample = VAR.align(data, state.sources())
    weight = scheme.transition(sample).weight(state.lagged(sample))[:, None]
    low, high = sample.x @ TRUTH["coefficients"]
    np.testing.assert_allclose(sample.y, weight * low + (1 - weight) * high, atol=1e-8)
