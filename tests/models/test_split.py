import numpy as np
import pytest

import fiscalvar as fv

DATA = fv.load("us_fiscal")
VAR = fv.VAR(
    {name: fv.log(name) for name in ("tax", "spending", "gdp")},
    sample=("1950Q1", "2006Q4"),
    dummies="1975Q2",
)
SHOCKS = {"tax": "exogenous_tax_change"}


@pytest.mark.parametrize(
    "scheme",
    [
        fv.Recursive(VAR),
        fv.Recursive(VAR.replace(lags="aic", sample=None)),
        fv.Recursive(VAR.replace(variables={"gdp": fv.log("gdp", difference=True)}, sample=None)),
        fv.ProxySVAR(VAR, proxies=SHOCKS),
        fv.NarrativeVAR(VAR, shocks=SHOCKS, shock_lags=12),
        fv.NarrativeVAR(VAR.replace(sample=None), shocks=SHOCKS, shock_lags=12),
        fv.DistributedLag(VAR, shocks=SHOCKS, controls="gdp"),
        fv.DistributedLag(VAR.replace(lags=0, sample=None), shocks=SHOCKS, shock_lags=0),
        fv.DistributedLag(VAR.replace(lags="bic"), shocks=SHOCKS),
    ],
)
def test_the_parts_explain_every_period_once_with_the_same_regressors(scheme):
    whole = scheme.prepare(DATA)
    early, late = (part.prepare(DATA) for part in scheme.split(DATA, "1981Q1"))
    assert (str(early.periods[-1]), str(late.periods[0])) == ("1980Q4", "1981Q1")
    assert early.periods.append(late.periods).equals(whole.periods)
    dummy = whole.regressors.index("dummy 1975Q2")
    assert "dummy 1975Q2" not in late.regressors
    np.testing.assert_array_equal(early.x, whole.x[: len(early.x)])
    np.testing.assert_array_equal(late.x, np.delete(whole.x, dummy, axis=1)[len(early.x) :])


@pytest.mark.parametrize(("change", "low", "high"), [(0.0, 0.3, 1.0), (2.0, 0.0, 0.05)])
def test_the_overlap_of_the_parts_shows_a_break(change, low, high):
    rng = np.random.default_rng(0)
    shock = rng.standard_normal(len(DATA))
    effect = -1 + change * (DATA.index.year > 1980)
    data = DATA.assign(shock=shock, gdp=effect * shock + rng.standard_normal(len(DATA)))
    scheme = fv.NarrativeVAR(fv.VAR(["gdp"], lags=1), shocks={"tax": "shock"})
    early, late = (part.fit(data, draws=1000) for part in scheme.split(data, "1981Q1"))
    found = fv.compare({"early": early, "late": late}, "tax", horizon=0).overlap
    assert low <= found.sel(first="early", second="late").item() <= high


@pytest.mark.parametrize(
    ("date", "message"),
    [("1951Q1", "not inside 1951Q2"), ("2007Q1", "not inside"), ("soon", "split")],
)
def test_a_date_outside_the_sample_is_refused(date, message):
    with pytest.raises(fv.InputError, match=message):
        fv.Recursive(VAR).split(DATA, date)


def test_projections_keep_their_criterion_and_do_not_fall_to_the_most_lags():
    scheme = fv.LocalProjection(VAR.replace(lags="bic"), shocks=SHOCKS, horizon=2)
    early, late = (part.fit(DATA, draws=16) for part in scheme.split(DATA, "1981Q1"))
    assert "8" not in early.facts["lags_by_bic"] + late.facts["lags_by_bic"]
    assert early.sample.periods.append(late.sample.periods).equals(scheme.prepare(DATA).periods)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [(fv.LocalProjection, {"shocks": SHOCKS}), (fv.SmoothTransitionVAR, {"proxies": SHOCKS})],
)
def test_a_state_means_the_same_in_both_parts(kind, keys):
    slack = {"state": "unemployment", "center": "median", "speed": {"high_share": 0.25}}
    scheme = kind(VAR.replace(lags=1), **keys, **slack)
    whole, early, late = (
        each.transition(each.prepare(DATA)) for each in (scheme, *scheme.split(DATA, "1981Q1"))
    )
    assert np.median(early.observed) != np.median(late.observed)
    for part in (early, late):
        assert (part.center, part.speed, part.states) == (whole.center, whole.speed, whole.states)
