"""How much of a sign-restricted tax multiplier is the signs, and how much is what is added."""

import pandas as pd

import fiscalvar as fv

data = fv.load("us_fiscal")
var = fv.VAR(
    {name: fv.log(name) for name in ("tax", "spending", "gdp")},
    trend="quadratic",
    dummies="1975Q2",
    sample=("1950Q1", "2006Q4"),
)
cycle = {"positive": ["gdp", "tax"], "periods": 4}
tax = {"positive": ["tax"], "periods": 4}
additions = {
    "signs alone": {},
    "no spending on impact": {"zero": {"spending": [0, 0]}},
    "elasticity from 2 to 3.5": {"elasticity": {"gdp": [2, 3.5]}},
    "the surcharge of 1968": {
        "positive_on": "1968Q3",
        "dominates": {"variable": "tax", "date": "1968Q3"},
    },
}
schemes = {
    name: fv.SignSVAR(var, shocks={"business_cycle": cycle, "tax": tax | more})
    for name, more in additions.items()
}
schemes["penalty"] = schemes["signs alone"].replace(method="penalty")

impact = {
    name: scheme.fit(data).multiplier("tax", cut=True, horizon=0).quantile([0.16, 0.5, 0.84])
    for name, scheme in schemes.items()
}
print("GDP on impact, per dollar of tax cut")
print(pd.DataFrame({name: each.to_pandas() for name, each in impact.items()}).T.round(2))

spending = {"positive": ["spending"], "periods": 4, "orthogonal_to": ["business_cycle"]}
shocks = {"business_cycle": cycle, "tax": tax, "spending": spending}
fit = fv.SignSVAR(var, method="penalty", shocks=shocks).fit(data)
policies = {"tax_cut": "tax", "deficit_spending": "spending", "balanced_budget": "spending"}
medians = {
    policy: fit.multiplier(instrument, shock=fv.Scenario(policy), cut=policy == "tax_cut")
    .median(("chain", "draw"))
    .to_pandas()
    for policy, instrument in policies.items()
}
print("\nMedian multipliers of three policies, by the penalty")
print(pd.DataFrame(medians).loc[[0, 3, 7, 11, 19]].round(2))
