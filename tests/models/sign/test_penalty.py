import numpy as np
import pytest
from scipy import optimize

from fiscalvar.models.sign import penalty


def paper_penalty(q, rows):
    """The criterion as the paper writes it: f(x) = 100 x above zero and x below."""
    x = -rows @ q / np.linalg.norm(q)
    return np.where(x >= 0, 100 * x, x).sum()


def many_starts(rows, rng):
    """The lowest penalty that Nelder-Mead finds from the best of many random directions."""
    cloud = rng.standard_normal((rows.shape[1], 3000))
    cloud /= np.linalg.norm(cloud, axis=0)
    starts = cloud.T[np.argsort(penalty.penalty(rows, cloud))[[0, 1, 2, 30, 1000]]]
    options = {"maxfev": 600}
    return min(
        optimize.minimize(paper_penalty, q, (rows,), "Nelder-Mead", options=options).fun
        for q in starts
    )


@pytest.mark.parametrize(
    ("m", "d", "lean", "never_negative"),
    [
        (16, 10, 0.5, "none"),
        (2, 5, 0.0, "none"),
        (8, 3, 0.4, "some"),
        (4, 2, 0.0, "some"),
        (2, 1, 0.0, "some"),
        (24, 4, 0.0, "all"),
    ],
)
def test_no_many_start_optimiser_finds_a_lower_penalty(m, d, lean, never_negative):
    rng = np.random.default_rng(m)
    rows = rng.standard_normal((8, m, d)) + lean
    optimum = penalty.minimise(rows)
    assert {0: "none", 8: "all"}.get(optimum.never_negative.sum(), "some") == never_negative
    assert not optimum.unproven.any()
    np.testing.assert_allclose(np.linalg.norm(optimum.direction, axis=1), 1)
    for a, q, hard in zip(rows, optimum.direction, optimum.never_negative, strict=True):
        assert paper_penalty(q, a) <= many_starts(a, rng) + 1e-9
        assert hard == (paper_penalty(q, a) >= 0)


@pytest.mark.parametrize("spread", [1, 1e-2, 1e-4])
def test_the_minimum_equals_its_dual_even_for_nearly_equal_or_repeated_rows(spread):
    rng = np.random.default_rng(1)
    rows = np.repeat(rng.standard_normal((200, 4, 6)), 4, axis=1)
    rows += spread * rng.standard_normal(rows.shape)
    rows[:, 1] = rows[:, 0]
    optimum = penalty.minimise(1e6 * rows)
    for a, q, hard in zip(rows, optimum.direction, optimum.never_negative, strict=True):
        dual = optimize.lsq_linear(a.T, np.zeros(6), (1, 100), "bvls", tol=1e-14)
        if not hard:
            assert paper_penalty(q, a) == pytest.approx(-np.linalg.norm(dual.fun), abs=1e-7)
        assert hard == (np.linalg.norm(dual.fun) < 1e-8)


def test_opposite_rows_are_both_set_to_zero():
    rows = np.array([[[1.0, 2, 0], [-1, -2, 0]]])
    optimum = penalty.minimise(rows)
    assert optimum.never_negative.all()
    np.testing.assert_allclose(rows[0] @ optimum.direction[0], 0, atol=1e-12)


def test_with_too_many_facets_the_descent_finds_the_same_minimum_and_says_so(monkeypatch):
    rows = np.random.default_rng(2).standard_normal((10, 18, 4))
    listed = penalty.minimise(rows)
    monkeypatch.setattr(penalty, "_MOST_FACETS", 10)
    descended = penalty.minimise(rows)
    assert descended.unproven.sum() == listed.never_negative.sum() > 5
    np.testing.assert_allclose(descended.direction, listed.direction, atol=1e-9)
