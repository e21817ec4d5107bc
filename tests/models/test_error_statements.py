"""The statement of the errors, against SciPy. Nothing is compiled."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.inference import graphs
from fiscalvar.inference.run import flat
from fiscalvar.models.errors.likelihood import LargerShocks
from fiscalvar.models.errors.volatility_path import Smoothed
from fiscalvar.models.var.statement import observe_series
from tests.plain_var import IMPACT, NAMES, known_data

DATA = known_data(6)[0]
PATH = np.array([0.5, -1, 2, 0, 1, -0.3])
SIZE = np.array([1, 2, 1, 1, 0.5, 3.0])
PARAMETERS = {
    "degrees_of_freedom": 7.0,
    "volatility_persistence": 0.8,
    "volatility_innovation": 0.6,
    "log_variance": PATH,
}


@pytest.mark.parametrize("by_period", [False, True])
@pytest.mark.parametrize("errors", ["gaussian", "student", "volatility"])
def test_series_has_the_density_and_the_draws_of_its_covariance(errors, by_period):
    var = fv.VAR(NAMES, lags=0, dummies=["1700Q3"], errors=errors)
    scheme, sample = fv.Recursive(var), var.align(DATA)
    impact = IMPACT + by_period * np.linspace(0, 1, 6)[:, None, None] * np.eye(3)[::-1] / 2
    covariance, weights = impact @ impact.mT, np.linalg.inv(impact).mT[..., :2]
    with pm.Model(coords=scheme.model_coords(sample)) as model:
        given = [pt.as_tensor(each if by_period else each[0]) for each in (covariance, weights)]
        mean = pm.Normal("mean") * np.ones((6, 3))
        larger = LargerShocks(given[1], pt.as_tensor(np.c_[SIZE, SIZE]))
        observe_series(var, sample, scheme.all_priors(), mean, given[0], larger)
    known = PARAMETERS | {"mean": 0.5}
    arrays = {rv.name: np.array([known[rv.name]]) for rv in model.free_RVs}
    posterior = graphs.labelled(model, arrays, 1)

    own = impact[..., :2] @ impact[..., :2].mT
    expected = covariance + (SIZE**2 - 1)[:, None, None] * own
    if errors == "volatility":
        expected *= np.exp(PATH * ~sample.dummied)[:, None, None]
    heavy = (errors == "student") & ~sample.dummied
    found = groups.log_likelihood(model, posterior, list(sample.periods.astype(str)))[0]
    many = posterior.isel(draw=[0] * 400).assign_coords(draw=range(400))
    drawn = flat(groups.posterior_predictive(model, many, 0)["posterior_predictive"].series) - 0.5
    for t, shape in enumerate(expected):
        law = stats.multivariate_t(shape=shape, df=7 if heavy[t] else np.inf)
        assert found[t] == pytest.approx(law.logpdf(sample.y[t] - 0.5))
        squares = (drawn[:, t] @ np.linalg.inv(shape) * drawn[:, t]).sum(axis=1)
        law = stats.f(3, 7, scale=3) if heavy[t] else stats.chi2(3)
        assert stats.kstest(squares, law.cdf).pvalue > 1e-4


@pytest.mark.filterwarnings("ignore::fiscalvar.ConvergenceWarning")
@pytest.mark.parametrize("errors", ["student", "volatility"])
def test_the_log_prior_of_a_shortcut_is_the_statements(errors):
    scheme, data = (
        fv.Recursive(fv.VAR(NAMES, lags=1, prior="minnesota", errors=errors)),
        known_data(40)[0],
    )
    fit = scheme.fit(data, draws=16, tune=50, progress=False)
    stated = groups.log_prior(scheme.model(data), fit.posterior)
    assert set(stated) == set(fit.log_prior()) == set(scheme.all_priors())
    for name, draws in fit.log_prior().items():
        assert flat(draws) == pytest.approx(stated[name]), name


@pytest.mark.slow
def test_the_coordinates_of_a_volatility_invert_and_have_their_jacobian():
    rng = np.random.default_rng(0)
    geometry, law = Smoothed(rng.standard_normal(12), 1.5), (pt.as_tensor(0.9), 0.4, None)
    free, point = pt.vector(), rng.standard_normal(12)
    path = geometry.backward(free, *law)
    back, volume = geometry.forward(path, *law), geometry.log_jac_det(free, *law)
    run = pytensor.function([free], [path, back, volume], mode=graphs.INTERPRETED)
    path, back, volume = run(point)
    assert back == pytest.approx(point)
    columns = [run(point + step)[0] - path for step in np.eye(12)]  # The map is affine.
    assert volume == pytest.approx(np.linalg.slogdet(columns)[1])
