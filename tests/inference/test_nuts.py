import pymc as pm
import pytest

import fiscalvar as fv
from benchmarks.measure import empty_caches
from fiscalvar.inference.nuts import sample_model
from fiscalvar.inference.run import Run, Sampling
from tests.command import fiscalvar


@pytest.mark.slow
def test_the_first_run_on_a_machine_gives_the_numbers_of_later_ones(tmp_path, monkeypatch):
    for name, value in empty_caches(str(tmp_path)).items():
        monkeypatch.setenv(name, value)
    cold, warm = (fiscalvar("demo", "--out", tmp_path / name) for name in ("cold", "warm"))
    assert "compiling" in cold.stderr and "compiling" not in warm.stderr
    first, second = ((tmp_path / name / "summary.csv").read_bytes() for name in ("cold", "warm"))
    assert first == second


def normal(mean):
    with pm.Model() as model:
        pm.Normal("x", pm.Data("mean", float(mean)), 1)
    return model


def test_one_compiled_model_serves_other_data_and_a_seed_repeats_it():
    first, again, moved = (
        sample_model(normal(mean), Run(Sampling(draws=2000))).posterior.x for mean in (0, 0, 5)
    )
    assert (first == again).all()
    assert (first[0] != first[1]).all()
    assert [first.mean(), moved.mean(), moved.std()] == pytest.approx([0, 5, 1], abs=0.12)


def test_a_model_with_no_finite_start_is_refused():
    with pytest.raises(fv.InputError, match="not finite at its starting point"):
        sample_model(normal(float("inf")), Run(Sampling(draws=40)))
