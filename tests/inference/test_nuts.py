import pytest

from benchmarks.measure import empty_caches
from tests.command import fiscalvar


@pytest.mark.slow
def test_the_first_run_on_a_machine_gives_the_numbers_of_later_ones(tmp_path, monkeypatch):
    for name, value in empty_caches(str(tmp_path)).items():
        monkeypatch.setenv(name, value)
    cold, warm = (fiscalvar("demo", "--out", tmp_path / name) for name in ("cold", "warm"))
    assert "compiling" in cold.stderr and "compiling" not in warm.stderr
    first, second = ((tmp_path / name / "summary.csv").read_bytes() for name in ("cold", "warm"))
    assert first == second
