import numpy as np
import pytest
from scipy import stats

from fiscalvar.inference.importance import Batch, effective_size, resample


def run(log_weight, draws=4000, most=10**6):
    """Resample standard normal proposals, each of which also carries its serial number."""
    rng = np.random.default_rng(0)
    made = 0

    def propose(size):
        nonlocal made
        x = rng.standard_normal(size)
        serial, made = made + np.arange(size), made + size
        kept = np.isfinite(weights := log_weight(x))
        return Batch({"x": x[kept], "serial": serial[kept]}, weights[kept], size)

    return resample(propose, draws, rng, batch=1000, stop=lambda tried, _: tried >= most)


def test_weights_of_zero_or_one_give_plain_rejection_with_no_repeats():
    result = run(lambda x: np.where(x > 1, 0, -np.inf))
    assert len(set(result.values["x"])) == result.effective_draws == 4000
    assert stats.kstest(result.values["x"], stats.truncnorm(1, np.inf).cdf).pvalue > 0.01
    assert result.effective_proposals / result.tried == pytest.approx(stats.norm.sf(1), rel=0.05)


@pytest.mark.parametrize("offset", [0, -5000, 5000])
def test_unbounded_weights_of_any_scale_tilt_the_draws(offset):
    result = run(lambda x: 1.2 * x + offset)
    assert stats.kstest(result.values["x"], stats.norm(1.2).cdf).pvalue > 0.01
    assert result.effective_draws > 3700
    assert result.effective_proposals / result.tried == pytest.approx(np.exp(-1.44), rel=0.25)


def test_a_search_cut_short_counts_its_repeats_and_keeps_them_together():
    result = run(lambda x: 2 * x, most=3000)
    serial = result.values["serial"]
    assert len(serial) == 4000
    assert (np.diff(serial) >= 0).all()
    assert result.effective_draws == effective_size(np.unique(serial, return_counts=True)[1]) < 400


def test_no_admissible_proposal_gives_no_draws():
    result = run(lambda x: np.full(len(x), -np.inf), most=3000)
    assert (result.values, result.tried, result.effective_draws) == ({}, 3000, 0)
