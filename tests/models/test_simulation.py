import warnings
from pathlib import Path

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.simulation import as_columns
from tests.models.proxy.cases import VAR, with_proxies

DATA = fv.load("us_fiscal")


@pytest.mark.parametrize("difference", [False, True])
def test_columns_give_the_variables_back_when_one_divides_another(difference):
    variables = {
        "tax": fv.Variable("tax", divide_by="gdp", scale=100, difference=difference),
        "gdp": fv.log("gdp", divide_by=["gdp_deflator", "unemployment"]),
        "prices": fv.log("gdp_deflator"),
    }
    scheme = fv.Recursive(fv.VAR(variables, sample=("1950Q1", "2000Q4")))
    sample = scheme.prepare(DATA)
    again = scheme.prepare(as_columns(sample, sample.values.to_numpy(), {}))
    np.testing.assert_allclose(again.values, sample.values, atol=1e-9)


def test_two_variables_of_one_column_are_not_simulated():
    scheme = fv.Recursive(fv.VAR({"a": fv.log("tax"), "b": fv.Variable("tax", divide_by="gdp")}))
    with pytest.raises(fv.InputError, match="one column"):
        scheme.simulate(scheme.fit(DATA, draws=16))


def test_an_explosive_point_estimate_is_flagged_when_its_replications_are_dropped():
    path = np.random.default_rng(0).standard_normal((40, 3))
    for t in range(1, 40):
        path[t, 0] += 1.06 * path[t - 1, 0]
    data = DATA[["tax", "spending", "gdp"]][:40] * 0 + path
    var = fv.VAR(list(data), lags=1, drop_explosive=True)
    with pytest.warns(fv.IdentificationWarning, match="point estimate is explosive"):
        fv.BlanchardPerotti(var, elasticity=0, estimator="classical").fit(data, draws=16)


PROXIED = with_proxies(150)
CLASSICAL = {"estimator": "classical"}
SAVED = sorted((Path(__file__).parents[1] / "fixtures").glob("format-1*/*.nc"))
SCHEMES = {
    "long run": fv.LongRun(VAR),
    "instrument": fv.BlanchardPerotti(VAR, elasticity={"instrument": "mixed"}, **CLASSICAL),
    "uncertain": fv.BlanchardPerotti(VAR, elasticity={"mean": 2, "sd": 0.5}),
    "two proxies": fv.ProxySVAR(VAR, proxies={"tax": "m", "spending": "mixed"}, **CLASSICAL),
    "surplus": fv.ProxySVAR(VAR, proxies={"tax": ["m", "m2"]}, spending="spending", **CLASSICAL),
}


def outcome(scheme, given):
    """The simulated data, or the refusal; and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = scheme.simulate(given, 30)
        except fv.InputError as error:
            found = error
    return found, " ".join(str(each.message).split(": only on")[0] for each in caught)


@pytest.mark.parametrize("source", [*SCHEMES, *SAVED], ids=lambda k: getattr(k, "stem", k))
def test_a_changed_parameter_takes_effect_or_is_refused_or_named(source):
    fit = SCHEMES[source].fit(PROXIED, draws=16) if source in SCHEMES else fv.Fit.open(source)
    scheme = fit.scheme.replace(var=fit.scheme.var.replace(dummies=()))
    posterior = (fit.point or fit).posterior
    if "regressor" in posterior.dims:
        posterior = posterior.drop_sel(regressor=fit.sample.dummies)
    given = {name: each.values[0, 0] for name, each in posterior.items()}
    same, idle = outcome(scheme, given)
    assert not isinstance(same, fv.InputError), same
    for name in given:
        factors = [0.7, 0.8, 0.9] if name == "shock_weights" else 0.8  # Their scale is free.
        found, said = outcome(scheme, given | {name: np.multiply(factors, given[name])})
        assert isinstance(found, fv.InputError) or not found.equals(same) or name in said, name
    if isinstance(scheme, fv.ProxySVAR | fv.Recursive | fv.BlanchardPerotti | fv.StatisticalSVAR):
        assert "impact" not in idle and "reliability" not in idle


def test_an_implied_parameter_may_be_given_at_its_true_value():
    """The shock is the first residual, of variance 4, so the proxy is the shock plus noise."""
    scheme = fv.ProxySVAR(VAR, proxies={"tax": "m"})
    given = {
        "coefficients": np.zeros((7, 3)),
        "covariance": [[4, 1, -1], [1, 2, 0], [-1, 0, 1]],
        "loadings": [[0.5], [0], [0]],
        "noise_covariance": [[2]],
        "event_probability": 0.5,
    }
    true = {"impact": [[2], [0.5], [-0.5]], "adjusted_impact": [2], "reliability": [0.333]}
    found, said = outcome(scheme, given | true)
    assert found.equals(scheme.simulate(given, 30)) and not said
    with pytest.raises(fv.InputError, match=r"reliability follows .* \[0.3333\].* loadings"):
        scheme.simulate(given | {"reliability": [0.9]})
    assert "do not depend on impcat" in outcome(scheme, given | {"impcat": 1})[1]
