"""Leave-one-out scores and prior sensitivity, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit.fit import EDITED
from fiscalvar.fit.prediction import compare_predictions, sensitivity
from tests.reports.economy import by_name
from tests.reports.test_report import CUT, words

SCORES, SENSITIVITY = "leave-one-out-scores", "sensitivity-of-the-tax-multiplier-after-8-quarters"


@pytest.fixture(scope="module")
def clean():
    """Two variables that follow a VAR with one lag."""
    rng, y = np.random.default_rng(0), np.zeros((200, 2))
    for t in range(1, len(y)):
        y[t] = [[0.6, 0.0], [-0.3, 0.5]] @ y[t - 1] + [[1, 0], [-0.2, 0.5]] @ rng.normal(size=2)
    index = pd.period_range("1960Q1", periods=len(y), freq="Q")
    return pd.DataFrame(np.exp(y / 100) * [20, 100], index, ["tax", "gdp"])


def fitted(data, names=("tax", "gdp"), draws=1000, **keys):
    var = fv.VAR({name: fv.log(name) for name in names}, **{"lags": 1} | keys)
    return fv.Recursive(var).fit(data, draws=draws, progress=False)


def exact_score(sample):
    """Under the flat prior, a period that is left out is multivariate Student."""
    total = 0.0
    for t in range(len(sample.y)):
        x, y = np.delete(sample.x, t, 0), np.delete(sample.y, t, 0)
        coefficients = np.linalg.lstsq(x, y)[0]
        residuals, freedom = y - x @ coefficients, len(x) - x.shape[1] - y.shape[1] + 1
        leverage = sample.x[t] @ np.linalg.solve(x.T @ x, sample.x[t])
        shape = (1 + leverage) * residuals.T @ residuals / freedom
        total += stats.multivariate_t.logpdf(
            sample.y[t], sample.x[t] @ coefficients, shape, freedom
        )
    return total


def test_the_score_is_that_of_refitting_without_each_period(clean):
    fits = {"flat": fitted(clean), "tight": fitted(clean, prior={"tightness": 0.01})}
    results = by_name(fv.Results(fits, CUT))
    table = results.tables[SCORES].set_index("scheme")
    assert table.elpd["flat"] == pytest.approx(exact_score(fits["flat"].sample), abs=0.6)
    assert table.behind["tight"] == pytest.approx(table.elpd["flat"] - table.elpd["tight"])
    assert compare_predictions(fits).elpd.to_dict() == pytest.approx(table.elpd.to_dict())
    said = words(results)
    assert "Clearly behind the best: tight." in said and "Pareto's k" not in said


def test_error_models_stand_side_by_side_and_the_true_one_wins(clean):
    heavy, rng = clean.copy(), np.random.default_rng(1)
    errors = rng.normal(size=clean.shape) / np.sqrt(rng.chisquare(3, (len(clean), 1)) / 3)
    heavy[:] = np.exp(errors / 100) * [20, 100]
    fits = {k: fitted(heavy, draws=400, errors=k) for k in ("gaussian", "student")}
    results = by_name(fv.Results(fits, CUT))
    assert results.tables[SCORES].errors.tolist() == ["student", "gaussian"]
    said = words(results)
    assert "Clearly behind the best: gaussian." in said and "treatment of extreme periods" in said


def test_only_schemes_that_observe_the_same_data_share_a_table(clean):
    fits = {
        "one": fitted(clean),
        "reordered": fitted(clean, ("gdp", "tax")),
        "shorter": fitted(clean[:150]),
        "rescaled": fitted(clean * [1, 2]),
    }
    tables = fv.Results(fits).tables
    groups = [set(table.scheme) for name, table in tables.items() if name.startswith(SCORES)]
    assert groups == [{"one", "reordered"}, {"shorter"}, {"rescaled"}]
    with pytest.raises(fv.InputError, match="'one' and 'shorter' explain different data"):
        compare_predictions(fits)


def test_a_period_that_moves_the_posterior_is_named_unless_it_has_a_dummy(clean):
    odd = clean.copy()
    odd.loc[pd.Period("2009Q4"), "tax"] *= 1.3
    assert "Pareto's k is too high in 2009Q4" in words(fv.Results({"a": fitted(odd)}))
    said = words(fv.Results({"a": fitted(odd, dummies=["2009Q4"])}))
    assert "Pareto's k" not in said and "198 periods, leaving out those with a dummy" in said


def test_a_tight_prior_is_found_to_matter_and_a_flat_one_is_not(clean):
    fits = {"flat": fitted(clean), "tight": fitted(clean, draws=4000, prior={"tightness": 0.03})}
    flat, tight = fv.Results(fits, CUT).tables[SENSITIVITY].reading
    assert flat == "not sensitive to the prior" and "matter" in tight


def test_monte_carlo_error_is_not_taken_for_sensitivity():
    rng, coords = np.random.default_rng(0), {"chain": range(4), "draw": range(250)}
    draws, noise = (xr.DataArray(each, coords) for each in rng.normal(size=(2, 4, 250)))
    unrelated, related = (xr.Dataset({"prior": 15 * noise + tie * draws}) for tie in (0, 5))
    assert 0.05 < sensitivity(draws, unrelated) < sensitivity(draws, unrelated, chance=True)
    assert sensitivity(draws, related) > sensitivity(draws, related, chance=True)


def test_priors_are_listed_unless_the_model_was_edited(clean):
    fit = fitted(clean)
    assert "covariance ~ Jeffreys" in words(fv.Results({"a": fit}))
    edited = replace(fit, draws=replace(fit.draws, facts={"model": EDITED}))
    said = words(fv.Results({"a": edited}, CUT))
    assert "The model was edited" in said and "Jeffreys" not in said
    assert "Not shown for a: the draws are of an edited model" in said
