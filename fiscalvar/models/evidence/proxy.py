"""A proxy that reads one shock with error, in event periods (Mertens and Ravn 2013).

    m_t = D_t size (ρ √V e_t + λ' (I - q q') w_t + v_t),    v_t ~ N(0, (1 - ρ²) V)

w_t are the whitened residuals and `e_t = q' w_t` is the shock. `size` is the proxy's typical event,
V its variance in those units, and ρ² its reliability. The leakage `λ ~ N(0, leak² I)` holds its
correlations with the other shocks. D_t is one in events.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.models.errors.gaussian import checked_column
from fiscalvar.models.evidence.base import (
    Evidence,
    Restriction,
    Simulation,
    StructuralVAR,
    Whitened,
    own_shocks,
)
from fiscalvar.models.evidence.events import EventVariance
from fiscalvar.models.evidence.proxies import Proxies
from fiscalvar.models.evidence.reliability import Reliability
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock

Leak = Annotated[Number, Field(ge=0, le=1, kw_only=False)]


class Proxy(EventVariance, Evidence):
    """A series that measures one shock with error, as a narrative record does."""

    type_name: ClassVar[str] = "proxy"
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"leakage": ("variable",)}

    column: str = Field(kw_only=False)
    """The proxy's column in the data."""
    shock: str = Field(kw_only=False)
    """The shock that it reads, by the name of its variable."""
    leak: Leak = 0.0
    """The prior standard deviation of its correlation with each shock that it should not read."""
    reliability: Reliability = Field(default_factory=Reliability)
    """The prior on reliability, as `{ a, b }`. Default: uniform."""

    @property
    def measurement(self) -> Proxies:
        """Its events, priors and checks, which are those of the presets' proxies."""
        return Proxies(self, [self.column], 1, self.reliability, self.event_variance)

    def named_shocks(self, var: VAR) -> list[Shock]:
        return own_shocks([self.shock])

    def sources(self) -> Iterable[str]:
        return [self.column]

    def data_columns(self, var: VAR) -> Iterable[str]:
        return self.measurement.sources(var.variables)

    def check_sample(self, sample: Sample) -> Iterable[FiscalvarWarning]:
        return self.measurement.check(sample)

    def measured_rows(
        self, whitened: Whitened, directions: Mapping[str, np.ndarray]
    ) -> list[Restriction]:
        q = directions[self.shock]
        return [Restriction(self.shock, row[None]) for row in np.eye(q.size) - q.T @ q]

    def default_priors(self) -> dict[str, Prior]:
        priors = self.measurement.default_priors()
        del priors["direction"]  # The directions are the scheme's.
        if self.leak:
            priors["leakage"] = Prior("Normal", support=None, mu=0.0, sigma=self.leak)
        return priors

    def shock_size(self, name: str, sample: Sample, prior: Prior) -> Any:
        """Add `event_scale` to the model. Return the shock's standard deviation by period (T,)."""
        import pymc as pm

        occurred = 1.0 * self.measurement.events(sample).occurred
        return 1 + pm.Data(f"{name}_in_event", occurred, dims="period") * (prior.variable() - 1)

    def observe(self, svar: StructuralVAR) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.distributions import correlation
        from fiscalvar.models.evidence.observation import observe_proxies

        name, sample, priors, q = svar.name, svar.sample, svar.priors, svar.unsigned[self.shock]
        rho = correlation(f"{name}_correlation", priors["reliability"])
        reliability = pm.Deterministic(f"{name}_reliability", rho**2)
        variance = priors["proxy_variance"].variable()

        loadings = pt.sign(rho) * pt.sqrt(reliability * variance) * q
        if self.event_variance:  # Reliability is that of the shock as it is in events.
            loadings /= pm.modelcontext(None)[f"{name}_event_scale"]
        if self.leak:
            leakage = priors["leakage"].variable(dims="variable")
            loadings += leakage - q * (q @ leakage)

        size = pm.Data(f"{name}_size", self.measurement.sizes(sample)[0])
        mean = size * svar.residuals @ (svar.whitened.equations @ loadings)
        noise = size**2 * (1 - reliability) * variance
        events = self.measurement.events(sample)
        observe_proxies(sample, events, priors, mean[:, None], noise[None, None], f"{name}_")

    def disturb_residuals(self, name: str, simulation: Simulation) -> None:
        given, occurred = simulation.parameters, np.ones(simulation.residuals.shape[:2], bool)
        if self.zeros == "censored":
            chance = _share(given, f"{name}_event_probability")
            occurred = simulation.rng.random(occurred.shape) < chance
        simulation.events[name] = occurred
        if self.event_variance:
            q = simulation.directions[self.shock][..., None]
            own = simulation.whitened @ q @ (simulation.factor @ q).mT
            excess = occurred * (_positive(given, f"{name}_event_scale") - 1)
            simulation.residuals += excess[..., None] * own
        elif f"{name}_event_scale" in given:
            raise InputError(f"{name}_event_scale applies only with event_variance = true.")

    def simulate_columns(self, name: str, simulation: Simulation) -> dict[str, np.ndarray]:
        given, q = simulation.parameters, simulation.directions[self.shock]
        rho, variance = _correlation(name, given), _positive(given, f"{name}_proxy_variance")
        loadings = rho * np.sqrt(variance) * q
        if self.event_variance:
            loadings /= given[f"{name}_event_scale"][:, None]
        if self.leak:
            leakage = given[f"{name}_leakage"]
            loadings += leakage - q * (q * leakage).sum(axis=1, keepdims=True)
        signal = (simulation.whitened @ loadings[..., None])[..., 0]
        noise = np.sqrt((1 - rho**2) * variance) * simulation.rng.standard_normal(signal.shape)
        size = self.reliability.proxy_sd or typical_size(simulation.sample, self.column)
        return {self.column: size * (signal + noise) * simulation.events[name]}

    def assumptions(self) -> str:
        others = leaked(self.leak, "every other shock")
        text = f"{self.column} measures the {self.shock} shock with random error, and {others}."
        if self.event_variance:
            text += " In its events that shock has a size of its own, and no other has."
        return text


def leaked(leak: float, shocks: str) -> str:
    """In words, that a series is unrelated to some shocks, or nearly so."""
    if not leak:
        return f"is unrelated to {shocks}"
    return f"has a correlation of zero, give or take {leak:g}, with {shocks}"


def typical_size(sample: Sample, column: str) -> float:
    """The root mean square of a column's non-zero values, or one where there are no data."""
    values = sample.frame[column].dropna() if column in sample.frame else np.ones(1)
    return float(np.sqrt((values[values != 0] ** 2).mean()))


def _correlation(name: str, given: Any) -> np.ndarray:
    """ρ (draws, 1), from itself or from the reliability."""
    signed, squared = f"{name}_correlation", f"{name}_reliability"
    if signed not in given:
        return np.sqrt(_share(given, squared))
    rho = checked_column(given, signed, "from -1 to 1", lambda each: each**2 <= 1)
    if squared in given and not np.allclose(rho[:, 0] ** 2, given[squared]):
        raise InputError(f"{squared} is the square of {signed}: give only one of them.")
    return rho


def _share(given: Any, name: str) -> np.ndarray:
    return checked_column(given, name, "from 0 to 1", lambda each: (each >= 0) & (each <= 1))


def _positive(given: Any, name: str) -> np.ndarray:
    return checked_column(given, name, "above 0", lambda each: each > 0)
