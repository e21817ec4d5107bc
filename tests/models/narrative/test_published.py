"""The bundled replication, against the papers and an independent least-squares prototype."""

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.study.replication import run_replication
from fiscalvar.study.study import BUNDLED

PAPER = "favero-giavazzi-2009"
TROUGHS = {
    ("var", ""): -1.13,
    ("var", "-early"): -1.41,
    ("var", "-late"): -0.32,
    ("debt", ""): -1.11,
    ("debt", "-early"): -1.44,
    ("debt", "-late"): -0.28,
}


@pytest.fixture(scope="module")
def fitted(published):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FISCALVAR_DATA", str(published))
        names = ("romer-romer", "stand-in", "mertens-ravn-2011")
        plans = {name: fv.Study.open(BUNDLED / PAPER / f"{name}.toml").plan() for name in names}

    def fit(study, scheme, draws=16):
        job = plans[study].jobs[scheme]
        return job.scheme.fit(job.sample.frame, draws=draws)

    return fit


def test_romer_and_romer(fitted):
    fit = fitted("romer-romer", "classical")
    assert list(fit.sample.periods[[0, -1]].astype(str)) == ["1950Q1", "2007Q4"]
    assert fit.point.multiplier("tax").sel(horizon=10).item() == pytest.approx(-3.08, abs=0.005)
    draws = fitted("romer-romer", "posterior", 4000).multiplier("tax").sel(horizon=10)
    assert draws.median().item() == pytest.approx(-3.08, abs=0.06)


@pytest.mark.parametrize(("name", "part"), TROUGHS)
def test_troughs_on_the_stand_in_data(fitted, name, part):
    trough = fitted("stand-in", f"{name}_classical{part}").point.multiplier("tax", kind="trough")
    assert trough.item() == pytest.approx(TROUGHS[name, part], abs=0.005)
    median = fitted("stand-in", name + part, 1000).multiplier("tax").median(("chain", "draw"))
    assert median.min().item() == pytest.approx(TROUGHS[name, part], abs=0.1)


def test_the_identity_tracks_debt_only_with_population_growth(fitted):
    fit = fitted("stand-in", "debt")
    assert fit.facts["identity_error_mean"] == pytest.approx(-0.03, abs=0.005)
    assert fit.facts["identity_error_sd"] == pytest.approx(0.26, abs=0.005)
    assert not any("track" in str(flag) for flag in fit.flags)
    papers = fit.scheme.replace(debt=fit.scheme.debt.replace(population=None))
    with pytest.warns(fv.DataWarning, match="does not track.*set population"):
        papers.fit(fit.data, draws=16)


def test_the_noisy_shock_attenuates_all_three_regressions(fitted):
    found = fv.measurement_error(
        fitted("mertens-ravn-2011", "proxy_classical"), cut=True, horizon=8
    )
    means = found.estimate.mean(("chain", "draw"))
    ratio = means.sel(shock_measure="noisy") / means.sel(shock_measure="true")
    assert ((ratio > 0) & (ratio < 0.6)).all()
    # As the draft finds, the VAR on the noisy shock gives what it gives on the real data.
    real = fitted("mertens-ravn-2011", "var_classical").point.multiplier("tax", cut=True, horizon=4)
    noisy = means.sel(regression="narrative_var", shock_measure="noisy", horizon=slice(0, 4))
    np.testing.assert_allclose(noisy, real.values.ravel(), atol=0.15)


@pytest.mark.slow
def test_the_replication_runs_and_says_that_its_data_stand_in(published, monkeypatch, tmp_path):
    monkeypatch.setenv("FISCALVAR_DATA", str(published))
    assert "stand-in" in run_replication(PAPER, tmp_path, progress=False).heading
    table = pd.read_csv(tmp_path / "replication.csv")
    troughs = table.classical[table.figure.str.contains("trough")]
    np.testing.assert_allclose(troughs, list(TROUGHS.values()), atol=0.005)
