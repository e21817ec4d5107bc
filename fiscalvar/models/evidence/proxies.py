"""Proxies that read some shocks together: the piece that every scheme with a proxy holds.

measurement.py states their likelihood in PyMC. With `event_variance` the shocks have a size κ of
their own in event periods: `Σ_event = Σ + (κ² - 1) A A'`.

Throughout, `parameters` are draws (draws, ...) named as in the proxy scheme's posterior.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.inference.run import unchained
from fiscalvar.models.errors.gaussian import Mahalanobis, Parameters, checked_column
from fiscalvar.models.errors.kinds import ERROR_DIMS
from fiscalvar.models.evidence.events import LEAST_EVENTS, Events, ProxyOptions
from fiscalvar.models.evidence.reliability import Reliability, measurement_priors
from fiscalvar.models.normal import normal_log_density
from fiscalvar.models.priors import POSITIVE, Prior

DIMS: dict[str, tuple[str, ...]] = {
    "loadings": ("variable", "proxy"),  # K, in `proxy = residuals' K + noise`
    "noise_covariance": ("proxy", "other_proxy"),
    "reliability": ("eigenvalue",),
    "event_probability": (),
    "event_scale": (),
}
TUNING: dict[str, Any] = {"tune": 600, "target_accept": 0.95}  # of NUTS on a model with proxies


@dataclass(frozen=True, eq=False)
class Proxies:
    """p columns that read k shocks with error, in event periods."""

    options: ProxyOptions
    columns: Sequence[str]
    shocks: int
    reliability: Reliability = field(default_factory=Reliability)
    event_variance: bool = False

    @property
    def censored(self) -> bool:
        return self.options.zeros == "censored"

    def sources(self, variables: Collection[str]) -> list[str]:
        """The columns of the data that are read besides the VAR's `variables`."""
        return [*self.columns, *(name for name in self.options.purge if name not in variables)]

    def events(self, sample: Sample) -> Events:
        return self.options.read_events(sample, self.columns)

    def sizes(self, sample: Sample) -> np.ndarray:
        """What each proxy (p,) is divided by, so that the prior is free of its units."""
        sizes, given = self.events(sample).sizes, self.reliability.proxy_sd
        return sizes if given is None else np.full_like(sizes, given)

    def check(self, sample: Sample) -> Iterator[FiscalvarWarning]:
        """Refuse events that are too few for the likelihood. Return the warnings about them."""
        events = self.events(sample)
        count, needed = int(events.occurred.sum()), self.shocks + len(self.columns) + 1
        if count < needed:
            raise InputError(f"{count} events are too few for these proxies: they need {needed}.")
        quiet = int((events.known & ~events.occurred).sum())
        if self.event_variance and quiet < LEAST_EVENTS:
            raise InputError(
                f"event_variance sets events against periods without one, and there are {quiet}. "
                'It needs proxies that are zero in those, and zeros = "censored".'
            )
        return self.options.event_flags(sample, events)

    def default_priors(self) -> dict[str, Prior]:
        counts = self.shocks, len(self.columns)
        priors = measurement_priors(self.reliability, *counts, censored=self.censored)
        if self.event_variance:
            priors["event_scale"] = Prior("LogNormal", support=POSITIVE, mu=0.0, sigma=0.7)
        return priors

    def coords(self) -> dict[str, Any]:
        names = list(self.columns)
        return {"proxy": names, "other_proxy": names, "eigenvalue": np.arange(self.shocks)}

    def event_probability(
        self, sample: Sample, prior: Prior | None, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """Posterior draws. Censoring is independent of all else, so a Beta prior is conjugate."""
        if prior is None:
            return np.ones(size)
        events, shapes = self.events(sample), prior.parameters
        occurred = events.occurred[events.known]
        return rng.beta(shapes["alpha"] + occurred.sum(), shapes["beta"] + (~occurred).sum(), size)

    def check_parameters(self, parameters: Parameters) -> None:
        if "event_scale" in parameters and not self.event_variance:
            raise InputError("event_scale applies only to a scheme with event_variance = true.")

    def simulate(
        self, residuals: np.ndarray, parameters: Parameters, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The residuals (draws, T, n) with any larger shocks in events, and the columns."""
        self.check_parameters(parameters)
        errors = _draw_noise(residuals, len(self.columns), parameters, rng)
        occurred = np.ones(residuals.shape[:2], bool)
        if self.censored:
            occurred = rng.random(occurred.shape) < parameters["event_probability"][:, None]
        if self.event_variance:
            weights = shock_weights(parameters, self.shocks)
            own = residuals @ weights @ (parameters["covariance"] @ weights).mT
            residuals = residuals + (shock_sizes(parameters, occurred) - 1)[..., None] * own
        proxies = (residuals @ parameters["loadings"] + errors) * occurred[..., None]
        return residuals, dict(zip(self.columns, np.moveaxis(proxies, -1, 0), strict=True))

    def implied(self, parameters: Parameters) -> dict[str, np.ndarray]:
        """`reliability` (draws, k), from the measurement equation; and if zeros are observed, the
        `event_probability` of one."""
        loadings, covariance = parameters["loadings"], parameters["covariance"]
        if self.event_variance:
            loadings = loadings * parameters["event_scale"][:, None, None]
        signal = loadings.mT @ covariance @ loadings
        whiten = np.linalg.inv(np.linalg.cholesky(signal + parameters["noise_covariance"]))
        found = {"reliability": np.linalg.eigvalsh(whiten @ signal @ whiten.mT)[:, -self.shocks :]}
        return found if self.censored else found | {"event_probability": np.ones(len(signal))}

    def distances(self, sample: Sample, parameters: Parameters) -> Mahalanobis:
        """The Mahalanobis distances of the residuals, with any larger shocks in events."""
        residuals = sample.y - sample.x @ parameters["coefficients"]
        distances = Mahalanobis.of(residuals, parameters["covariance"])
        if not self.event_variance:
            return distances
        shocks = residuals @ shock_weights(parameters, self.shocks)
        return distances.with_larger(shocks, shock_sizes(parameters, self.events(sample).occurred))

    def log_likelihood(self, sample: Sample, parameters: Parameters) -> np.ndarray:
        """The log density (draws, T) of each period's event and proxies, given its series."""
        events, residuals = self.events(sample), sample.y - sample.x @ parameters["coefficients"]
        total = np.zeros(residuals.shape[:2])
        if self.censored:
            chance = parameters["event_probability"][:, None]
            total[:, events.known] = np.log(
                np.where(events.occurred[events.known], chance, 1 - chance)
            )
        for rows, pattern in events.patterns:
            errors = events.values[rows] - residuals[:, rows] @ parameters["loadings"]
            noise = parameters["noise_covariance"][:, pattern][..., pattern]
            total[:, rows] += normal_log_density(errors[..., pattern], np.linalg.cholesky(noise))
        return total

    def observed(self, sample: Sample) -> np.ndarray:
        """What the likelihood observes (T, columns), missing where it observes nothing."""
        return self.events(sample).observed(self.options.zeros)

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The rows of the summary that describe the proxies' own equation."""
        own = {k: posterior[k] for k in ("reliability", "event_scale") if k in posterior}
        if is_scaled(posterior):
            events = self.events(sample)
            own["reliability_in_events"] = reliability_in_events(sample, events, posterior)
        return own

    def assumptions(self, shocks: Sequence[str]) -> str:
        text = (
            f"Whenever it is recorded, {' or '.join(self.columns)} measures the "
            f"{' and '.join(shocks)} shock with random error, and is unrelated to every "
            "other shock of the same period. No timing or elasticity is assumed."
        )
        if self.censored:
            text += " Only the periods with an event identify the shock."
        if self.event_variance:
            text += " In those it has a size of its own, and every other shock its usual size."
        return text


def shock_sizes(parameters: Parameters, occurred: np.ndarray) -> np.ndarray:
    """The proxied shocks' standard deviation (draws, T), for events (T,) or (draws, T)."""
    scale = checked_column(parameters, "event_scale", "above 0", lambda scale: scale > 0)
    return np.where(occurred, scale, 1.0)


def _draw_noise(
    residuals: np.ndarray, p: int, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """The measurement errors (draws, T, p) of p proxies for the residuals (draws, T, n)."""
    loadings, noise, n = parameters["loadings"], parameters["noise_covariance"], residuals.shape[-1]
    if loadings.shape[1:] != (n, p) or noise.shape[1:] != (p, p):
        raise InputError(f"loadings must have shape {(n, p)}, and noise_covariance {(p, p)}.")
    return rng.standard_normal((*residuals.shape[:2], p)) @ np.linalg.cholesky(noise).mT


def shock_weights(parameters: Mapping[str, np.ndarray], shocks: int) -> np.ndarray:
    """W (draws, n, k), for which `u_t' W` are uncorrelated shocks of unit variance that span all
    that the proxies read."""
    factor = np.linalg.cholesky(parameters["covariance"])
    directions = np.linalg.svd(factor.mT @ parameters["loadings"])[0][..., :shocks]
    return np.linalg.solve(factor.mT, directions)


def is_scaled(posterior: xr.Dataset) -> bool:
    """Whether these are draws of measurement.py, with errors that have a scale."""
    scaled = any(name in posterior for name in ERROR_DIMS)
    return scaled and {"loadings", "noise_covariance"} <= set(posterior)


def reliability_in_events(sample: Sample, events: Events, posterior: xr.Dataset) -> xr.DataArray:
    """Reliability (chain, draw, eigenvalue) with the shocks as large as they were in the events.

    The parameter `reliability` is that of a period whose scale is one."""
    rows, drawn = events.occurred, unchained(posterior)
    signals = (sample.y[rows] - sample.x[rows] @ drawn["coefficients"]) @ drawn["loadings"]
    signal = signals.mT @ signals / rows.sum()
    whiten = np.linalg.inv(np.linalg.cholesky(signal + drawn["noise_covariance"]))
    stated = posterior.reliability.transpose("chain", "draw", ...)
    shares = np.linalg.eigvalsh(whiten @ signal @ whiten.mT)[:, -stated.shape[-1] :]
    return stated.copy(data=shares.reshape(stated.shape)).rename("reliability_in_events")
