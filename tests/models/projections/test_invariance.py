"""What must not move a projection."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fiscalvar as fv
from tests.models.projections.economies import LINEAR, SMOOTH, VAR, economy

pytestmark = pytest.mark.filterwarnings("ignore:Outliers", "ignore:Too few draws")
DUMMIED = VAR.replace(lags=2, dummies=["1970Q1:1970Q2", "1990Q3"])
LOGS = {k: {"transform": "log"} for k in ("tax", "gdp")}


def responses(scheme, data):
    return scheme.fit(data, draws=16).irf(7, "unit")


@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        ({"tax": {}, "gdp": {}}, {"shock_lags": 4, "prior_sd": 0.5}),
        ({"tax": {}, "gdp": {}}, {"instrumented": True, "controls": []}),
        ({"tax": {}, "gdp": {}}, {"shocks": ["gdp"]}),
        ({"tax": {"difference": True}, "gdp": {"difference": True, "cumulate": False}}, {}),
        ({"tax": {"cumulate": True}, "gdp": {}}, {}),
        (LOGS, {"shares": ["tax", "gdp"]}),
        (LOGS, {"state": fv.State("gap", average=4), "states": {"a": -0.5, "b": 0.5}}),
    ],
)
def test_no_value_in_a_dummied_period_moves_a_response(variables, keys):
    data = economy(0, events=0.5) + np.array([40, 200, 0, 0])
    scheme = LINEAR.replace(var=DUMMIED.replace(variables=variables), **keys)
    bent = data.copy()
    bent.loc[pd.PeriodIndex(["1970Q1", "1970Q2", "1990Q3"], freq="Q")] += 30
    np.testing.assert_allclose(responses(scheme, bent), responses(scheme, data), atol=1e-7)


def test_a_dummy_leaves_out_the_rows_that_read_its_period_and_no_others():
    data = economy(0)
    fit = LINEAR.replace(var=DUMMIED, estimator="classical").fit(data, draws=16)
    data.loc[pd.PeriodIndex(["1970Q1", "1970Q2", "1990Q3"], freq="Q")] = np.nan
    x = pd.concat([data.news, *(data[["tax", "gdp"]].shift(lag) for lag in (1, 2))], axis=1)
    plain = sm.OLS(data.gdp.shift(-5), x.assign(constant=1), missing="drop").fit().params.news
    assert fit.point.irf(5, "unit").sel(horizon=5, variable="gdp").item() == pytest.approx(plain)


@pytest.mark.parametrize("keys", [{}, {"prior_sd": 0.5}, {"shocks": ["gdp"]}])
def test_no_response_depends_on_the_origin_of_a_variable(keys):
    scheme, data = SMOOTH.replace(**keys), economy(1)
    moved = data.assign(tax=data.tax + 100, gdp=data.gdp - 700)
    np.testing.assert_allclose(responses(scheme, moved), responses(scheme, data), atol=1e-7)


@pytest.mark.parametrize("scale", [1000, -0.01])
def test_no_response_depends_on_the_scale_of_an_instrument(scale):
    scheme, data = SMOOTH.replace(instrumented=True), economy(2, 600, events=1)
    a, b = (scheme.fit(each, draws=16).irf(7) for each in (data, data * [1, 1, scale, 1]))
    np.testing.assert_allclose(a, b, atol=1e-7)
