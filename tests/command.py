"""Running the command as users do, and a small study that needs no compiling."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "fiscalvar"]

STUDY = """\
title = "Small"
draws = 400

[data]
source = "data.csv"
sample = ["1950Q1", "2006Q4"]

[variables]
tax = { transform = "log" }
spending = { transform = "log" }
gdp = { transform = "log" }

[var]
lags = 2

[answer]
alternatives = false

[responses]
horizon = 4

[multiplier]
instrument = "tax"
cut = true

[schemes.ordered]
type = "recursive"

[schemes.bp]
type = "blanchard_perotti"
elasticity = 2.08
"""


def fiscalvar(*arguments, cwd=None):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)


def write_study(folder, *changes, more=""):
    """The study and its data in `folder`. `changes` are pairs of old and new text."""
    import fiscalvar as fv

    if not (folder / "data.csv").exists():
        fv.load("us_fiscal").to_csv(folder / "data.csv")
    text = STUDY
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text + more, "utf-8")
    return folder / "study.toml"
