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

from fiscalvar._spec import Names, require
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run, flat, unchained
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.reliability import (
    Reliability,
    as_beta,
    check_once,
    measurement_priors,
)
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.instrumented import check_order, elasticities, identify, selector
from fiscalvar.models.linear import DIMS, Classical, propagate_residuals
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy import classical, diagnostics, exhibits, robustness
from fiscalvar.models.proxy.event_variance import EventVariance
from fiscalvar.models.proxy.pointwise import (
    draw_noise,
    is_scaled,
    proxy_log_likelihood,
    reliability_in_events,
    shock_weights,
)
from fiscalvar.models.proxy.proxy_sample import ProxySample
from fiscalvar.models.shortcuts.collapsed_proxy import JointPosterior, free_variables
from fiscalvar.models.var.foreign import domestic_covariance, require_domestic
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
    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS | {
        "loadings": ("variable", "proxy"),  # K, in `proxy = residuals' K + noise`
        "noise_covariance": ("proxy", "other_proxy"),
        "reliability": ("eigenvalue",),
        "event_probability": (),
        "event_scale": (),
    }
    required: ClassVar[tuple[str, ...]] = (*Classical.required, "reliability")
    tuning: ClassVar[dict[str, Any]] = {"tune": 600, "target_accept": 0.95}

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
        names = [*self.proxies, *filter(None, (self.spending, self.output))]
        for name in names:
            require("variable", name, self.var.variables)
        if len(set(names)) < len(names):
            raise ValueError("the proxied variables, spending and output must all differ")
        if len(self.proxies) == (~self.var.foreign_mask).sum():
            raise ValueError("every variable has a proxy, which leaves nothing to identify")
        if len(set(self.proxy_columns)) < len(self.proxy_columns):
            raise ValueError("a column is a proxy twice: each shock needs one of its own")
        check_order(self.order, list(self.proxies))
        require_domestic(self.var.foreign, names)
        check_once(self.reliability, self.priors)
        if self.event_variance and self.estimator == "classical":
            raise ValueError('event_variance is part of a likelihood: set estimator = "bayes"')
        return self

    def diagnostics(self, data: pd.DataFrame) -> pd.DataFrame:
        """For each proxy: its events, the first stage of its variable, and its predictability."""
        return diagnostics.table(self.evidence(self.prepare(as_frame(data))))

    def anderson_rubin(
        self, data: pd.DataFrame, horizon: int = 20, level: float = 0.95
    ) -> xr.Dataset:
        """Confidence sets for the unit responses that hold however weak the one proxy is.

        `estimate`, `lower` and `upper` are by (horizon, variable). Where a set is unbounded they
        are infinite, and `gap_lower` and `gap_upper` give the interval that it leaves out, if any.
        """
        return robustness.anderson_rubin(
            self.evidence(self.prepare(as_frame(data))), horizon, level
        )

    def without_each_event(self, data: pd.DataFrame, horizon: int = 20) -> xr.DataArray:
        """Classical unit responses (event, horizon, variable, shock), leaving each event out."""
        return robustness.without_each_event(self.evidence(self.prepare(as_frame(data))), horizon)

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
        evidence = self.evidence(self.prepare(as_frame(data)))
        return robustness.mistimed(evidence, horizon, share, draws, seed)

    @property
    def proxy_columns(self) -> list[str]:
        return [column for columns in self.proxies.values() for column in columns]

    def catalogue(self, sample: Sample) -> Catalogue:
        named = Roles(spending=self.spending or (), cycle=self.output)
        return replace(super().catalogue(sample), named=named)

    def output_variable(self, sample: Sample) -> str | None:
        cycle = self.output or self.catalogue(sample).roles.cycle
        return None if cycle in self.proxies else cycle

    def sources(self) -> Iterable[str]:
        return [*self.proxy_columns, *(n for n in self.purge if n not in self.var.variables)]

    def proxy_events(self, sample: Sample) -> Events:
        return self.read_events(sample, self.proxy_columns)

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        events = self.proxy_events(sample)
        count, needed = int(events.occurred.sum()), len(self.proxies) + len(events.names) + 1
        if count < needed:
            raise InputError(f"{count} events are too few for these proxies: they need {needed}.")
        self.check_quiet_periods(events)
        return sample.with_flags(self.event_flags(sample, events))

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in (*self.proxies, *filter(None, [self.spending]))]

    def coords(self, sample: Sample) -> dict[str, Any]:
        proxies = {"proxy": self.proxy_columns, "other_proxy": self.proxy_columns}
        return super().coords(sample) | proxies | {"eigenvalue": np.arange(len(self.proxies))}

    def evidence(self, sample: Sample) -> ProxySample:
        shocks = self.named_shocks(sample)
        return ProxySample(
            sample,
            self.proxy_events(sample),
            self.proxies,
            self.var.conjugate_posterior(sample).mean,
            shocks,
            partial(self.identified, np, sample),
            self,
        )

    def proxy_sizes(self, sample: Sample) -> np.ndarray:
        """What each proxy is divided by, so that the prior is free of its units."""
        sizes, given = self.proxy_events(sample).sizes, self.reliability.proxy_sd
        return sizes if given is None else np.full_like(sizes, given)

    def default_priors(self) -> dict[str, Prior]:
        counts, censored = (len(self.proxies), len(self.proxy_columns)), self.zeros == "censored"
        own = measurement_priors(self.reliability, *counts, censored=censored)
        return super().default_priors() | own | self.event_priors()

    def identified(
        self, xp: ModuleType, sample: Sample, covariance: Any, weights: Any
    ) -> dict[str, Any]:
        """`impact` and `adjusted_impact`, from any weights (..., n, k) that span the shocks."""
        instruments = list(self.proxies)
        weights = weights @ xp.linalg.inv(selector(sample, instruments).T @ weights)
        covariance = domestic_covariance(xp, covariance, self.var.foreign_mask)
        return identify(xp, sample, covariance, weights, instruments, self.order, self.spending)

    def statement(self, sample: Sample) -> Any:
        import pytensor.tensor as pt

        from fiscalvar.models.evidence.measurement import statement

        data = sample, self.proxy_events(sample), self.proxy_sizes(sample)
        priors, coords = self.all_priors(), self.model_coords(sample)
        return statement(self.var, *data, priors, coords, partial(self.identified, pt, sample))

    def latent(self, sample: Sample, posterior: xr.Dataset) -> xr.Dataset:
        if "direction" in posterior:
            return posterior
        drawn = unchained(posterior)
        if self.var.foreign:  # The direction lies among the domestic residuals, given the others.
            home = ~self.var.foreign_mask
            given = domestic_covariance(np, drawn["covariance"], ~home)[:, home][..., home]
            drawn |= {"covariance": given, "loadings": drawn["loadings"][:, home]}
        free = free_variables(drawn, self.proxy_sizes(sample))
        dims = {
            k: ["chain", "draw", *(f"{k}_{i}" for i in range(1, v.ndim))] for k, v in free.items()
        }
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        return posterior.assign(
            {k: (dims[k], v.reshape(*shape, *v.shape[1:])) for k, v in free.items()}
        )

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        distances = super().distances(sample, posterior)
        if not self.event_variance:
            return distances
        drawn = unchained(posterior)
        residuals = sample.y - sample.x @ drawn["coefficients"]
        shocks = residuals @ shock_weights(drawn, len(self.proxies))
        sizes = self.shock_sizes(drawn, self.proxy_events(sample).occurred)
        return distances.with_larger(shocks, sizes)

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        drawn, distances = unchained(posterior), self.distances(sample, posterior)
        series = self.var.error_distribution.log_likelihood(drawn, distances, sample.dummied)
        residuals = sample.y - sample.x @ drawn["coefficients"]
        events, censored = self.proxy_events(sample), self.zeros == "censored"
        return series + proxy_log_likelihood(events, residuals, drawn, censored=censored)

    def observed(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return np.c_[sample.y, self.proxy_events(sample).observed(self.zeros)]

    def log_prior(self, sample: Sample, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        if len(self.proxy_columns) > 1 or not self.conjugate:
            return None
        priors, drawn = self.all_priors(), unchained(self.latent(sample, posterior))
        found = self.var.log_prior(sample, priors, posterior)
        found["direction"] = np.zeros(len(drawn["direction"]))
        rest = (name for name in priors if name not in found)
        return found | {name: priors[name].log_density(drawn[name]).ravel() for name in rest}

    def joint(self, sample: Sample) -> JointPosterior | None:
        """The posterior with the coefficients integrated out, under the priors that allow it."""
        prior = as_beta(self.reliability, self.all_priors())
        if prior is None or not self.conjugate:
            return None
        if self.var.error_distribution.scaled or self.event_variance or self.var.foreign:
            return None
        reduced, events = self.var.conjugate_posterior(sample), self.proxy_events(sample)
        sizes = self.proxy_sizes(sample)
        return JointPosterior(sample, reduced, events, sizes, len(self.proxies), prior)

    def reported(
        self, xp: ModuleType, sample: Sample, sizes: np.ndarray, parameters: Sequence[Any]
    ) -> dict[str, Any]:
        """The reported parameters, from L, V, Γ and S and the sizes of the proxies."""
        factor, directions, loadings, noise = parameters
        covariance, span = factor @ factor.mT, xp.linalg.inv(factor).mT @ directions
        shares = loadings @ xp.linalg.inv(loadings.mT @ loadings + noise) @ loadings.mT
        return {
            "covariance": covariance,
            **self.identified(xp, sample, covariance, span),
            "loadings": span @ loadings * sizes,
            "noise_covariance": noise * np.outer(sizes, sizes),
            "reliability": xp.linalg.eigh(shares)[0],
        }

    def shortcut(self, sample: Sample, run: Run) -> Draws | None:
        if (joint := self.joint(sample)) is None:
            return None
        draws = joint.chains(run)
        *parameters, coefficients = joint.parameters(flat(draws.posterior.free), run.rng)
        arrays = {
            "coefficients": coefficients,
            **self.reported(np, sample, joint.sizes, parameters),
        }
        occurred = joint.events.occurred[joint.events.known]
        arrays["event_probability"] = self.event_probability(occurred, run.rng, run.draws)
        return replace(draws, posterior=self.labelled(sample, arrays))

    def event_probability(
        self, occurred: np.ndarray, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """Censoring is independent of all else, so its Beta prior is updated by itself."""
        if self.zeros == "observed":
            return np.ones(size)
        prior = self.all_priors()["event_probability"].parameters
        return rng.beta(prior["alpha"] + occurred.sum(), prior["beta"] + (~occurred).sum(), size)

    def estimate(self, sample: Sample, run: Run) -> Draws:
        estimate = partial(self._estimate, sample, self.proxy_events(sample))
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

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        self.check_event_scale(parameters)
        residuals = self.var.draw_residuals(sample, parameters, rng)
        errors = draw_noise(residuals, len(self.proxy_columns), parameters, rng)
        occurred = np.ones(residuals.shape[:2], bool)
        if self.zeros == "censored":
            occurred = rng.random(occurred.shape) < parameters["event_probability"][:, None]
        if self.event_variance:
            weights = shock_weights(parameters, len(self.proxies))
            own = residuals @ weights @ (parameters["covariance"] @ weights).mT
            residuals += (self.shock_sizes(parameters, occurred) - 1)[..., None] * own
        proxies = (residuals @ parameters["loadings"] + errors) * occurred[..., None]
        columns = dict(zip(self.proxy_columns, np.moveaxis(proxies, -1, 0), strict=True))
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
        return self.measured(sample, posterior) | structural

    def measured(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The quantities of the proxies' own equation."""
        own = {k: posterior[k] for k in ("reliability", "event_scale") if k in posterior}
        if is_scaled(posterior):
            events = self.proxy_events(sample)
            own["reliability_in_events"] = reliability_in_events(sample, events, posterior)
        return own

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        yield from diagnostics.weakness(self.evidence(fit.sample), fit)
        if fit.point and self.bootstrap == "wild":
            yield IdentificationWarning(
                "The wild bootstrap's bands are far too narrow for a proxy, above all on impact. "
                'They are for reproducing papers: for inference, set bootstrap = "block".'
            )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        sample, prior = fit.sample, self.all_priors()["reliability"]
        outputs = [each.output for each in multipliers if each.output in sample.names]
        output = next(iter(outputs), self.output_variable(sample) or sample.names[-1])
        return list(exhibits.exhibits(self.evidence(sample), prior, fit, horizon, output))

    def assumptions(self) -> str:
        text = (
            f"Whenever it is recorded, {' or '.join(self.proxy_columns)} measures the "
            f"{' and '.join(self.proxies)} shock with random error, and is unrelated to every "
            "other shock of the same period. No timing or elasticity is assumed."
        )
        if self.zeros == "censored":
            text += " Only the periods with an event identify the shock."
        if self.event_variance:
            text += " In those it has a size of its own, and every other shock its usual size."
        if self.spending:
            text += f" Within a period, {self.spending} reacts to no shock but these and its own."
        return text
