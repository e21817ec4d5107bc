"""Mertens and Ravn's seven-variable model: ours, plain PyMC, and Impulso's NUTS route.

    python -m benchmarks.proxy [PYTHON]

PYTHON is the interpreter of an environment in which `impulso` is installed.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import fiscalvar as fv
from benchmarks.measure import Measured, empty_caches, measure

SIDES = Path(__file__).with_name("proxy_sides.py")


def show(label: str, found: Measured, ours: float = 0, target: str = "") -> float:
    seconds, effective = found.numbers
    rate = effective / seconds
    ratio = f": ratio {ours / rate:,.0f} (target: {target})" if ours else ""
    print(
        f"  {label:<12}{effective:6,.0f} in {seconds:5.1f} s, {rate:8,.2f} a second, "
        f"{found.megabytes:5,.0f} MB{ratio}",
        flush=True,
    )
    return rate


data = fv.load("mr2013")
columns = ["APITR", "ACITR", "PITB", "CITB", "GOV", "RGDP", "DEBT"]
print("Seven-variable proxy model: effective draws of the GDP response")
with TemporaryDirectory() as folder:
    file, caches = f"{folder}/data.csv", empty_caches(folder)
    (100 * data[columns]).join(data[["m_PI", "m_CI"]]).to_timestamp().to_csv(file)
    show("ours, cold", measure(sys.executable, SIDES, "ours", file, "cold", **caches))
    rate = show("ours", measure(sys.executable, SIDES, "ours", file, **caches))
    show("plain PyMC", measure(sys.executable, SIDES, "plain", file, **caches), rate, "100")
    if len(sys.argv) > 1:
        show("Impulso", measure(sys.argv[1], SIDES, "impulso", file, **caches), rate, "1,000")
