"""The smooth-transition VAR with a censored proxy. The numbers are those of Demirel (2016).

    h_t = 1 / (1 + exp(speed (d_{t-1} - center)))           the low regime's weight
    y_t = x_t [h_t B_low + (1 - h_t) B_high] + u_t          (4)
    u_t ~ N(0, Ω_t),  Ω_t = h_t Σ_low + (1 - h_t) Σ_high    (5)
    e_t = κ'u_t / √(κ'Ω_t κ)                                (14): the shock
    m_t = D_t (ψ e_t + v_t),  v_t ~ N(0, σ²)                (9), in the likelihood (17)
    impact at a state = Ω κ / √(κ'Ω κ)                      (13)

The priors are on what the regimes share, and on how they differ. `Σ = L exp(±S / 2) L'`, where
`L L'` is their geometric mean and the symmetric S the log of their ratio. With no proxy, the
impact at a state is the Cholesky factor of its Ω (Auerbach and Gorodnichenko 2012).

Errors that are not Gaussian multiply u_t by a scale, and `event_scale` multiplies e_t in events.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.distributions import unit_vectors
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.observation import larger_in_events, observe_proxies
from fiscalvar.models.priors import Prior
from fiscalvar.models.smooth_transition.distributions import row_normal
from fiscalvar.models.smooth_transition.regression import SPEED_SD, Regression, symmetric_basis
from fiscalvar.models.transforms import Whiten
from fiscalvar.models.var.reduced_form import ReducedForm
from fiscalvar.models.var.statement import observe_series
from fiscalvar.models.var.variables import covariance_prior

Priors = Mapping[str, Prior]
_IMPACT = ("variable", "shock", "state")


def statement(
    regression: Regression,
    priors: Priors,
    coords: Mapping[str, Any],
    shocks: list[int],
    events: Events | None,
    proxy_size: float,
) -> pm.Model:
    """`shocks` are the positions of their own variables: the one with a proxy, or all in order."""
    sample, var = regression.sample, regression.var
    with pm.Model(coords=coords) as model:
        h, h_at_states, stretch = _weights(regression, priors)
        stacked, root = _shared_prior(regression, priors)
        coefficients = _coefficients(regression, stacked, stretch)
        covariance = _covariances(len(sample.names), priors, root)

        x = pm.Data("regressors", sample.x, dims=("period", "regressor"))
        mean = h[:, None] * (x @ coefficients[0]) + (1 - h[:, None]) * (x @ coefficients[1])  # (4)
        omega = _blend(h, covariance)  # (5)
        if events is None:
            observe_series(var, sample, priors, mean, omega)
            _recursive(_blend(h_at_states, covariance), shocks)
            return model

        direction = unit_vectors("direction", ["variable"])
        kappa = pt.linalg.solve_triangular(root.T, direction, lower=False)
        kappa = pm.Deterministic("shock_weights", kappa, dims="variable")
        variance = _blend(h, (covariance * kappa * kappa[:, None]).sum(axis=(1, 2)))
        weights = kappa / pt.sqrt(variance)[:, None]  # (14)
        larger = None
        if "event_scale" in priors:
            larger = larger_in_events(events, priors, weights[..., None])
        residuals = observe_series(var, sample, priors, mean, omega, larger)
        _measurement(sample, events, proxy_size, priors, (residuals * weights).sum(axis=1))
        _proxied(_blend(h_at_states, covariance), kappa, shocks[0])
    return model


def _blend(h: Any, regimes: Any) -> Any:
    """`h low + (1 - h) high` (k, ...), for weights (k,) and the regimes' values (2, ...)."""
    h = pt.shape_padright(h, regimes.ndim - 1)
    return h * regimes[0] + (1 - h) * regimes[1]


def _weights(regression: Regression, priors: Priors) -> tuple[Any, Any, Any]:
    """h in each period (T,) and at each reported state (k,), and the stretch c of D."""
    transition = regression.transition
    values = {"period": transition.observed, "state": np.array([*transition.states.values()])}
    if "speed" not in priors:
        h = {k: pm.Data(f"{k}_weight", transition.weight(v), dims=k) for k, v in values.items()}
        return h["period"], h["state"], 1.0
    usual = Prior("LogNormal", mu=np.log(transition.speed), sigma=SPEED_SD).placed("speed")
    speed = (priors["speed"] if priors["speed"].chosen else usual).variable()
    h = {
        k: pt.sigmoid(-speed * pm.Data(f"{k}_distance", v - transition.center, dims=k))
        for k, v in values.items()
    }
    length = pm.Data("tilt_length", np.linalg.norm(regression.tilt))
    return h["period"], h["state"], length / pt.sqrt(((h["period"] - 0.5) ** 2).sum())


