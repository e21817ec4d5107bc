"""A warning that also fires on clean data is a fault."""

import warnings
from collections import Counter
from contextlib import suppress

import pytest

import fiscalvar as fv
from tests.clean_data import economy

SETS = 200
# A phrase of each warning about data, units, states and dynamics.
PHRASES = [
    "looks interpolated",
    "Seasons explain",
    "a moving sum",
    "over a whole year",
    "Outliers",
    "still among the lags",
    "rates of growth",
    "moves by only",
    "but with share",
    "One unit of",
    "demeaning leaves",
    "and demeaning takes",
    "regimes are blended",
    "never seen apart",
    "The VAR is explosive",
    "fitting noise",
    "the most that it may",
    "Steering the scenario",
    "same restrictions",
    "sum_of_coefficients",
    "a running total",
    "as smooth as projections",
    "cuts the sample",
    "growth at an annual rate",
    "a percentage of output",
    "a fraction of output",
    "nominal (",
    "no amount of money",
    "nearly all positive",
    "cuts as positive",
    "known values",
    "sets out from",
    "The path of",
]
SIGNS = {"cycle": {"positive": ["gdp", "tax"]}, "tax": {"positive": ["tax"]}}


def said(seed):
    data, var, keys = economy(seed)
    options = {"draws": 100, "progress": False}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.FiscalvarWarning)
        # Eight lags are too many to compare on the shortest samples, and the warning is then due.
        chosen = var.replace(lags="aic", **({"max_lags": 3} if len(data) < 100 else {}))
        fit = fv.Recursive(chosen).fit(data, **options)
        fit.multiplier("spending", horizon=0, **keys)
        if var.variables["gdp"].is_log:  # with the share from the data
            with suppress(fv.InputError):  # Two random walks may part too far.
                fit.multiplier("spending", horizon=0)
        fit.scenario(fv.Scenario("lasting", {"spending": [1] * 12}), 12)
        shocks, later = {"tax": "news", "spending": "buildup"}, data.iloc[-4:]
        scheme = fv.NarrativeVAR(var.replace(exogenous="rate"), shocks=shocks)
        fit = scheme.fit(data.iloc[:-4], **options)
        for name in shocks:
            fit.multiplier(name, horizon=8, **keys)
        fit.forecast(4, given=later[["rate", "news"]])
    found = [each.message for each in caught]
    found += fv.ProxySVAR(var, proxies={"spending": "proxy"}).prepare(data).flags
    found += fv.SignSVAR(var.replace(dummies=str(data.index[20])), shocks=SIGNS).prepare(data).flags
    regimes = fv.SmoothTransitionVAR(var, proxies={"spending": "proxy"}, state="slack")
    found += regimes.transition(var.align(data, ["slack"])).flags({})
    return " ".join(map(str, found))


@pytest.mark.slow
def test_each_warning_fires_on_at_most_one_clean_data_set_in_fifty():
    texts = [said(seed) for seed in range(SETS)]
    counts = Counter(phrase for text in texts for phrase in PHRASES if phrase in text)
    print(counts)
    assert max(counts.values(), default=0) <= 0.02 * SETS, counts


@pytest.mark.slow
def test_bands_corrected_for_bias_seldom_miss_their_estimate():
    count = 0
    for seed in range(SETS):
        data, var, _ = economy(seed)
        keys = {"elasticity": 1.4, "estimator": "classical", "bias_correction": True}
        fit = fv.BlanchardPerotti(var, **keys).fit(data, draws=400, progress=False)
        count += any("leaves out its own estimate" in str(flag) for flag in fit.flags)
    print(count)
    assert count <= 0.02 * SETS
