"""The PyMC model defines the scheme, so PyMC's sampler on it must agree with the default."""

import numpy as np
import pytest

from tests.models.sign import plain

SIGNS = {"cycle": {"positive": ["spending", "tax"], "periods": 2}, "tax": {"positive": "tax"}}
ZERO = {"tax": {"positive": "tax", "zero": {"spending": [1, 1]}}}
TOLD = {"variable": "spending", "date": "2002Q3"}
DATED = {"tax": {"positive": "tax", "elasticity": {"spending": [-5, 5]}, "dominates": TOLD}}


@pytest.mark.parametrize(
    ("shocks", "method", "draws"),
    [
        (SIGNS, "rejection", 800),
        pytest.param(SIGNS, "penalty", 4000, marks=pytest.mark.slow),
        pytest.param(ZERO, "rejection", 3000, marks=pytest.mark.slow),
        pytest.param(DATED, "rejection", 3000, marks=pytest.mark.slow),
    ],
)
def test_pymcs_sampler_agrees_with_the_default(shocks, method, draws):
    scheme, data = plain.scheme(shocks, 2, method=method), plain.short_data(2)
    theirs = scheme.fit(data, sampler="pymc", draws=draws, tune=max(50, draws // 15))
    ours = scheme.fit(data, draws=12_000)
    assert set(theirs.posterior) == set(ours.posterior)
    assert plain.distance(plain.draws_of(theirs), plain.draws_of(ours)) < 3 / draws**0.5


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
