import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.simulation import as_columns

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
