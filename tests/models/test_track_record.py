import numpy as np
import pytest

import fiscalvar as fv
from tests import plain_var as known

DATA = known.known_data(84)[0]
VAR = fv.VAR(known.NAMES, lags=2)


def plain_errors(values, lags, ends):
    """Of least squares one period ahead, from the rows before each end."""
    found = []
    for end in ends:
        x, y = known.regression(values[: end + 1], lags) if lags else (None, None)
        if lags:
            found.append(x[-1] @ np.linalg.lstsq(x[:-1], y[:-1])[0] - y[-1])
        else:
            found.append(values[end - 1] + np.diff(values[:end], axis=0).mean(axis=0) - values[end])
    return np.array(found)


def test_the_errors_are_those_of_least_squares_on_each_window():
    data, ends = np.exp(DATA / 100), range(78, 84)
    var = fv.VAR({name: fv.log(name) for name in known.NAMES}, lags=2)
    record = fv.forecast_record(var, data, str(DATA.index[78]), [1, 3], draws=8000)
    assert list(record.forecasts.xs(("gdp", "VAR"), level=[0, 2])) == [6, 4]
    expected = {
        "VAR": plain_errors(DATA.values, 2, ends)[:, 2],
        "autoregression": plain_errors(DATA.values[:, 2:], 2, ends),
        "random walk": plain_errors(DATA.values[:, 2:], 0, ends),
    }
    sizes = {model: np.sqrt(np.mean(errors**2)) for model, errors in expected.items()}
    for model, errors in expected.items():
        row = record.loc["gdp", 1, model]
        assert (row.rmse, row.bias) == pytest.approx((sizes[model], errors.mean()), abs=0.02)
        assert row.ratio == pytest.approx(sizes[model] / sizes["random walk"], rel=0.04)


def test_a_divisor_that_is_also_exogenous_changes_no_error():
    data = np.exp(DATA / 100).assign(people=np.linspace(2, 3, 84) ** 2)
    data["per_head"] = data.gdp / data.people
    divided, ready = (
        fv.forecast_record(
            fv.VAR({"gdp": gdp}, lags=1, exogenous="people"), data, "1720Q3", [1], draws=40
        )
        for gdp in (fv.log("gdp", divide_by="people"), fv.log("per_head"))
    )
    np.testing.assert_allclose(divided, ready, atol=1e-7)


def test_no_window_sees_what_follows_it():
    # An outcome that is off by 1,000 adds just that to the error, and lies outside every band.
    var = VAR.replace(prior="minnesota", lags="bic", max_lags=2, dummies=[str(DATA.index[-1])])
    odd = DATA.copy()
    odd.iloc[-1, 2] += 1000
    start = str(DATA.index[-1])
    usual, other = (fv.forecast_record(var, each, start, [1], draws=40) for each in (DATA, odd))
    np.testing.assert_allclose(usual.bias - other.bias, [0] * 6 + [1000] * 3, atol=1e-8)
    assert not other.loc["gdp"].in_95.any() and usual.in_95.mean() > 0.5


@pytest.mark.parametrize(
    ("model", "start", "message"),
    [
        (VAR, "1720Q2", "not inside 1700Q4 to 1719Q1"),
        (VAR, "1701Q2", "the window that ends in 1701Q1"),
        (fv.LocalProjection(VAR, shocks={"tax": "tax"}), "1715Q1", "gives no forecast"),
    ],
)
def test_faulty_records_are_refused(model, start, message):
    with pytest.raises(fv.InputError, match=message):
        fv.forecast_record(model, DATA, start)
