"""Why the single equation finds a larger tax multiplier than the VAR, and what debt adds.

Run with `--debt` for the last part, which downloads its data once.
"""

import sys

import pandas as pd
import xarray as xr

import fiscalvar as fv

HORIZONS = [0, 4, 10, 20]


def medians(draws: xr.DataArray) -> pd.Series | pd.DataFrame:
    return draws.sel(horizon=HORIZONS).median(("chain", "draw")).to_pandas().round(2)


data = fv.load("us_fiscal")
var = fv.VAR({k: fv.log(k) for k in ("tax", "spending", "gdp")}, sample=("1949Q1", "2006Q4"))
shocks = {"tax": "exogenous_tax_change"}
system = fv.NarrativeVAR(var, shocks=shocks)
early, late = system.split(data, "1981Q1")
schemes = {
    "single equation": fv.DistributedLag(var, shocks=shocks, estimator="classical"),
    "VAR with lags": system.replace(shock_lags=12),
    "VAR": system,
    "to 1980": early,
    "from 1981": late,
}
fits = {name: scheme.fit(data) for name, scheme in schemes.items()}
print("GDP after a tax cut of 1% of GDP")
print(
    pd.DataFrame({k: medians((f.point or f).multiplier("tax", cut=True)) for k, f in fits.items()})
)
overlap = fv.compare(fits, "tax", cut=True).overlap.sel(first="to 1980", second="from 1981")
print(f"\nOverlap of the two parts after a year: {overlap.sel(horizon=4).item():.2f}")

proxy = fv.ProxySVAR(
    var.replace(sample=("1950Q1", "2006Q4"), trend="quadratic", dummies="1975Q2"),
    proxies={"tax": "unanticipated_tax_change"},
    estimator="classical",
    bootstrap="wild",
)
experiment = fv.measurement_error(proxy.fit(data, draws=400), cut=True).sel(horizon=4)
print(f"\nEstimates when the multiplier after a year is {experiment.truth.mean().item():.2f}")
print(experiment.estimate.mean(("chain", "draw")).to_pandas().round(2))

if "--debt" in sys.argv:
    data = fv.load("standin_favero_giavazzi")
    data["primary"] = data.rr_total_expenditures - data.rr_interest_payments
    data["interest"] = 100 * data.rr_interest_payments / data.debt_public_ramey.shift()
    per_head = ("gdp_deflator", "population")
    variables = {
        "tax": fv.log("fed_current_receipts", divide_by=per_head),
        "spending": fv.log("primary", divide_by=per_head),
        "gdp": fv.log("rr_nominal_gdp", divide_by=per_head),
        "inflation": fv.log("gdp_deflator", difference=True, cumulate=False),
        "interest": fv.Variable("interest"),
    }
    ratio = fv.Variable("debt_public_ramey", divide_by="rr_nominal_gdp")
    scheme = fv.NarrativeVAR(
        fv.VAR(variables, sample=("1949Q1", "2006Q2")),
        shocks={"tax": "rr_exogenous"},
        debt=fv.Debt(ratio, population="population"),
    )
    fit = scheme.fit(data)
    print("\nResponses to a tax rise of 1% of GDP, with debt feedback (stand-in data)")
    print(medians(fit.irf(size="unit").sel(shock="tax")))
    print("\nDebt if no shock comes, from 80% of GDP")
    print(medians(scheme.baseline(fit, start_ratio=0.8).sel(variable="debt")))
    print(f"\nProbability that debt stabilises: {fit.facts['probability_debt_stabilises']:.2f}")
