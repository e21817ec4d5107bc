"""Robust bounds against identified sets that can be written down."""

from itertools import combinations

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.inference.run import flat
from fiscalvar.models.sign.bounds import shortest_cover
from tests.models.sign import plain

pytestmark = pytest.mark.filterwarnings("error:The robust bounds have not settled")
TWO = {"instrument": "tax", "output": "spending", "share": 1, "horizon": 0}


def two(shock, draws=48):
    """A fit in two variables whose residuals are negatively correlated, and each Σ's entries."""
    fit = plain.scheme({"tax": shock}, 2).fit(plain.short_data(2, 200), draws=draws)
    covariance = flat(fit.posterior.covariance)
    assert (covariance[:, 0, 1] < 0).all()
    return fit, covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]


def ends(bounds):
    return flat(bounds.least), flat(bounds.greatest)


def test_supply_and_demand_bound_a_slope_between_the_two_regressions():
    """Leamer (1981). The other shock raises both variables."""
    shocks = {
        "tax": {"positive": "tax", "negative": "spending"},
        "b": {"positive": plain.NAMES[:2]},
    }
    fit = plain.scheme(shocks, 2).fit(plain.short_data(2, 200), draws=48)
    covariance, bounds = flat(fit.posterior.covariance), fit.robust_bounds(**TWO, level=0.5)
    least, greatest = (each[:, 0] for each in ends(bounds))
    np.testing.assert_allclose(least, covariance[:, 1, 1] / covariance[:, 0, 1], rtol=1e-3)
    np.testing.assert_allclose(greatest, covariance[:, 0, 1] / covariance[:, 0, 0], rtol=1e-3)
    assert ((bounds.lower.item() <= least) & (greatest <= bounds.upper.item())).sum() == 24
    assert bounds.median_least.item() == np.sort(least)[23]
    assert bounds.unbounded == bounds.unsettled == 0


def test_a_set_is_unbounded_on_the_side_where_the_instrument_may_stay_still():
    bounds = two({"positive": plain.NAMES[:2]})[0].robust_bounds(**TWO)
    np.testing.assert_allclose(bounds.least, 0, atol=1e-3)
    assert (bounds.greatest == np.inf).all()
    assert (bounds.upper, bounds.median_greatest, bounds.unbounded) == (np.inf, np.inf, 1)
    assert bounds.lower == pytest.approx(0, abs=1e-3)


def test_a_pole_inside_the_set_is_found_unless_a_ratio_shuts_it_out():
    bounds = two({"positive": "spending"})[0].robust_bounds(**TWO)
    assert (bounds.median_least, bounds.median_greatest) == (-np.inf, np.inf)
    ratio = {"of": "spending", "to": "tax", "between": [-2, 3]}
    bounds = two({"positive": "spending", "ratios": ratio})[0].robust_bounds(**TWO)
    np.testing.assert_allclose(np.ravel(ends(bounds)), np.repeat([-2, 3], 48), rtol=2e-3)


def test_the_adjusted_multiplier_reaches_its_bound_inside_the_set():
    fit, tax, both, spending = two({"positive": "tax"})
    bound = np.sqrt(spending * spending / (tax * spending - both**2)) / 2
    least, greatest = ends(fit.robust_bounds(**TWO, adjusted=True))
    np.testing.assert_allclose([-least[:, 0], greatest[:, 0]], [bound, bound], rtol=1e-3)


def by_corners(fit, signed, zeros, horizon):
    """A ratio of linear forms over a cone has its extremes on the edges, so list them all."""
    lag, covariance, _ = plain.draws_of(fit)
    found, n = [], len(lag[0])
    for a, root in zip(lag, np.linalg.cholesky(covariance), strict=True):
        paths = np.array([np.linalg.matrix_power(a, h) @ root for h in range(horizon + 1)])
        rows, held = np.array([paths[each] for each in signed]), [paths[each] for each in zeros]
        faces = combinations(rows, n - 1 - len(held))
        edges = np.array([np.linalg.svd([*each, *held])[2][-1] for each in faces])
        edges = np.concatenate([edges, -edges])
        moved = (paths @ edges[(edges @ rows.T > -1e-9).all(axis=1)].T).cumsum(axis=0)
        ratios = moved[:, 2] / np.maximum(moved[:, 0], 1e-12)
        found.append([ratios.min(axis=1), ratios.max(axis=1)])
    return np.swapaxes(found, 0, 1)


