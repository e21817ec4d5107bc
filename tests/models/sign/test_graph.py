"""The PyMC model defines the scheme, so PyMC's sampler on it must agree with the default."""

import numpy as np
import pytest

from tests.models.sign import plain

SIGNS = {"cycle": {"positive": ["spending", "tax"], "periods": 2}, "tax": {"positive": "tax"}}
WEIGHTED = {
    "tax": {
        "positive": "tax",
        "zero": {"spending": [1, 1]},
        "elasticity": {"gdp": [-3, 3]},
        "dominates": {"variable": "spending", "date": "2002Q3"},
    }
}


@pytest.mark.parametrize(
    ("shocks", "n", "method"),
    [
        (SIGNS, 2, "rejection"),
        pytest.param(SIGNS, 2, "penalty", marks=pytest.mark.slow),
        pytest.param(WEIGHTED, 3, "rejection", marks=pytest.mark.slow),
    ],
)
def test_pymcs_sampler_agrees_with_the_default(shocks, n, method):
    scheme, data = plain.scheme(shocks, n, method=method), plain.short_data(n)
    theirs = scheme.fit(data, sampler="pymc", draws=2000 if n == 2 else 6000, progress=False)
    ours = scheme.fit(data, draws=20_000)
    assert set(theirs.posterior) == set(ours.posterior)
    assert plain.distance(plain.draws_of(theirs), plain.draws_of(ours)) < 0.06


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_the_model_starts_where_its_restrictions_hold(method):
    model = plain.scheme(SIGNS, 2, method=method).model(plain.short_data(2))
    point = model.initial_point()
    outputs = [model.logp(), *model.replace_rvs_by_values([model["impact"], model["covariance"]])]
    keys = {"inputs": model.value_vars, "mode": "FAST_COMPILE"}
    density, impact, covariance = model.compile_fn(outputs, **keys)(point)
    assert np.isfinite(density)
    assert (impact[0] > 0).all()
    np.testing.assert_allclose(impact @ impact.T, covariance)
