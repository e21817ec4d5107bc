"""A scheme in the user's own file."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.study.plugins import load_plugin
from tests.command import fiscalvar, write_study

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "new_scheme.py"
SHARE = '[schemes.share]\ntype = "max_share"\n'


def impact_multipliers(folder):
    rows = pd.read_csv(folder / "summary.csv").query("quantity == 'multiplier' and horizon == 0")
    return rows.set_index("scheme")["estimate"]


def test_the_example_is_short_public_and_the_one_in_the_manual():
    text = EXAMPLE.read_text("utf-8")
    assert len(text.splitlines()) < 100
    assert re.findall(r"(?:import|from) fiscalvar.*", text) == ["import fiscalvar as fv"]
    assert "._" not in text
    assert text.split("\n", 2)[2] in (ROOT / "docs" / "changing-models.md").read_text("utf-8")


def test_no_other_shock_explains_more_than_the_max_share():
    var = fv.VAR({name: fv.log(name) for name in ["spending", "gdp", "tax"]}, lags=2)
    scheme, data = runpy.run_path(EXAMPLE)["MaxShare"](var, periods=6), fv.load("us_fiscal")
    best = scheme.fit(data, draws=40).irf(5).sel(variable="tax", shock="tax")
    others = fv.Recursive(var).fit(data, draws=40).irf(5).sel(variable="tax")  # the same VARs
    largest = np.linalg.svd(others.transpose(..., "horizon", "shock").values)[1][..., 0]
    np.testing.assert_allclose((best**2).sum("horizon"), largest**2)
    assert (best.sel(horizon=0) > 0).all()


@pytest.mark.slow
def test_it_appears_in_a_study_and_a_change_of_its_code_is_seen(tmp_path):
    plugin = tmp_path / "signal.txt"
    plugin.write_text(EXAMPLE.read_text("utf-8").replace("periods: int = 4", "periods: int = 1"))
    write_study(tmp_path, more=SHARE)
    command = "run", "study.toml", "--out", "out", "--plugin", plugin.name
    done = fiscalvar(*command, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    # Over one period the shock is the whole residual, as when taxes are ordered first.
    overlap = pd.read_csv(tmp_path / "out" / "overlap.csv").query(
        "second == 'share' and horizon == 0 and quantity == 'multiplier'"
    )
    overlap = overlap.set_index("first").overlap
    assert overlap["ordered"] > 0.8 > 0.1 > overlap["bp"]
    assert "surprises in tax over 1 periods" in (tmp_path / "out/report.html").read_text("utf-8")

    before = impact_multipliers(tmp_path / "out")
    plugin.write_text(plugin.read_text().replace("periods: int = 1", "periods: int = 9"))
    assert fiscalvar(*command, cwd=tmp_path).returncode == 0
    after = impact_multipliers(tmp_path / "out")
    assert after["bp"] == before["bp"]
    assert after["share"] < before["share"] - 0.1


@pytest.mark.slow
def test_report_and_sweep_take_it_and_say_when_it_is_missing(tmp_path):
    write_study(tmp_path, more=SHARE + "[sweep]\nlags = [1, 2]\n")
    plugin = "--plugin", EXAMPLE
    assert fiscalvar("run", "study.toml", "--out", "out", *plugin, cwd=tmp_path).returncode == 0
    for command in (["run", "study.toml"], ["report", "out"]):
        done = fiscalvar(*command, cwd=tmp_path)
        assert done.returncode == 2
        assert "--plugin" in done.stderr
    assert fiscalvar("report", "out", *plugin, cwd=tmp_path).returncode == 0

    import distributed

    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        ways = {"own": ["--workers", 2], "dask": ["--scheduler", cluster.scheduler_address]}
        for name, way in ways.items():
            done = fiscalvar("sweep", "study.toml", "--out", name, *way, *plugin, cwd=tmp_path)
            assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "own" / "sweep.csv")
    assert list(table.scheme).count("share") == 2
    assert table.error.isna().all()
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "dask" / "sweep.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "there is no file"),
        ("x = 1", "defines no scheme"),
        ("x = 1\ny = z", "line 2: NameError"),
        ("def f(:", "SyntaxError"),
        ("import fiscalvar as fv\nclass A(fv.Recursive): type_name = 'proxy'", "taken by Proxy"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(fv.InputError, match=message):
        load_plugin(tmp_path / "mine.py")


def test_a_scheme_without_a_name_is_refused():
    class Nameless(fv.ConjugateScheme):
        pass

    with pytest.raises(fv.InputError, match="type_name"):
        Nameless(fv.VAR(["a", "b"]))
