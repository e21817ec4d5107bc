import subprocess
import sys
from types import ModuleType
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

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


class Persistence(fv.Scheme):
    """`y_t = slope y_{t-1} + e_t` with a standard normal slope and errors: the least statement."""

    type_name: ClassVar[str] = "persistence"
    dims: ClassVar = {"slope": ()}
    drift: float = 0.0  # which a coin adds to every period, or does not

    def named_shocks(self, sample):
        return [fv.Shock("y", "y")]

    def statement(self, sample):
        with pm.Model() as model:
            mean = pm.Normal("slope") * pm.Data("lagged", sample.x[:, 0])
            if self.drift:
                mean += self.drift * pm.Bernoulli("drifts", 0.5)
            pm.Normal("series", mean, observed=pm.Data("seen", sample.y[:, 0]))
        return model

    def responses(self, sample, posterior, horizon, size):
        paths = posterior.slope ** xr.DataArray(steps := np.arange(horizon + 1), {"horizon": steps})
        return paths.expand_dims(variable=["y"], shock=["y"]).transpose(
            *posterior.slope.dims, "horizon", ...
        )


SCHEME = Persistence(fv.VAR(["y"], lags=1))


def series(seed):
    values = np.random.default_rng(seed).standard_normal(21)
    return pd.DataFrame({"y": values}, pd.period_range("2000Q1", periods=21, freq="Q"))


def test_nuts_finds_the_closed_form_on_any_data_and_a_seed_repeats_it():
    fits = [SCHEME.fit(series(seed), draws=2000, progress=False) for seed in (0, 0, 1)]
    first, again = (fit.posterior.slope for fit in fits[:2])
    fits.append(SCHEME.fit(series(2), model=SCHEME.model(series(2)), draws=2000, progress=False))
    assert (first == again).all() and (first[0] != first[1]).all()
    for fit in fits[1:]:
        x, y, slope = fit.sample.x[:, 0], fit.sample.y[:, 0], fit.posterior.slope
        assert fit.draws.method == "NUTS"
        assert slope.mean() == pytest.approx(x @ y / (1 + x @ x), abs=0.025)
        assert slope.std() == pytest.approx((1 + x @ x) ** -0.5, rel=0.08)


def test_a_discrete_parameter_falls_back_to_pymcs_sampler_which_finds_the_closed_form():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        fit = SCHEME.replace(drift=0.3).fit(series(1), draws=1000, tune=60, progress=False)
    x, y = fit.sample.x[:, 0], fit.sample.y[:, 0]
    evidence = stats.multivariate_normal(cov=np.eye(20) + np.outer(x, x)).pdf([y, y - 0.3])
    chance = evidence[1] / evidence.sum()
    assert fit.draws.method == "PyMC's sampler"
    assert 0.15 < chance < 0.4
    assert fit.posterior.drifts.mean() == pytest.approx(chance, abs=0.05)
    assert fit.posterior.slope.mean() == pytest.approx(
        x @ (y - 0.3 * chance) / (1 + x @ x), abs=0.04
    )


def test_a_model_with_no_finite_start_is_refused():
    model = SCHEME.model(series(0))
    pm.set_data({"lagged": np.full(20, np.inf)}, model=model)
    with pytest.raises(fv.InputError, match="not finite at its starting point"):
        sample_model(model, Run(Sampling(draws=40)))
