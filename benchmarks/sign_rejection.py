"""Rejection in ten variables: all four shocks, and the business cycle against Impulso.

    python -m benchmarks.sign_rejection [PYTHON]

PYTHON is the interpreter of an environment in which `impulso` is installed. Both sides fit six
lags and a constant under a Minnesota prior, and are timed from data to responses, with one BLAS
thread and the best of three runs. Impulso returns responses to its nine unnamed shocks too.
"""

import os
import subprocess
import sys

import arviz as az
import pandas as pd

import fiscalvar as fv
from benchmarks.sign_problem import BUSINESS_CYCLE, DRAWS, FOUR_SHOCKS, HORIZON, STUDY, timed

IMPULSO = """
import sys, time
import pandas as pd
import impulso

frame = pd.read_csv(sys.stdin, index_col=0, parse_dates=True)
draws, horizon, *rising = sys.argv[1:]
signs = impulso.SignRestriction(
    restrictions={name: {"cycle": "+"} for name in rising}, restriction_horizon=3, random_seed=0
)
times = []
for _ in range(3):
    start = time.perf_counter()
    data = impulso.VARData.from_df(frame, endog=list(frame))
    fit = impulso.ConjugateVAR(lags=6, prior=impulso.NIWPrior(), draws=int(draws), seed=0).fit(data)
    fit.set_identification_strategy(signs).impulse_response(horizon=int(horizon))
    times.append(time.perf_counter() - start)
print(min(times))
"""


def ours(scheme: fv.SignSVAR, data: pd.DataFrame) -> tuple[float, float]:
    """Seconds, and the least bulk ESS of the GDP response."""
    seconds, responses = timed(lambda: scheme.fit(data, draws=DRAWS, progress=False).irf(HORIZON))
    return seconds, float(az.ess(responses.sel(variable="gdp").to_dataset()).response.min())


def impulso(python: str, data: pd.DataFrame) -> float:
    variables = BUSINESS_CYCLE.var.variables.items()
    frame = pd.DataFrame(
        {k: data[v.column or k] * (100 if v.transform == "logged" else 1) for k, v in variables}
    )
    done = subprocess.run(
        [python, "-c", IMPULSO, str(DRAWS), str(HORIZON), *BUSINESS_CYCLE.shocks["cycle"].positive],
        input=frame.to_timestamp().to_csv(),
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return float(done.stdout.split()[-1])


def main() -> None:
    data = STUDY.data()
    seconds, effective = ours(FOUR_SHOCKS, data)
    print(f"Four shocks: {effective:,.0f} effective draws in {seconds:.2f} s")
    print(f"  1,000 effective draws take {1000 * seconds / effective:.2f} s (target: about 60)")
    var = BUSINESS_CYCLE.var.replace(trend="constant", prior="minnesota")
    seconds, effective = ours(BUSINESS_CYCLE.replace(var=var), data)
    print(f"Business cycle: {DRAWS:,} draws, {effective:,.0f} effective, in {seconds:.2f} s")
    if len(sys.argv) < 2:
        print("  Impulso was not run: give the Python of an environment that has it")
        return
    theirs = impulso(sys.argv[1], data)
    print(f"  Impulso takes {theirs:.2f} s: ratio {theirs / seconds:.1f} (target: 3; goal: 10)")


if __name__ == "__main__":
    main()
