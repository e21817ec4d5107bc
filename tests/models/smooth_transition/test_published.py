"""Demirel's results on the stand-in data, by the study files that `replicate` runs."""

import tomllib

import pytest

import fiscalvar as fv
from fiscalvar.study.study import BUNDLED

pytestmark = pytest.mark.usefixtures("named_data")
FOLDER = BUNDLED / "demirel-2016"


def multiplier(study, name, kind):
    """Over eight quarters, for a cut of one percent of GDP."""
    opened = fv.Study.open(FOLDER / f"{study}.toml")
    scheme = opened.schemes[name]
    if getattr(scheme, "compare_linear", False):
        scheme = scheme.replace(compare_linear=False)
    fit = scheme.fit(fv.load("standin_demirel"), progress=False)
    assert not [flag for flag in fit.flags if isinstance(flag, fv.ConvergenceWarning)]
    return fit.multiplier("tax", cut=True, share=1, kind=kind, horizon=7)


def median(draws):
    return draws.median(["chain", "draw"])


def test_projections():
    path = multiplier("projections", "benchmark", "horizon")
    assert median(path.mean("horizon")).values == pytest.approx([1.6, 0.4], abs=0.1)
    assert median(path).max("horizon").values == pytest.approx([2.8, 1.3], abs=0.1)


def test_var():
    average = multiplier("var", "benchmark", "average").sel(horizon=7)
    assert median(average).values == pytest.approx([1.2, 0.7], abs=0.15)
    assert fv.state_difference(average).p_positive == pytest.approx(0.88, abs=0.03)
    average = multiplier("var", "unanticipated", "average").sel(horizon=7)
    assert median(average).values == pytest.approx([2.2, 1.6], abs=0.2)


@pytest.mark.slow
def test_every_specification_of_the_replication_converges(tmp_path):
    from fiscalvar.study.replication import run_replication

    result = run_replication("demirel-2016", tmp_path, progress=False)
    figures = tomllib.loads((FOLDER / "replication.toml").read_text())["figure"]
    assert result.table.posterior.notna().sum() == len(figures)
    assert set(result.table.data) == {"stand-in"}
    assert not [each for each in result.warnings if "did not converge" in each]
