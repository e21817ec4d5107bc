"""The proxy SVAR: narrative or other measures as noisy, censored readings of the shocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run, flat, unchained
from fiscalvar.models.adjusted import following_impact
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.evidence.events import Events, EventVariance
from fiscalvar.models.evidence.proxies import DIMS as PROXY_DIMS
from fiscalvar.models.evidence.proxies import TUNING, Proxies
from fiscalvar.models.evidence.reliability import (
    Reliability,
    check_once,
)
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.instrumented import (
    check_proxied,
    elasticities,
    from_span,
    selector,
)
from fiscalvar.models.linear import DIMS, Classical, propagate_residuals
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy import classical, diagnostics, exhibits, robustness
from fiscalvar.models.proxy.ordering import ordering_flags
from fiscalvar.models.proxy.proxy_sample import ProxySample
from fiscalvar.models.proxy.shortcut import ProxyShortcut
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conditioning import FutureErrors
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock


class ProxySVAR(EventVariance, Classical):
    """Each proxy reads the shocks of interest with error, in event periods, and no other shock.

    The VAR and the measurement equation are estimated jointly.
    """

    type_name: ClassVar[str] = "proxy"
    title: ClassVar[str] = "Proxy SVAR"
    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS | PROXY_DIMS
    required: ClassVar[tuple[str, ...]] = (*Classical.required, "reliability")
    tuning: ClassVar[dict[str, Any]] = TUNING

    proxies: Annotated[dict[str, Annotated[Names, Field(min_length=1)]], Field(min_length=1)]
    """For each fiscal variable its proxy column, or several. Its shock takes its name."""
    order: Names = ()
    """A recursive order among several shocks. Default: each is ordered last for its own."""
    spending: str | None = None
    """A variable that reacts to no other shock within the period: adds its shock beside these."""
    output: str | None = None
    """The variable to which the reported elasticities refer. Default: `gdp`, if there is one."""
    reliability: Reliability = Field(default_factory=Reliability)
    """The prior on reliability, as `{ a, b }`. Default: uniform."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        others = [*filter(None, (self.spending, self.output))]
        check_proxied(self.var, self.proxies, self.order, others)
        check_once(self.reliability, self.priors)
        if self.event_variance and self.estimator == "classical":
            raise ValueError('event_variance is part of a likelihood: set estimator = "bayes"')
        return self

    def diagnostics(self, data: pd.DataFrame) -> pd.DataFrame:
        """For each proxy: its events, the first stage of its variable, and its predictability."""
        return diagnostics.table(self.on_sample(self.prepare(as_frame(data))))

    def anderson_rubin(
        self, data: pd.DataFrame, horizon: int = 20, level: float = 0.95
    ) -> xr.Dataset:
        """Confidence sets for the unit responses that hold however weak the one proxy is.

        `estimate`, `lower` and `upper` are by (horizon, variable). Where a set is unbounded they
        are infinite, and `gap_lower` and `gap_upper` give the interval that it leaves out, if any.
        """
        return robustness.anderson_rubin(
            self.on_sample(self.prepare(as_frame(data))), horizon, level
        )

    def without_each_event(self, data: pd.DataFrame, horizon: int = 20) -> xr.DataArray:
        """Classical unit responses (event, horizon, variable, shock), leaving each event out."""
        return robustness.without_each_event(self.on_sample(self.prepare(as_frame(data))), horizon)

    def mistimed(
        self,
        data: pd.DataFrame,
        horizon: int = 20,
        *,
        share: float = 0.5,
        draws: int = 1000,
        seed: int = 0,
    ) -> xr.DataArray:
        """Classical unit responses (draw, horizon, variable, shock) when each event is moved by
        one period, earlier or later, with probability `share`."""
        evidence = self.on_sample(self.prepare(as_frame(data)))
        return robustness.mistimed(evidence, horizon, share, draws, seed)

    @property
    def measurement(self) -> Proxies:
        columns = [column for columns in self.proxies.values() for column in columns]
        return Proxies(self, columns, len(self.proxies), self.reliability, self.event_variance)

    def catalogue(self, sample: Sample) -> Catalogue:
        named = Roles(spending=tuple(filter(None, [self.spending])), cycle=self.output)
        return replace(super().catalogue(sample), named=named)

    def output_variable(self, sample: Sample) -> str | None:
        cycle = self.output or self.catalogue(sample).roles.cycle
        return None if cycle in self.proxies else cycle

    def sources(self) -> Iterable[str]:
        return self.measurement.sources(self.var.variables)

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        return sample.with_flags(self.measurement.check(sample))

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in (*self.proxies, *filter(None, [self.spending]))]

    def coords(self, sample: Sample) -> dict[str, Any]:
        return super().coords(sample) | self.measurement.coords()

    def on_sample(self, sample: Sample) -> ProxySample:
        shocks = self.named_shocks(sample)
        return ProxySample(
            sample,
            self.measurement.events(sample),
            self.proxies,
            shocks,
            partial(self.identified, np, sample),
            self,
        )

    def default_priors(self) -> dict[str, Prior]:
        return super().default_priors() | self.measurement.default_priors()

    @property
    def as_var_states(self) -> bool:
        return super().as_var_states and not self.event_variance

    def identified(
        self, xp: ModuleType, sample: Sample, covariance: Any, weights: Any
    ) -> dict[str, Any]:
        """`impact` and `adjusted_impact`, from any weights (..., n, k) that span the shocks."""
        keys = self.var.foreign_mask, list(self.proxies), self.order, self.spending
        return from_span(xp, sample, covariance, weights, *keys)

    def observe_series(self, sample: Sample, mean: Any, coefficients: Any, covariance: Any) -> Any:
        from fiscalvar.models.evidence.measurement import larger_shocks
        from fiscalvar.models.var.statement import observe_series

        priors = self.all_priors()
        larger = larger_shocks(self.measurement, sample, priors, covariance)
        return observe_series(self.var, sample, priors, mean, covariance, larger)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.evidence.measurement import measurement

        weights = measurement(self.measurement, sample, self.all_priors(), covariance, residuals)
        for name, value in self.identified(pt, sample, covariance, weights).items():
            pm.Deterministic(name, value, dims=self.dims[name])

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        return self.measurement.distances(sample, unchained(posterior))

    def estimate(self, sample: Sample, run: Run) -> Draws:
        estimate = partial(self._estimate, sample, self.measurement.events(sample))
        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimate))

    def _estimate(self, sample: Sample, events: Events, fits: Replicates) -> dict[str, np.ndarray]:
        demean = self.demean and self.bootstrap != "wild"
        proxies, occurred = classical.resampled(events, fits, demean=demean)
        # A replication with too few events gets stand-in numbers, and is then marked to be redrawn.
        usable = classical.informative(proxies) & (
            occurred.sum(axis=1) > len(self.proxies) + len(events.names)
        )
        proxies[~usable], occurred[~usable] = events.filled, events.occurred
        rows = np.where(usable[:, None], fits.rows, np.arange(len(sample.periods)))
        missing, known = np.isnan(events.values)[rows], events.known[rows].sum(axis=1)
        covariance, chosen = fits.covariance, selector(sample, list(self.proxies))
        weights = classical.instrument_weights(fits.residuals, covariance, proxies, chosen)
        return {
            "coefficients": fits.coefficients,
            "covariance": covariance,
            **self.identified(np, sample, covariance, weights),
            **classical.measurement(
                fits.residuals, covariance, proxies, occurred, missing, weights
            ),
            "event_probability": np.where(usable, occurred.sum(1) / known, np.nan),
        }

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        keys = self.var.foreign_mask, list(self.proxies), self.spending
        draws = following_impact(sample, draws, *keys, through_spending=True)
        return super().concluded(sample, draws, run, edited=edited)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        residuals = self.var.draw_residuals(sample, parameters, rng)
        residuals, columns = self.measurement.simulate(residuals, parameters, rng)
        return propagate_residuals(sample, parameters, residuals), columns

    def future_errors(self, sample: Sample, posterior: xr.Dataset) -> FutureErrors:
        errors = super().future_errors(sample, posterior)
        if not self.event_variance:
            return errors
        proxied = posterior.impact.sel(shock=list(self.proxies))
        return errors.with_larger(
            flat(proxied), flat(posterior.event_scale), flat(posterior.event_probability)
        )

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        structural = elasticities(
            sample,
            posterior,
            list(self.proxies),
            self.output_variable(sample),
            self.spending,
            self.var.foreign_mask,
        )
        return self.measurement.quantities(sample, posterior) | structural

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        yield from diagnostics.weakness(
            fit, self.measurement.events(fit.sample), list(self.proxies)
        )
        yield from ordering_flags(fit, self.proxies, self.order)
        if fit.point and self.bootstrap == "wild":
            yield IdentificationWarning(
                "The wild bootstrap's bands are far too narrow for a proxy, above all on impact. "
                'They are for reproducing papers: for inference, set bootstrap = "block".'
            )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        sample, prior = fit.sample, self.all_priors()["reliability"]
        outputs = [each.output for each in multipliers if each.output in sample.names]
        output = next(iter(outputs), self.output_variable(sample) or sample.names[-1])
        return list(exhibits.exhibits(self.on_sample(sample), prior, fit, horizon, output))

    def shortcut(self, sample: Sample) -> Shortcut:
        return ProxyShortcut(self, sample)

    def assumptions(self) -> str:
        text = self.measurement.assumptions(list(self.proxies))
        if self.spending:
            text += f" Within a period, {self.spending} reacts to no shock but these and its own."
        return text
