"""The package as users get it: installed outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package(tmp_path, source):
    """The dependencies are borrowed from this environment, so that nothing is downloaded."""
    venv.create(tmp_path / "env")
    site = next((tmp_path / "env").glob("lib/python*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = tmp_path / "env" / "bin" / "python"
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
        subprocess.run(build, check=True)
        target = next(tmp_path.glob("*.whl"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([python, "-m", "pip", "install", *offline, target], check=True)

    work = tmp_path / "work"
    for name in ("data", "models"):
        (work / name).mkdir(parents=True)
        (work / name / "__init__.py").write_text("raise RuntimeError('the user\\'s own')")
    keys = {"cwd": work, "env": os.environ | {"PYTHONPATH": ""}, "check": True}
    where = [python, "-c", "import fiscalvar; print(fiscalvar.__file__)"]
    assert str(site) in subprocess.run(where, capture_output=True, text=True, **keys).stdout
    subprocess.run([python.with_name("fiscalvar"), "demo"], **keys)
    assert (work / "fiscalvar-demo" / "report.html").exists()