@pytest.mark.parametrize("zero", [{}, {"spending": [1, 1]}])
def test_cumulative_bounds_in_three_variables_are_at_the_corners_of_the_set(zero):
    shock = {"positive": {"tax": [0, 2], "spending": [0, 0], "gdp": [0, 1]}, "zero": zero}
    fit = plain.scheme({"tax": shock}).fit(plain.short_data(), draws=32)
    found = np.array(ends(fit.robust_bounds("tax", share=1, kind="cumulative", horizon=2)))
    signed = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 2)]
    exact = by_corners(fit, signed, [(1, 1)] * len(zero), 2)
    exact[abs(exact) > 1e6] = np.inf
    assert (found[0] >= exact[0] - 1e-9).all()
    assert ((found[1] <= exact[1] + 1e-9) | (exact[1] > 1000)).all()
    assert np.isclose(found, exact, rtol=0.02, atol=0.02).mean() > 0.95


def test_dates_narrow_the_set_and_each_draw_lies_in_its_own():
    told = {"variable": "tax", "date": "2002Q3", "over": "all"}
    fit = plain.scheme({"tax": {"positive": "tax", "dominates": told}}).fit(
        plain.short_data(), draws=16
    )
    keys = {"share": 1, "kind": "peak", "horizon": 2}
    bounds, own = fit.robust_bounds("tax", **keys), fit.multiplier("tax", **keys)
    assert ((bounds.least <= own) & (own <= bounds.greatest)).all()
    assert bounds.unbounded == 0  # A shock that makes half of a surprise must move the variable.


def test_a_search_that_has_not_settled_says_so():
    names = [*plain.NAMES, *"abcde"]
    truth = {"coefficients": 0.5 * np.eye(8), "covariance": np.eye(8) + 1}
    var = fv.VAR(names, lags=1, trend="none")
    scheme = fv.SignSVAR(var, shocks={"tax": {"positive": ["tax", *"abcde"], "periods": 2}})
    fit = scheme.fit(scheme.simulate(truth, 100), draws=32)
    with pytest.warns(fv.ConvergenceWarning, match="have not settled"):
        fit.robust_bounds("tax", share=1, adjusted=True, horizon=0, rounds=1)


def test_the_shortest_cover_is_the_shortest():
    rng = np.random.default_rng(0)
    least = rng.standard_normal(30)
    greatest = least + rng.exponential(size=30)
    covers = [
        (a, b) for a in least for b in greatest if ((a <= least) & (greatest <= b)).sum() > 20
    ]
    assert shortest_cover(least, greatest, 0.68) == min(covers, key=np.ptp)


@pytest.mark.parametrize(
    ("scheme", "keys", "message"),
    [
        (fv.Recursive(fv.VAR(plain.NAMES, lags=1)), {}, "identifies its shocks exactly"),
        (plain.scheme({"tax": {"positive": "tax"}}, method="penalty"), {}, "picks one rotation"),
        (plain.scheme({"tax": {"positive": "tax", "zero": plain.NAMES[1:]}}), {}, "one value"),
        (plain.scheme({"tax": {"positive": "tax"}}), {"level": 68}, "level: should be less than 1"),
        (plain.scheme({"tax": {"positive": "tax"}}), {"kinds": "peak"}, "Did you mean 'kind'"),
    ],
)
def test_refusals(scheme, keys, message):
    with pytest.raises(fv.InputError, match=message):
        scheme.fit(plain.short_data(), draws=16).robust_bounds("tax", share=1, **keys)


def test_the_report_s_table_has_the_actual_and_the_adjusted_bounds():
    fit, tax, both, spending = two({"positive": "tax"}, draws=16)
    table = fit.scheme.exhibits(fit, 0, [fv.Multiplier("tax", output="spending", share=1)])[-1]
    bound = np.sort(spending / np.sqrt(tax * spending - both**2) / 2)[8]
    assert list(table.frame["median set"]) == ["−∞ to ∞", f"−{bound:.2f} to {bound:.2f}"]
    assert list(table.frame["unbounded"]) == ["100%", "0%"]
