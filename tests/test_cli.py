import random
import signal
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import pytest

from tests.command import COMMAND, fiscalvar, write_study

PROXY = '[schemes.proxy]\ntype = "proxy"\nproxies = { tax = "unanticipated_tax_change" }\n'


def imports(*arguments, cwd):
    """The finished command, with the packages that it imported."""
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    lines = done.stderr.splitlines()
    done.stderr = "\n".join(line for line in lines if not line.startswith("import time:"))
    return done, {line.split("|")[-1].strip().split(".")[0] for line in lines}


def test_help_imports_nothing_heavy(tmp_path):
    done, imported = imports("--help", cwd=tmp_path)
    assert done.returncode == 0 and "replicate" in done.stdout
    assert "typer" in imported and not imported & {"numpy", "pandas", "pymc"}


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ("run study.toml", ("lags", "lagz"), "Did you mean 'lags'"),
        ("run study.toml", ('"2006Q4"', '"1956Q4"'), "events"),
        ("run study.toml", ("cut = true", "share = 17.5"), "as a fraction"),
        ("run study.toml --out data.csv", (), "name a folder"),
        ("run absent.toml", (), "absent.toml"),
        ("report .", (), "holds no run"),
        ("replicate mertens-ravn", (), "Did you mean"),
        ("sweep study.toml", (), "[sweep]"),
        ("init data.csv", (), "exists already"),
    ],
)
def test_an_input_error_exits_with_2_before_pymc_is_imported(tmp_path, arguments, changes, message):
    write_study(tmp_path, *changes, more=PROXY)
    done, imported = imports(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr
    assert "pandas" in imported and not imported & {"pymc", "pytensor"}


def test_init_then_run_then_report(tmp_path):
    write_study(tmp_path).unlink()
    for arguments in ("init data.csv", "run study.toml --out out"):
        done = fiscalvar(*arguments.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    again, imported = imports("report", "out", cwd=tmp_path)
    assert (again.returncode, again.stdout) == (0, done.stdout)
    assert "pymc" not in imported

    fit = tmp_path / "out" / "proxy.nc"
    fit.write_bytes(fit.read_bytes()[:5000])
    damaged = fiscalvar("report", "out", cwd=tmp_path)
    assert damaged.returncode == 2 and "proxy.nc is damaged" in damaged.stderr


def test_the_demo_converges(tmp_path):
    done = fiscalvar("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Overlap" in done.stdout and "The proxy is weak" in done.stderr
    out = tmp_path / "fiscalvar-demo"
    rows = pd.read_csv(out / "summary.csv").query("quantity.str.endswith('multiplier')")
    assert set(rows.scheme + rows.state.fillna("").radd(":")) == {
        "combined:",
        "proxy:",
        "sign_rejection:",
        "sign_penalty:",
        "slack:low_unemployment",
        "slack:high_unemployment",
        "blanchard_perotti:",
    }
    assert (rows.r_hat <= 1.01).all() and (rows.ess_bulk >= 400).all()
    assert (out / "report.html").stat().st_size < 5e6
    answer = rows.query("scheme == 'combined' and quantity == 'multiplier' and horizon == 8").iloc[
        0
    ]
    brief = (out / "brief.html").read_text("utf-8")
    assert f"by {answer.estimate:.2f} dollars" in brief and "Under other usual" in brief
    # A regression test: the multipliers per dollar legislated, after two years.
    legislated = rows.query("quantity == 'adjusted_multiplier' and horizon == 8")
    then = {"proxy": 0.78, "sign_rejection": 0.13, "sign_penalty": 0.94, "blanchard_perotti": 0.47}
    found = dict(zip(legislated.scheme, legislated.estimate, strict=True))
    assert {name: found[name] for name in then} == pytest.approx(then, abs=0.05)

    import fiscalvar as fv

    for name in ("proxy", "slack"):
        assert not fv.Fit.open(out / f"{name}.nc").idata["sample_stats"].diverging.any()


@pytest.mark.slow
def test_the_demo_repeats_itself(tmp_path):
    assert fiscalvar("demo", cwd=tmp_path).returncode == 0
    out = tmp_path / "fiscalvar-demo"
    for name in ("proxy", "slack"):
        (out / f"{name}.nc").unlink()
    first = (out / "summary.csv").read_bytes()
    assert fiscalvar("demo", cwd=tmp_path).returncode == 0
    assert (out / "summary.csv").read_bytes() == first


@pytest.mark.slow
def test_the_demos_study_can_be_edited_and_run_again(tmp_path):
    assert fiscalvar("demo", cwd=tmp_path).returncode == 0
    out = tmp_path / "fiscalvar-demo"
    study, first = out / "study.toml", (out / "summary.csv").read_bytes()
    edited = study.read_text("utf-8").replace("elasticity = 2.08", "elasticity = 3.13")
    study.write_text(edited, "utf-8")
    again = fiscalvar("run", "study.toml", "--out", ".", cwd=out)
    assert again.returncode == 0 and again.stderr.count("using the saved fit") == 4
    assert (out / "summary.csv").read_bytes() != first


def test_the_demo_never_replaces_a_study_file(tmp_path, monkeypatch, capsys):
    from fiscalvar import cli

    monkeypatch.setattr(cli, "run", lambda *arguments: None)
    cli.demo(tmp_path)
    study = tmp_path / "study.toml"
    assert f"fiscalvar run {study}" in capsys.readouterr().out
    study.write_text("mine")
    cli.demo(tmp_path)
    assert study.read_text() == "mine" and "was not run" in capsys.readouterr().err


def started(folder):
    command = [*COMMAND, "run", "study.toml", "--out", "out"]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    # Tests that run in the background ignore Ctrl-C, and their children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, cwd=folder, preexec_fn=heed, **streams)


@pytest.mark.slow
def test_ten_kills_at_random_moments_change_nothing(tmp_path):
    more = "".join(f'[schemes.s{i}]\ntype = "recursive"\nvar.lags = {i}\n' for i in range(1, 13))
    write_study(tmp_path, more=more)
    assert fiscalvar("run", "study.toml", "--out", "calm", cwd=tmp_path).returncode == 0
    rng = random.Random(0)
    for _ in range(10):
        with started(tmp_path) as process:
            while b"fitted in" not in (line := process.stderr.readline()) and line:
                pass
            time.sleep(rng.uniform(0, 0.15))
            process.kill()
        assert process.returncode == -signal.SIGKILL or (tmp_path / "out" / "report.html").exists()
    assert fiscalvar("run", "study.toml", "--out", "out", cwd=tmp_path).returncode == 0
    calm, disturbed = (
        {path.name: path for path in (tmp_path / each).iterdir()} for each in ("calm", "out")
    )
    assert set(disturbed) == set(calm)
    assert disturbed["summary.csv"].read_bytes() == calm["summary.csv"].read_bytes()


@pytest.mark.slow
def test_ctrl_c_during_sampling_saves_no_half_fit(tmp_path):
    write_study(tmp_path, more=PROXY + "tune = 100000\ntarget_accept = 0.99999\n")
    with started(tmp_path) as process:
        while b"bp: fitted" not in (line := process.stderr.readline()):
            assert line
        time.sleep(6)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read().decode()
    assert process.returncode == 1
    assert "Interrupted" in said and "Traceback" not in said
    assert sorted(path.stem for path in tmp_path.glob("out/*.nc")) == ["bp", "ordered"]
