import subprocess
import sys

import pytest

from benchmarks.measure import empty_caches
from tests.command import fiscalvar

SCRIPT = """
import sys
import fiscalvar as fv

var = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")})
fit = fv.ProxySVAR(var, proxies={"tax": "exogenous_tax_change"}).fit(fv.load("us_fiscal"), draws=40)
assert dict(fit.idata["sample_stats"].sizes) == {"chain": 4, "draw": 10}
assert "arviz" not in sys.modules

import arviz

assert sys.modules["nutpie.sample"].arviz.from_dict is arviz.from_dict
"""


def test_sampling_does_not_wait_for_arviz_and_leaves_it_usable():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_first_run_on_a_machine_gives_the_numbers_of_later_ones(tmp_path, monkeypatch):
    for name, value in empty_caches(str(tmp_path)).items():
        monkeypatch.setenv(name, value)
    cold, warm = (fiscalvar("demo", "--out", tmp_path / name) for name in ("cold", "warm"))
    assert "compiling" in cold.stderr and "compiling" not in warm.stderr
    first, second = ((tmp_path / name / "summary.csv").read_bytes() for name in ("cold", "warm"))
    assert first == second
