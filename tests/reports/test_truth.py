"""Kinds of study in which a page could say something false, or a run could end badly."""

import re
import warnings

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.reports.sections.predictive import posterior_check
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.summaries.assumptions import twins
from fiscalvar.reports.summaries.marginal_likelihood import marginal_likelihoods
from tests.reports.economy import economy, fitted, reported, said, var

CUT = fv.Multiplier("tax", cut=True)
DATA = economy(1)


@pytest.mark.parametrize("name", ["tax", "spending"])
def test_a_foreign_instrument_has_a_report_with_no_curve(name):
    fits = fitted(DATA, a=fv.Recursive(var(foreign=[name])))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        page = reported(fv.Results(fits, fv.Multiplier(name), horizon=2))
    assert "After 2 quarters, it" in page and "curve" not in page


def test_schemes_that_make_one_assumption_count_once():
    fits = fitted(
        DATA,
        rule=fv.BlanchardPerotti(var(), elasticity=0),
        ordered=fv.Recursive(var(), order=["spending", "tax"]),
        longer=fv.BlanchardPerotti(var(lags=2), elasticity=2),
        last=fv.Recursive(var(), order=["gdp", "tax"]),
    )
    assert twins(fits, "spending") == {"ordered": "rule", "longer": "rule"}
    assert twins(fits, "tax") == {"ordered": "rule"}
    results = fv.Results(fits, fv.Multiplier("spending"), horizon=1)
    (weights,) = results.summarised.pool_weights.values()
    assert list(weights.values()) == pytest.approx([1 / 6, 1 / 6, 1 / 6, 1 / 2])
    results = fv.Results({k: fits[k] for k in ("rule", "ordered")}, CUT, horizon=1)
    assert "they count once" in said(results) and "pool" not in said(results)
    assert "make one assumption" in reported(results) and "lies between" not in reported(results)


def test_a_scheme_that_lacks_the_multiplier_stays_and_the_page_says_which():
    fits = fitted(
        DATA,
        rule=fv.BlanchardPerotti(var(), elasticity=2),
        direct=fv.LocalProjection(var(), shocks={"tax": "record"}, horizon=2),
    )
    results = fv.Results(fits, CUT.replace(adjusted=True), horizon=2)
    assert "response_sd" in set(results.summary.query("scheme == 'direct'").quantity)
    assert "no tax multiplier per dollar legislated for “Local projection" in said(results)
    with pytest.raises(fv.InputError, match="'direct': no rule for 'tax'"):
        _ = fv.Results({"direct": fits["direct"]}, results.multipliers, horizon=2).summary


@pytest.mark.parametrize(
    ("keys", "sampling", "message"),
    [
        (
            {"bootstrap": "wild", "block_length": 4},
            {},
            "keys bootstrap and block_length do nothing",
        ),
        (
            {"estimator": "classical", "bootstrap": "wild", "block_length": 4},
            {},
            "key block_length",
        ),
        ({}, {"tune": 500}, "key tune does nothing"),
        ({"estimator": "classical", "block_length": 4}, {}, None),
    ],
)
def test_a_key_that_does_nothing_is_named(keys, sampling, message):
    fit = fv.BlanchardPerotti(var(), elasticity=2, **keys).fit(DATA, draws=16, **sampling)
    found = [str(k) for k in fv.Results({"a": fit}, horizon=0).flags["a"] if "nothing" in str(k)]
    assert len(found) == bool(message) and all(message in each for each in found)


def test_a_record_that_starts_too_late_names_its_key_and_its_horizon():
    fits = fitted(economy(freq="M"), 16, a=fv.Recursive(var()))
    with pytest.raises(fv.InputError, match=r"^record_from.*horizon is 24 months") as caught:
        fv.Results(fits, forecast=fv.Forecast(2), record_from="1987-06")
    assert "start:" not in str(caught.value)


def test_marginal_likelihoods_are_compared_on_common_periods():
    def scheme(lags, **keys):
        return fv.Recursive(var(lags=lags, prior=fv.Minnesota(own_lag=0.6), **keys))

    fits = fitted(DATA, 16, one=scheme(1), six=scheme(6))
    alone = fitted(DATA, 16, cut=scheme(1, sample=(str(DATA.index[5]), str(DATA.index[-1]))))
    other = fitted(DATA * 2, 16, doubled=scheme(1))
    own, apart = marginal_likelihoods(fits | other)
    expected = [each.facts["log_marginal_likelihood"] for each in (alone["cut"], fits["six"])]
    assert list(own.log_marginal_likelihood) == pytest.approx(expected)
    assert expected[0] > expected[1] and list(apart.scheme) == ["doubled"]
    page = reported(fv.Results(fits, horizon=0))
    assert f"{expected[0]:.1f}" in page
    assert f"{fits['one'].facts['log_marginal_likelihood']:.0f}" not in page


@pytest.mark.parametrize("seed", range(8))
def test_the_predictive_verdict_counts_the_features_inside_their_printed_ranges(seed):
    data = economy(seed, 60)
    data.iloc[30, :3] *= 1 + 0.004 * seed
    verdict, *_, table = posterior_check(fitted(data, a=fv.Recursive(var()))["a"], Pen())
    shown = table.display.map(lambda cell: str(cell).replace("−", "-"))
    ends = shown.simulated.str.split(" to ", expand=True).astype(float)
    inside = shown.observed.astype(float).between(ends[0], ends[1])
    assert f"cover {inside.sum()} of {len(inside)}" in verdict


@pytest.mark.parametrize("follows", [0.0, 0.6])
def test_the_brief_says_by_how_much_other_policy_moves_if_it_does(follows):
    fits = fitted(economy(2, 800, follows), a=fv.BlanchardPerotti(var(), elasticity=2))
    found = re.search(
        r"a rise in spending, which reaches (\S+)", said(fv.Results(fits, CUT, horizon=1))
    )
    assert (float(found[1]) if found else 0) == pytest.approx(follows, abs=0.05)


def test_the_brief_shows_that_a_penalty_fixes_a_result():
    shocks = {"cycle": {"positive": ["gdp", "tax"]}, "tax": {"positive": ["tax"]}}
    fits = fitted(
        DATA,
        600,
        best=fv.SignSVAR(var(), shocks=shocks, method="penalty"),
        rule=fv.BlanchardPerotti(var(), elasticity=2),
    )
    results = fv.Results(fits, CUT, horizon=1, answer="rule")
    assert np.ptp(fits["best"].multiplier(CUT, horizon=0).quantile([0.1, 0.9]).values) < 1e-9
    assert "A result is assumed, not estimated." in said(results)
