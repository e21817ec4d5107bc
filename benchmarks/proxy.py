"""Mertens and Ravn's seven-variable model: by the shortcut, from its statement, and by two peers.

    python -m benchmarks.proxy [PYTHON]

PYTHON is the interpreter of an environment in which `impulso` is installed.
"""

import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import fiscalvar as fv
from benchmarks.measure import Measured, empty_caches, measure

SIDES = Path(__file__).with_name("proxy_sides.py")
RELEASE = "8ca95d4"


def show(label: str, found: Measured, ours: float = 0, note: str = "") -> float:
    """Print one side, and our ratio to it if it converged. Return its effective draws a second."""
    seconds, effective, r_hat, divergences = found.numbers
    rate = effective / seconds
    print(
        f"  {label:<16}{effective:6,.0f} in {seconds:5.1f} s, {rate:6,.0f} a second, "
        f"R-hat {r_hat:.3f}, {divergences:.0f} divergences, {found.megabytes:,.0f} MB",
        flush=True,
    )
    if ours:
        converged = r_hat < 1.01 and not divergences
        said = f"{ours / rate:.2f} times as fast ({note})" if converged else "not compared"
        print(f"    the shortcut is {said}")
    return rate


def release(folder: str) -> dict[str, str] | None:
    """The environment in which `import fiscalvar` finds the earlier release, if git has it."""
    archive = f"{folder}/release.zip"
    command = ["git", "archive", "--output", archive, RELEASE, "fiscalvar"]
    if subprocess.run(command, cwd=SIDES.parents[1], check=False).returncode:
        return None
    with zipfile.ZipFile(archive) as file:
        file.extractall(f"{folder}/release")
    return empty_caches(f"{folder}/release") | {"PYTHONPATH": f"{folder}/release"}


data = fv.load("mr2013")
columns = ["APITR", "ACITR", "PITB", "CITB", "GOV", "RGDP", "DEBT"]
print("Seven-variable proxy model: effective draws of the GDP response")
with TemporaryDirectory() as folder:
    file, caches = f"{folder}/data.csv", empty_caches(folder)
    (100 * data[columns]).join(data[["m_PI", "m_CI"]]).to_timestamp().to_csv(file)
    run = sys.executable, SIDES
    show("shortcut, cold", measure(*run, "shortcut", file, "cold", **caches))
    rate = show("shortcut", measure(*run, "shortcut", file, **caches))
    show("statement", measure(*run, "statement", file, **caches), rate, "it must be at least 3")
    if earlier := release(folder):
        show(RELEASE, measure(*run, "shortcut", file, **earlier), rate, "target: at least 0.5")
    if len(sys.argv) > 1:
        found = measure(sys.argv[1], SIDES, "impulso", file, **caches)
        show("Impulso", found, rate, "Impulso's conjugate route solves an easier problem")
