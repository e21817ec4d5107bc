from dataclasses import replace

import numpy as np
import pytest

import fiscalvar as fv
from tests.reports.economy import by_name

DRAWS = {"draws": 600, "progress": False}
SERIES = {"tax": "exogenous_tax_change"}
CYCLE = {"positive": ["gdp", "tax"], "periods": 4}


@pytest.fixture(scope="session")
def us():
    return fv.load("us_fiscal")


@pytest.fixture(scope="session")
def us_var():
    variables = {name: fv.log(name) for name in ("tax", "spending", "gdp")}
    keys = {"trend": "quadratic", "dummies": ["1975Q2"], "sample": ("1950Q1", "2006Q4")}
    return fv.VAR(variables, **keys)


@pytest.fixture(scope="session")
def fits(us, us_var):
    """A fit of each kind that needs no compiling: exact, classical, narrative, with states."""
    var, roles = us_var, {"tax": "tax", "spending": "spending", "output": "gdp"}
    states = {"state": "unemployment", "center": 6.5, "speed": 1.5}
    schemes = {
        "recursive": fv.Recursive(var.replace(prior="minnesota")),
        "elasticity": fv.BlanchardPerotti(var, elasticity=2.08, **roles),
        "classical": fv.ProxySVAR(
            var, proxies={"tax": "unanticipated_tax_change"}, estimator="classical"
        ),
        "signs": fv.SignSVAR(var, shocks={"cycle": CYCLE, "tax": {"positive": ["tax"]}}),
        "narrative": fv.NarrativeVAR(var, shocks=SERIES),
        "single": fv.DistributedLag(var.replace(variables={"gdp": fv.log("gdp")}), shocks=SERIES),
        "projections": fv.LocalProjection(
            var, shocks=SERIES, states={"tight": 5.0, "slack": 8.0}, **states
        ),
    }
    return {name: scheme.fit(us, **DRAWS) for name, scheme in schemes.items()}


@pytest.fixture(scope="session")
def stuck(fits):
    """A fit that claims to come from Markov chains, of which one sits apart from the rest."""
    fit = fits["elasticity"]
    impact = fit.posterior.impact.copy()
    impact.loc[{"chain": 0, "variable": "gdp"}] += 1
    stats = impact.isel(variable=0, shock=0, drop=True) > np.inf
    stats[0, :3] = True
    draws = replace(
        fit.draws,
        posterior=fit.posterior.assign(impact=impact),
        independent=False,
        sample_stats=stats.to_dataset(name="diverging"),
    )
    return replace(fit, draws=draws)


@pytest.fixture(scope="session")
def everything(fits, stuck):
    """A report with every kind of block."""
    results = fv.Results(
        fits | {"stuck": stuck},
        [
            fv.Multiplier("tax", cut=True),
            fv.Multiplier("spending", discount=0.01),
            fv.Multiplier("tax", shock=fv.Scenario("tax_cut"), cut=True),
        ],
        scenarios=[fv.Scenario("tax_cut")],
        derived={"deficit": fv.Derived({"spending": 0.2, "tax": -0.17}, unit="percent of GDP")},
        notes=["Data: a note."],
        failures={"broken": "no rotation met the restrictions."},
    )
    return by_name(results)


@pytest.fixture(scope="session")
def hostile(us):
    """A report in which every name that a user chooses is markup, a formula or a path."""
    names = {"tax": "=1+1", "spending": "a_b%", "gdp": "<script>$x^$"}
    var = fv.VAR({name: fv.log(name) for name in names.values()}, lags=1)
    fit = fv.Recursive(var).fit(us.rename(columns=names), **DRAWS)
    return fv.Results(
        dict.fromkeys(["../x", "..\\X", "<script>alert(1)</script>", "=1+1", "[bold]中"], fit),
        fv.Multiplier("=1+1", output="<script>$x^$", name="@a_b%"),
        horizon=4,
        title='</title><script>alert(1)</script> {{ 7 * 7 }} "' + "long" * 40,
        notes=["<img src=x onerror=alert(1)>"],
        failures={"<i>": "\x1b[2J<script>"},
    )
