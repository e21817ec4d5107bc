"""A Minnesota prior with a sampled tightness: effective draws a second, here and in Impulso.

    python -m benchmarks.tightness [PYTHON]

PYTHON is the interpreter of an environment in which `impulso` is installed. Both sides fit four
lags and a constant, from data to draws, after a short fit that is not timed. The effective size
is the least over the tightness, the coefficients and the covariance.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

LAGS, DRAWS = 4, 4000
VARIABLES = ["APITR", "GOV", "RGDP", "ACITR", "PITB", "CITB", "DEBT"]


def ours(data: pd.DataFrame, draws: int) -> Any:
    import fiscalvar as fv

    prior = fv.Minnesota(tightness=fv.Prior("Gamma", alpha=1.64, beta=3.2))
    fit = fv.Recursive(fv.VAR(list(data), lags=LAGS, prior=prior)).fit(data, draws=draws)
    return fit.posterior[["tightness", "coefficients", "covariance"]]


def impulso(data: pd.DataFrame, draws: int) -> Any:
    import impulso

    model = impulso.ConjugateVAR(
        lags=LAGS, prior=impulso.NIWPrior(select=True), draws=draws, seed=0
    )
    return model.fit(impulso.VARData.from_df(data, endog=list(data))).idata.posterior


def one_side(name: str, file: str) -> None:
    import arviz as az

    side, data = globals()[name], pd.read_csv(file, index_col=0, parse_dates=True)
    side(data, 40)
    times: list[float] = []
    while sum(times) < 2:
        start = time.perf_counter()
        posterior = side(data, DRAWS)
        times.append(time.perf_counter() - start)
    columns = np.hstack([each.values.reshape(DRAWS, -1) for each in posterior.data_vars.values()])
    sizes = [float(az.ess(each.reshape(4, -1))) for each in columns.T if np.ptp(each)]
    print("\nRESULT", np.median(times), min(sizes))


def both_sides(peers: list[str]) -> None:
    import fiscalvar as fv
    from benchmarks.measure import measure

    print("Sampled tightness: effective draws")
    for count in (3, 7):
        with TemporaryDirectory() as folder:
            file, rates = f"{folder}/data.csv", []
            (100 * fv.load("mr2013")[VARIABLES[:count]]).to_timestamp().to_csv(file)
            for python, side in zip([sys.executable, *peers], ("ours", "impulso"), strict=False):
                seconds, effective = measure(python, "-P", Path(__file__), side, file).numbers
                rates.append(effective / seconds)
                label = f"{count} variables, {side.replace('ours', 'fiscalvar')}"
                print(
                    f"  {label:<24}{effective:,.0f} in {seconds:.2f} s, {rates[-1]:,.0f} a second"
                )
        if peers:
            print(f"    {rates[0] / rates[1]:.1f} times as fast (target: at least 10)")


if len(sys.argv) == 3:
    one_side(*sys.argv[1:])
else:
    both_sides(sys.argv[1:])
