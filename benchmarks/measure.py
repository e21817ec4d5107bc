"""Timing whole processes, each with one BLAS thread."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # the peak of resident memory
    numbers: list[float]  # what the process printed after the word RESULT


def measure(*command: object, **environment: str) -> Measured:
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        env=os.environ | threads | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{command} failed:\n{said}")
    marked = [line.split()[1:] for line in said.splitlines() if line.startswith("RESULT")]
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Measured(seconds, peak, [float(each) for line in marked for each in line])


def empty_caches(folder: str) -> dict[str, str]:
    """The environment of a machine that has compiled no model yet."""
    return {
        "FISCALVAR_CACHE": f"{folder}/fiscalvar",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
    }