def _shared_prior(regression: Regression, priors: Priors) -> tuple[Any, Any]:
    """B stacked on D, and L. The VAR's prior, flat or Minnesota, is that of B and `L L'`."""
    dummies, guess = regression.dummies, regression.fitted
    minnesota = (
        ReducedForm.from_rows(*dummies) if regression.var.prior_distribution.proper else None
    )
    name = "mean_covariance"
    covariance = covariance_prior(name, priors[name], minnesota, guess.scale_root, guess.dof)
    root = pt.linalg.cholesky(covariance)

    prior = priors["stacked_coefficients"]
    keys: dict[str, Any] = {"dims": ("term", "variable")}
    whitened = Whiten(guess.mean, guess.root_inverse, guess.scale_root)
    if prior.chosen or not len(dummies.x):
        return prior.variable(whitened, start=guess.mean, **keys), root
    keys |= {"default_transform": whitened}
    return row_normal(prior.name, dummies.x, dummies.y, root, guess.mean, **keys), root


def _coefficients(regression: Regression, stacked: Any, stretch: Any) -> Any:
    """B_low and B_high: `B ± c D / 2`."""
    selector = pm.Data("switching", regression.selector)
    shared, difference = stacked[: selector.shape[0]], stacked[selector.shape[0] :]
    half = stretch * selector @ difference / 2
    both = pt.stack([shared + half, shared - half])
    return pm.Deterministic("coefficients", both, dims=("regime", "regressor", "variable"))


def _covariances(n: int, priors: Priors, root: Any) -> Any:
    """Σ_low and Σ_high: `L exp(±S / 2) L'`."""
    entries = priors["log_variance_ratio"].variable(dims="pair")
    logs, axes = pt.linalg.eigh((pm.Data("pair_basis", symmetric_basis(n)) * entries).sum(axis=-1))
    spreads, factor = pt.exp(logs / 2), root @ axes
    both = pt.stack([factor * spreads @ factor.T, factor / spreads @ factor.T])
    return pm.Deterministic("covariance", both, dims=("regime", "variable", "other_variable"))


def _measurement(sample: Sample, events: Events, size: float, priors: Priors, shock: Any) -> None:
    """Equation 9. As in the linear model, ψ and σ follow from the proxy's variance and the share
    of it that is the shock. `size` is the proxy's typical event."""
    reliability = priors["reliability"].variable(dims="eigenvalue").sum()
    variance = priors["proxy_variance"].variable() * pm.Data("proxy_size", size) ** 2
    shock_sd = pm.modelcontext(None).named_vars.get("event_scale", 1.0)  # in events
    loading = pm.Deterministic("proxy_loading", pt.sqrt(reliability * variance) / shock_sd)
    noise = (1 - reliability) * variance
    pm.Deterministic("noise_sd", pt.sqrt(noise))
    observe_proxies(sample, events, priors, loading * shock[:, None], noise[None, None])


def _proxied(omega: Any, kappa: Any, own: int) -> None:
    """Equation 13, signed so that the cyclically adjusted own variable rises."""
    spread = pt.sqrt(omega @ kappa @ kappa)
    impact = (omega @ kappa).T * pt.sign(kappa[own]) / spread
    pm.Deterministic("impact", impact[:, None], dims=_IMPACT)
    pm.Deterministic("adjusted_impact", (spread / abs(kappa[own]))[None], dims=_IMPACT[1:])


def _recursive(omega: Any, order: list[int]) -> None:
    reorder = np.eye(len(order))[order]
    factor = pt.linalg.cholesky(reorder @ omega @ reorder.T)
    pm.Deterministic("impact", (reorder.T @ factor).transpose(1, 2, 0), dims=_IMPACT)
    pm.Deterministic("adjusted_impact", pt.diagonal(factor, 0, 1, 2).T, dims=_IMPACT[1:])
