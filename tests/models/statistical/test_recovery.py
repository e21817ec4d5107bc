"""NUTS on each statement finds a known impact, and serves a study."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.models.statistical.worlds import IDENTIFIED, IMPACT, NAMES, economy, scheme

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("by", IDENTIFIED)
def test_a_known_impact_is_recovered_from_800_periods(by):
    data = economy(IDENTIFIED[by](np.random.default_rng(0), 800))
    fit = scheme(by, 800).fit(data, draws=400, tune=200, progress=False)
    # So short a run has too few draws, and nothing else is amiss.
    assert all(isinstance(flag, fv.ConvergenceWarning) for flag in fit.flags)
    assert not fit.draws.sample_stats.diverging.any()
    impact = fit.irf(0).sel(horizon=0)
    center, spread = impact.median(["chain", "draw"]), impact.std(["chain", "draw"])
    assert (abs(center - IMPACT) < 3 * spread).all()
    # Under a rotation of which the data said nothing, the spread would be 0.3 of a row or more.
    assert (spread < 0.12 * np.linalg.norm(IMPACT, axis=1, keepdims=True)).all()


def test_a_study_of_us_data_converges_and_is_reported(tmp_path):
    keys = {"type": "statistical", "by": "breaks", "breaks": ["1984Q1"], "shocks": ["tax"]}
    study = {
        "data": {"source": "us_fiscal", "sample": ["1950Q1", "2006Q4"]},
        "variables": {name: {"transform": "log"} for name in NAMES},
        "var": {"trend": "quadratic", "dummies": ["1975Q2"]},
        "multiplier": {"instrument": "tax", "cut": True},
        "schemes": {"moderation": keys},
    }
    results = fv.Study(study).run(progress=False)
    flags = results.fits["moderation"].flags
    assert not any(isinstance(flag, fv.ConvergenceWarning) for flag in flags)
    assert {"regime_variance", "output_elasticity"} <= set(results.summary.quantity)
    results.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Whether the data tell the shocks apart" in page and "change in 1984Q1" in page
