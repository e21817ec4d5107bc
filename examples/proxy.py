"""The tax multiplier by a narrative proxy: posterior, classical estimate, and proxy checks."""

import arviz as az

import fiscalvar as fv

data = fv.load("us_fiscal")
var = fv.VAR(
    {name: fv.log(name) for name in ("tax", "spending", "gdp")},
    trend="quadratic",
    dummies=["1975Q2"],
    sample=("1950Q1", "2006Q4"),
)
scheme = fv.ProxySVAR(var, proxies={"tax": "unanticipated_tax_change"})
print(scheme.diagnostics(data).T)

posterior = scheme.fit(data)
print(az.summary(posterior.idata, var_names=["reliability", "impact"]))

classical = scheme.replace(estimator="classical").fit(data, draws=1000)
horizons = {"horizon": [0, 4, 8]}
draws = posterior.multiplier("tax", cut=True).sel(horizons)
table = draws.quantile([0.16, 0.5, 0.84], ("chain", "draw")).to_pandas().T
table["classical"] = classical.point.multiplier("tax", cut=True).sel(horizons).squeeze()
print(table.round(2))
