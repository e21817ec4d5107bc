"""The proxy measurement-error model (Mertens and Ravn 2013, section I).

    y_t = x_t B + u_t,          u_t ~ N(0, Σ),  Σ = L L'
    e_t = V' L⁻¹ u_t            the k shocks of interest; V has orthonormal columns
    m_t = D_t (e_t Γ + v_t),    v_t ~ N(0, S),  D_t ~ Bernoulli(event probability)

Γ and S are stated through the proxies' variance Γ'Γ + S, and the share of it that is the shocks:
their reliability. So the prior does not drift with the number of variables or the proxies' units.

`var.errors` may give u_t a scale. With `event_variance`, e_t has the standard deviation
`event_scale` where D_t = 1.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.distributions import (
    inverse_wishart,
    signal_to_noise,
    unit_vectors,
    whiten,
)
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.observation import larger_in_events, observe_proxies
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.foreign import domestic_weights
from fiscalvar.models.var.spec import VAR
from fiscalvar.models.var.statement import observe_series, regression_mean, var_prior


def statement(
    var: VAR,
    sample: Sample,
    events: Events,
    sizes: np.ndarray,
    priors: Mapping[str, Prior],
    coords: Mapping[str, Any],
    identify: Callable[[Any, Any], dict[str, Any]],
) -> pm.Model:
    """`sizes` (p,) are the proxies' typical events. `identify` scales and orders the shocks."""
    with pm.Model(coords=coords) as model:
        coefficients, covariance = var_prior(var, sample, priors)
        direction, larger = _directions(events, covariance), None
        if "event_scale" in priors:
            larger = larger_in_events(events, priors, _weights(covariance, direction))
        residuals = observe_series(
            var, sample, priors, regression_mean(sample, coefficients), covariance, larger
        )
        weights = measurement(sample, events, sizes, priors, covariance, residuals, direction)
        impacts = identify(covariance, weights)
        pm.Deterministic("impact", impacts["impact"], dims=("variable", "shock"))
        pm.Deterministic("adjusted_impact", impacts["adjusted_impact"], dims="shock")
    return model


def measurement(
    sample: Sample,
    events: Events,
    sizes: np.ndarray,
    priors: Mapping[str, Prior],
    covariance: Any,
    residuals: Any,
    direction: Any = None,
) -> Any:
    """Observe `proxy` and `event`. Return the weights (n, k) of the residuals in the shocks.
    V is added too, unless it is given as `direction`."""
    direction = _directions(events, covariance) if direction is None else direction
    sizes = pm.Data("proxy_size", sizes, dims="proxy_name")
    signal, noise = _one_proxy(priors) if len(events.names) == 1 else _several(priors)
    signal, noise = signal * sizes, noise * pt.outer(sizes, sizes)
    if "event_scale" in priors:  # Reliability is that of the shocks as they are in events.
        signal = signal / pm.modelcontext(None)["event_scale"]

    shocks = whiten(residuals, covariance) @ direction
    observe_proxies(sample, events, priors, shocks @ signal, noise)

    weights = _weights(covariance, direction)
    pm.Deterministic("loadings", weights @ signal, dims=("variable", "proxy_name"))
    pm.Deterministic("noise_covariance", noise, dims=("proxy_name", "other_proxy"))
    return weights


def _directions(events: Events, covariance: Any) -> Any:
    """V (n, k). With foreign variables, it is uniform among the shocks that do not move those."""
    coords = pm.modelcontext(None).coords
    rows = "domestic_variable" if "domestic_variable" in coords else "variable"
    if len(events.names) == 1:
        direction = unit_vectors("direction", [rows])[:, None]
    else:
        direction = unit_vectors("direction", [rows, "eigenvalue"])
    if rows == "variable":
        return direction
    at_home = domestic_weights(pt, covariance, ~np.isin(coords["variable"], coords[rows]))
    weights = at_home @ _weights(at_home.T @ covariance @ at_home, direction)
    return pt.linalg.cholesky(covariance).T @ weights


def _weights(covariance: Any, direction: Any) -> Any:
    return pt.linalg.solve_triangular(pt.linalg.cholesky(covariance).T, direction, lower=False)


def _one_proxy(priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    """Γ (1, 1) and S (1, 1)."""
    reliability = priors["reliability"].variable(dims="eigenvalue").reshape((1, 1))
    variance = priors["proxy_variance"].variable()
    return pt.sqrt(reliability * variance), (1 - reliability) * variance


def _several(priors: Mapping[str, Prior]) -> tuple[Any, Any]:
    """Γ (k, p) and S (p, p). Reliability is a matrix R, and `Γ = R^½ F' (Γ'Γ + S)^½`."""
    coords = pm.modelcontext(None).coords
    k, p = len(coords["eigenvalue"]), len(coords["proxy_name"])
    if k == 1:
        shares = priors["reliability"].variable(dims="eigenvalue").reshape((1, 1))
    else:
        ratio = signal_to_noise("signal_to_noise", priors["reliability"], "eigenvalue")
        shares = pt.eye(k) - pt.linalg.inv(pt.eye(k) + ratio)
        pm.Deterministic("reliability", pt.linalg.eigh(shares)[0], dims="eigenvalue")
    # F: which combinations of surplus proxies carry the shocks.
    mix = unit_vectors("proxy_direction", ["proxy_name", "eigenvalue"]) if p > k else pt.eye(p)
    dims = ("proxy_name", "other_proxy")
    variance = inverse_wishart("proxy_covariance", p + 1, (p + 1) * np.eye(p), dims=dims)
    signal = (pt.linalg.cholesky(variance) @ mix @ pt.linalg.cholesky(shares)).T
    return signal, variance - signal.T @ signal
