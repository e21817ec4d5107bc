import subprocess
import sys
from types import ModuleType

import pymc as pm
import pytest

import fiscalvar as fv
from benchmarks.measure import empty_caches
from fiscalvar.inference.compiler import code_digest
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


STATEMENT = """
import numpy as np
from tests.models.statistical.worlds import IDENTIFIED, economy, scheme

data = economy(IDENTIFIED[{by!r}](np.random.default_rng(0), 200))
print(scheme({by!r}, 200).fit(data, draws=40, tune=50, progress=True).irf(0).values.tolist())
"""


@pytest.mark.slow
@pytest.mark.parametrize("by", ["tails", "volatility"])
def test_a_statement_gives_the_same_draws_just_compiled_or_cached(by, tmp_path, monkeypatch):
    for name, value in empty_caches(str(tmp_path)).items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, "-c", STATEMENT.format(by=by)]
    cold, warm = (subprocess.run(command, capture_output=True, check=True) for _ in range(2))
    assert b"compiling" in cold.stderr and b"compiling" not in warm.stderr
    assert cold.stdout == warm.stdout


COMPILE = """
import numpy as np, pymc as pm
from fiscalvar.inference.compiler import compile_density

with pm.Model() as model:
    pm.Normal("x")
assert compile_density(model, np.random.default_rng(0), print).is_finite(np.ones(1))
"""


@pytest.mark.slow
def test_a_damaged_compiled_model_is_mended_in_numbas_own_folder(tmp_path, monkeypatch):
    for name, value in empty_caches(str(tmp_path)).items():
        monkeypatch.setenv(name, value)

    def compiles():
        return b"compiling" in subprocess.check_output([sys.executable, "-c", COMPILE])

    assert compiles()
    for file in tmp_path.glob("numba/**/fiscalvar_density_*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert compiles()
    assert not compiles()


def test_a_kernel_is_known_by_the_code_in_memory_and_not_by_its_file(tmp_path):
    file = tmp_path / "kernel.py"

    def imported(source):
        module = ModuleType("kernel")
        module.__file__ = str(file)
        file.write_text(source)
        exec(compile(source, file, "exec"), vars(module))
        return module

    source = "SCALE = 1\ndef density(x):\n    return SCALE * x**2\n"
    before = code_digest(first := imported(source))
    changed = [imported(source.replace(*edit)) for edit in (("**2", "**3"), ("= 1", "= 2"))]
    assert code_digest(first) == before
    assert len({before, *map(code_digest, changed)}) == 3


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
