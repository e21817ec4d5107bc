"""The whole demo and `--help`, against importing PyMC."""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import empty_caches, measure

COMMAND = Path(sys.executable).with_name("fiscalvar")

with TemporaryDirectory() as folder:
    caches = empty_caches(folder)
    cold = measure(COMMAND, "demo", "--out", f"{folder}/cold", **caches)
    rounds = [
        (
            measure(sys.executable, "-c", "import pymc", **caches).seconds,
            measure(COMMAND, "--help").seconds,
            *measure(COMMAND, "demo", "--out", f"{folder}/{i}", **caches)[:2],
        )
        for i in range(5)
    ]
unit, help_, warm, memory = map(median, zip(*rounds, strict=True))
print(f"Importing PyMC: {unit:.2f} s")
print(f"  --help      {help_:5.2f} s: ratio {help_ / unit:.2f} (target: at most 0.2)")
print(f"  demo, warm  {warm:5.1f} s, {memory:.0f} MB: ratio {warm / unit:.1f} (target: at most 10)")
print(
    f"  demo, cold  {cold.seconds:5.1f} s, {cold.megabytes:.0f} MB: "
    f"ratio {cold.seconds / unit:.1f} (target: at most 40)"
)
