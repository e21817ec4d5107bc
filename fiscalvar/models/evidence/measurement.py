"""The proxy measurement-error model (Mertens and Ravn 2013, section I).

    y_t = x_t B + u_t,          u_t ~ N(0, Σ),  Σ = L L'
    e_t = V' L⁻¹ u_t            the k shocks of interest; V has orthonormal columns
    m_t = D_t (e_t Γ + v_t),    v_t ~ N(0, S),  D_t ~ Bernoulli(event probability)

Γ and S are stated through the proxies' variance Γ'Γ + S, and the share of it that is the shocks:
their reliability. So the prior does not drift with the number of variables or the proxies' units.

`var.errors` may give u_t a scale. With `event_variance`, e_t has the standard deviation
`event_scale` where D_t = 1.
"""

from collections.abc import Mapping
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
from fiscalvar.models.errors.likelihood import LargerShocks
from fiscalvar.models.evidence.observation import larger_in_events, observe_proxies
from fiscalvar.models.evidence.proxies import Proxies
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.foreign import domestic_weights


def larger_shocks(
    proxies: Proxies, sample: Sample, priors: Mapping[str, Prior], covariance: Any
) -> LargerShocks | None:
    """Add V. Return the shocks that it makes, if they have a size of their own in events."""
    direction = _directions(proxies, covariance)
    if not proxies.event_variance:
        return None
    return larger_in_events(proxies.events(sample), priors, _weights(covariance, direction))


def measurement(
    proxies: Proxies, sample: Sample, priors: Mapping[str, Prior], covariance: Any, residuals: Any
) -> Any:
    """Observe `proxy` and `event`. Return the weights (n, k) of the residuals in the shocks."""
    events, direction = proxies.events(sample), _directions(proxies, covariance)
    sizes = pm.Data("proxy_size", proxies.sizes(sample), dims="proxy_name")
    signal, noise = _one_proxy(priors) if len(events.names) == 1 else _several(priors)
    signal, noise = signal * sizes, noise * pt.outer(sizes, sizes)
    if proxies.event_variance:  # Reliability is that of the shocks as they are in events.
        signal = signal / pm.modelcontext(None)["event_scale"]

    shocks = whiten(residuals, covariance) @ direction
    observe_proxies(sample, events, priors, shocks @ signal, noise)

    weights = _weights(covariance, direction)
    pm.Deterministic("loadings", weights @ signal, dims=("variable", "proxy_name"))
    pm.Deterministic("noise_covariance", noise, dims=("proxy_name", "other_proxy"))
    return weights


def _directions(proxies: Proxies, covariance: Any) -> Any:
    """V (n, k), from the model's `direction`, which is added if it has none yet. With foreign
    variables, V is uniform among the shocks that do not move those."""
    model, one = pm.modelcontext(None), len(proxies.columns) == 1
    coords = model.coords
    rows = "domestic_variable" if "domestic_variable" in coords else "variable"
    if "direction" not in model.named_vars:
        unit_vectors("direction", [rows] if one else [rows, "eigenvalue"])
    direction = model["direction"][:, None] if one else model["direction"]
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
