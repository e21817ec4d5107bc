import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from fiscalvar.inference import diagnostics
from fiscalvar.inference.diagnostics import convergence_flags, describe
from fiscalvar.inference.run import Draws


def chains(shape, memory=0.0, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([1], [1, -memory], noise, axis=1)


def labelled(values):
    return xr.DataArray(values, dims=("chain", "draw", "quantity")[: values.ndim], name="x")


OFFSETS = np.arange(4)[:, None, None]
CASES = {
    "independent": chains((4, 500, 12)),
    "sticky": chains((4, 500, 12), 0.95),
    "antithetic": chains((4, 500, 12), -0.7),
    "apart": chains((4, 200, 12)) + OFFSETS,
    "of unequal spread": chains((4, 200, 12)) * (1 + OFFSETS),
    "heavy tails": 1 / chains((4, 200, 12), 0.5),
    "ties": chains((4, 200, 12), 0.5).round(),
    "repeated draws": chains((4, 100, 12), 0.5).repeat([1, 3, 1, 2] * 25, axis=1),
    "odd length": chains((3, 101, 12), 0.5),
    "short": chains((4, 9, 40), 0.5),
    "shortest": chains((4, 4, 40)),
}


@pytest.mark.parametrize("case", CASES)
def test_bulk_ess_and_r_hat_equal_those_of_arviz(case):
    draws = labelled(CASES[case])
    found = describe(draws)
    np.testing.assert_allclose(found.ess_bulk, az.ess(draws, method="bulk"), rtol=1e-8)
    np.testing.assert_allclose(found.r_hat, az.rhat(draws, method="rank"), rtol=1e-8)


def test_quantiles_keep_their_labels_across_batches(monkeypatch):
    monkeypatch.setattr(diagnostics, "_BATCH", 1000)
    draws = xr.DataArray(chains((5, 4, 3, 101)), dims=("horizon", "chain", "variable", "draw"))
    found = describe(draws.assign_coords(variable=["a", "b", "c"]))
    assert found.variable.values.tolist() == ["a", "b", "c"]
    for name, level in {"q2.5": 0.025, "q16": 0.16, "estimate": 0.5, "q84": 0.84}.items():
        np.testing.assert_allclose(found[name], np.quantile(draws, level, axis=(1, 3)))
    np.testing.assert_allclose(found["q97.5"], np.quantile(draws, 0.975, axis=(1, 3)))


def test_a_missing_draw_gives_no_figures_and_a_constant_no_error():
    values = chains((4, 50, 3))
    values[1, 3, 0], values[..., 1] = np.nan, 1 + 1e-16 * values[..., 1]
    found = describe(labelled(values))
    assert found.estimate.isnull().values.tolist() == [True, False, False]
    assert found.r_hat.isnull().values.tolist() == [True, False, False]
    assert (found.ess_bulk[1], found.r_hat[1]) == (200, 1)


def flags(values, divergences=0):
    stats = xr.Dataset({"diverging": ("draw", np.arange(10) < divergences)})
    draws = Draws(xr.Dataset(), "NUTS", independent=False, sample_stats=stats)
    return " ".join(map(str, convergence_flags(draws, {"x": describe(labelled(values))})))


def test_each_fault_is_flagged_and_good_chains_are_not():
    good = chains((4, 1000))
    assert not flags(good)
    assert "3 divergences" in flags(good, divergences=3)
    assert "R-hat" in flags(good + OFFSETS[..., 0])
    assert "effective draws, below 400" in flags(chains((4, 1000), 0.9))


def test_chains_that_never_move_are_flagged():
    assert "did not converge" in flags(np.zeros((4, 1000)) + OFFSETS[..., 0])
