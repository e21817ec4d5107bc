"""Is the tax multiplier smaller when there is slack? A VAR and local projections answer."""

import pandas as pd

import fiscalvar as fv

DRAWS = ("chain", "draw")

data = fv.load("us_fiscal")
var = fv.VAR(
    {name: fv.log(name) for name in ("tax", "spending", "gdp")},
    trend="quadratic",
    sample=("1950Q1", "2006Q4"),
    dummies="1975Q2",
)
slack = {"state": "unemployment", "center": 6.5, "states": {"low": 5.5, "high": 7.5}}
regimes = fv.SmoothTransitionVAR(
    var, proxies={"tax": "unanticipated_tax_change"}, shrinkage={"coefficient_sd": 0.1}, **slack
)
projections = fv.LocalProjection(var, shocks={"tax": "exogenous_tax_change"}, **slack)
fits = {"VAR": regimes.fit(data), "projections": projections.fit(data)}

curves = {}
for name, fit in fits.items():
    average = fit.multiplier("tax", cut=True, kind="average").sel(horizon=7)
    chance = fv.state_difference(average, "low", "high").p_positive.item()
    print(f"{name}: P(the multiplier is larger at low unemployment) = {chance:.2f}")
    curve = fit.multiplier("tax", cut=True, kind="average", states=range(4, 10)).sel(horizon=7)
    curves[name] = curve.median(DRAWS).to_pandas()
print("\nAverage multiplier of a tax cut over two years, by unemployment")
print(pd.DataFrame(curves).round(2))

print("\nDo two regimes predict better than one?")
scores = fv.compare_predictions({"two": fits["VAR"], "one": regimes.linear().fit(data)})
print(scores[["elpd", "elpd_diff", "dse", "unreliable"]].round(1))

# With growth as the state, a shock moves the state, and its size and sign then matter.
growth = fv.State("gdp", transform="log", difference=True, average=4)
moving = regimes.replace(state=growth, center="median", states=None, generalised=True)
fit = moving.fit(data, draws=2000)
by_size = {
    f"revenue {size:+}%": fit.multiplier("tax", cut=True, size=size, horizon=8)
    .sel(horizon=8)
    .median(DRAWS)
    .to_pandas()
    for size in (-10, -1, 10)
}
print("\nThe multiplier after two years, by growth and by the size of the change")
print(pd.DataFrame(by_size).round(2))
