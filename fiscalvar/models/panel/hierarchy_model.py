"""The hierarchical panel VAR (Jarociński 2010), in the units of hierarchy_data.py.

    y_ct = x_ct B_c + own terms + δ_t + u_ct,    u_ct ~ N(0, Σ_c)
    B_c ~ MN(B̄, λ_c² I, Σ_c),                    λ_c² = λ² w_c
    Σ_c ~ IW(ν_c, ν_c D_c Σ̄ D_c),                ν_c = n + 1 + 1 / τ_c²,  τ_c² = τ² v_c

B̄ and Σ̄ are the group's. λ and τ are the degree of pooling: about how far a country's coefficients
and correlations lie from those. The inverse gamma w_c and v_c give that distance Student tails, so
that one country may differ without loosening the rest. The time effects δ_t are optional.

The diagonal D_c leaves each residual's size to its country. The scales have made those sizes alike
by construction, and without D_c that would pass for evidence that the correlations are alike too.

Complete pooling has `B_c = B̄` and `Σ_c = Σ̄`.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from fiscalvar.models.distributions import inverse_wishart, starting_at
from fiscalvar.models.panel import hierarchy_data as data
from fiscalvar.models.panel.hierarchy_data import Stack
from fiscalvar.models.transforms import Cholesky, Whiten
from fiscalvar.models.var.reduced_form import ReducedForm

_COEFFICIENTS, _COVARIANCE = ("regressor", "variable"), ("variable", "other_variable")


def statement(stack: Stack, countries: list[str], *, partial: bool) -> pm.Model:
    country, period = np.nonzero(stack.rows)
    coords = {
        "country": countries,
        "period": list(stack.periods.astype(str)),
        "row": [f"{countries[c]} {stack.periods[t]}" for c, t in zip(country, period, strict=True)],
        "regressor": stack.regressors,
        "variable": stack.variables,
        "other_variable": stack.variables,
    }
    with pm.Model(coords=coords) as model:
        x = pm.Data("regressors", stack.x[stack.rows], dims=("row", "regressor"))
        of_country = pm.Data("row_country", country, dims="row")
        coefficients, covariance = _group(stack, partial=partial)
        if partial:
            coefficients, factors = _countries(len(stack.variables), coefficients, covariance)
            mean, factor = (
                (x[:, :, None] * coefficients[of_country]).sum(axis=1),
                factors[of_country],
            )
        else:
            mean, factor = x @ coefficients, pt.linalg.cholesky(covariance)
        if stack.basis.size:
            mean += _own_terms(stack, of_country)
        if stack.time_effects:
            mean += _time_effects(stack)[pm.Data("row_period", period, dims="row")]
        observed = pm.Data("observed_series", stack.y[stack.rows], dims=("row", "variable"))
        pm.MvNormal("series", mean, chol=factor, observed=observed, dims=("row", "variable"))
    return model


def _group(stack: Stack, *, partial: bool) -> tuple[Any, Any]:
    """B̄ and Σ̄."""
    n, rows = len(stack.variables), stack.rows.sum()
    x, y = stack.net
    guess = ReducedForm.from_rows(x[stack.rows], y[stack.rows], rows)
    root = guess.scale_root / np.sqrt(rows)  # for the sampler's coordinates alone
    near = {"dims": _COVARIANCE, "default_transform": Cholesky(root, rows**-0.5)}
    covariance = inverse_wishart("group_covariance", n + 2, np.eye(n), root @ root.T, **near)

    near = {
        "dims": _COEFFICIENTS,
        "default_transform": Whiten(guess.mean, guess.root_inverse, root),
    }
    prior = {
        "mu": pm.Data("prior_mean", stack.prior_mean),
        "rowchol": pm.Data("prior_row_root", np.diag(stack.prior_sd)),
        "colchol": pt.eye(n) if partial else pt.linalg.cholesky(covariance),
    }
    return starting_at("group_coefficients", pm.MatrixNormal, guess.mean, prior, **near), covariance


def _countries(n: int, group: Any, covariance: Any) -> tuple[Any, Any]:
    """Each B_c, and each Cholesky factor of Σ_c, which is drawn by Bartlett's decomposition."""
    dynamics, correlations = (
        pm.HalfNormal(f"{name}_spread", sd) ** 2
        * pm.InverseGamma(f"{name}_variance_ratio", data.TAILS, data.TAILS, dims="country")
        for name, sd in (("dynamics", data.DYNAMICS_SD), ("correlation", data.CORRELATION_SD))
    )
    nu = (n + 1 + 1 / (correlations + data.LEAST_VARIANCE))[:, None]
    each = ("country", "variable")
    sizes = pt.exp(pm.Normal("log_size", 0, data.SIZE_SD, dims=each))
    shape = (nu - n + np.arange(1, n + 1)) / 2
    diagonal = pm.Gamma("bartlett_diagonal", shape, nu / 2, dims=each, default_transform=_Spread())
    below = pm.Normal("bartlett_below", dims=("country", *_COVARIANCE)) * np.tri(n, k=-1)
    bartlett = pt.sqrt(diagonal)[..., None] * np.eye(n) + below / pt.sqrt(nu)[..., None]
    factors = sizes[..., None] * (pt.linalg.cholesky(covariance) @ pt.linalg.inv(bartlett))
    pm.Deterministic("covariance", factors @ factors.mT, dims=("country", *_COVARIANCE))

    deviation = pm.Normal("deviation", dims=("country", *_COEFFICIENTS)) @ factors.mT
    coefficients = group + pt.sqrt(dynamics)[:, None, None] * deviation
    return pm.Deterministic("coefficients", coefficients, dims=("country", *_COEFFICIENTS)), factors


def _own_terms(stack: Stack, of_country: Any) -> Any:
    """(row, variable). A country that has fewer terms than another leaves some unused."""
    sd = np.where(stack.basis.any(axis=1), data.VAGUE, 1.0)[..., None]
    own = pm.Normal("own_coefficients", 0, pm.Data("own_sd", sd.repeat(len(stack.variables), -1)))
    return (pm.Data("own_terms", stack.basis[stack.rows])[..., None] * own[of_country]).sum(axis=1)


def _time_effects(stack: Stack) -> Any:
    """δ (period, variable), less any part that every country's own terms could take."""
    root = stack.time_root
    free = pm.Normal(
        "free_time_effects", 0, data.VAGUE, shape=(root.shape[1], len(stack.variables))
    )
    effects = pm.Data("time_basis", root) @ free
    return pm.Deterministic("time_effects", effects, dims=("period", "variable"))


class _Spread(Transform):
    """A gamma variable as its log, in standard deviations: so its shape can move freely."""

    name, ndim_supp = "spread", 0

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(value / pt.sqrt(inputs[-2]))

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(value) * pt.sqrt(inputs[-2])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value / pt.sqrt(inputs[-2]) - pt.log(inputs[-2]) / 2
