"""What follows from `impact` follows an edit of it, or the edit is refused."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.inference.graphs import named_values
from fiscalvar.inference.run import Draws, flat
from tests.models.proxy.cases import VAR, with_proxies

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = {path.stem: path for path in FIXTURES.glob("format-1*/*.nc")}


def tree(posterior):
    return xr.DataTree.from_dict({"posterior": posterior})


def bayesian(name):
    fit = fv.Fit.open(SAVED[name])
    return fit.scheme.replace(estimator="bayes").fit(fit.data, draws=16) if fit.point else fit


def adjusted_share(fit, shock="tax"):
    """The shock's size in the adjusted tax over its size in the tax, from two multipliers."""
    plain, adjusted = (
        flat(fit.multiplier(shock, adjusted=k, horizon=0))[:, 0] for k in (False, True)
    )
    return plain / adjusted


def edited(posterior):
    impact = posterior.impact.copy()
    impact.loc[{"variable": "gdp", "shock": "tax"}] -= 0.3 * impact.sel(variable="tax", shock="tax")
    return posterior.assign(impact=impact)


def by_the_rule(posterior):
    """`1 / K` of the tax, where `K'u` is the tax shock, over the shock's impact on the tax."""
    a, at = flat(posterior.impact.sel(shock="tax")), list(posterior["variable"]).index("tax")
    weights = np.einsum("dij,dj->di", np.linalg.inv(flat(posterior.covariance)), a)
    return (weights * a).sum(axis=1) / weights[:, at] / a[:, at]


@pytest.mark.parametrize("name", ["blanchard_perotti", "student_proxy", "recursive", "sign"])
def test_the_legislated_multiplier_follows_draws_made_elsewhere(name):
    fit = bayesian(name)
    posterior = edited(fit.posterior)
    again = fv.Fit.from_posterior(fit.scheme, fit.data, tree(posterior))
    np.testing.assert_allclose(adjusted_share(again), by_the_rule(posterior))
    assert not np.allclose(adjusted_share(again), adjusted_share(fit))


def test_it_follows_a_model_whose_impact_is_replaced(monkeypatch):
    fit = bayesian("blanchard_perotti")
    model = fit.scheme.model(fit.data)
    model = pm.do(model, {"impact": model["covariance"][:, :2] / 2})

    def sampled(self, sample, model, run):
        """The edit leaves the posterior of the free variables as it is, so nothing is compiled."""
        free = fit.posterior[["coefficients", "covariance"]]
        return Draws(free.assign(named_values(model, free, ["impact", "adjusted_impact"])), "")

    monkeypatch.setattr(fv.BlanchardPerotti, "sample_statement", sampled)
    again = fit.scheme.fit(fit.data, model=model)
    np.testing.assert_allclose(adjusted_share(again), 1)  # The shock is the tax residual.


@pytest.mark.parametrize(
    "keys",
    [
        {"proxies": {"tax": "m"}, "spending": "spending"},
        {"proxies": {"tax": "m", "spending": "mixed"}},
    ],
)
def test_the_impact_of_other_draws_brings_their_adjusted_impact(keys):
    data, scheme = with_proxies(200), fv.ProxySVAR(VAR, **keys)
    classical = scheme.replace(estimator="classical")
    drawn = classical.fit(data, draws=16).posterior
    weights = np.linalg.solve(flat(drawn.covariance), flat(drawn.impact))[
        ..., : len(keys["proxies"])
    ]
    true = scheme.identified(np, scheme.prepare(data), flat(drawn.covariance), weights)
    stale = drawn.assign(adjusted_impact=drawn.adjusted_impact * 0 + 1)
    again = fv.Fit.from_posterior(scheme, data, tree(stale))
    np.testing.assert_allclose(flat(again.posterior.adjusted_impact), true["adjusted_impact"])


@pytest.mark.parametrize("name", ["smooth_transition", "breaks"])
def test_schemes_whose_responses_come_from_other_parameters_refuse_it(name):
    fit = bayesian(name)
    fv.Fit.from_posterior(fit.scheme, fit.data, tree(fit.posterior))
    with pytest.raises(fv.InputError, match="'impact' must be"):
        fv.Fit.from_posterior(fit.scheme, fit.data, tree(edited(fit.posterior)))
