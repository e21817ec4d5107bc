"""Identification by the signs of responses, with zeros, dates, bounds and proxies besides."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Whole, require, within
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.models.evidence.events import ProxyOptions
from fiscalvar.models.evidence.proxies import DIMS as PROXY_DIMS
from fiscalvar.models.evidence.proxies import TUNING, Proxies
from fiscalvar.models.evidence.reliability import Reliability, check_once
from fiscalvar.models.evidence.restrictions import narrative
from fiscalvar.models.evidence.restrictions.checks import (
    check_errors,
    check_shocks,
    twin_flags,
    uncorrelated_with,
)
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.restrictions.shocks import SignShock
from fiscalvar.models.evidence.restrictions.statement import features_of
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.foresight import foresight_table
from fiscalvar.models.instrumented import check_proxied, from_span
from fiscalvar.models.linear import VARScheme, propagate_residuals
from fiscalvar.models.long_run import long_run_flags
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy.diagnostics import weakness
from fiscalvar.models.proxy.ordering import ordering_flags
from fiscalvar.models.shortcuts.rejection import accept
from fiscalvar.models.sign import diagnostics, model, ordered, proposals
from fiscalvar.models.sign.bounds import Measure, Request, robust_bounds
from fiscalvar.models.sign.shortcut import SignShortcut
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock
from fiscalvar.responses.rules import output_elasticities

_FOR_PROXIES = (*ProxyOptions.model_fields, "order", "reliability")
_STARTS = 64  # the admissible draws sought for the start of the model


class SignSVAR(ProxyOptions, VARScheme):
    """Shocks are told apart by the signs of their effects (Mountford and Uhlig 2009).

    `rejection` keeps every rotation that meets the restrictions, so its bands cover the whole
    identified set. `penalty` picks one rotation for each draw of the VAR, shock by shock.
    """

    type_name: ClassVar[str] = "sign"
    title: ClassVar[str] = "Sign restrictions"
    dims: ClassVar[dict[str, tuple[str, ...]]] = (
        VARScheme.dims | PROXY_DIMS | dict.fromkeys(ordered.OUTCOMES, ("restricted_shock",))
    )

    shocks: dict[str, SignShock]
    """The restrictions on each shock. Their order matters to the penalty, and not to rejection."""
    method: Literal["rejection", "penalty"] = "rejection"
    """Keep all rotations that meet the restrictions, or the one of least penalty."""
    max_tries: Annotated[Whole, Field(ge=2, le=1_000_000)] = 250
    """Under rejection, about the most draws of the VAR to try for each draw that is kept."""
    scales: dict[str, Annotated[Number, Field(gt=0)]] = Field(default_factory=dict)
    """In the penalty, what each variable's response is divided by. Default: the standard
    deviation of its first difference, outside dummied periods."""
    proxies: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    """Shocks that a proxy identifies instead, as in the proxy scheme. They come first."""
    order: Names = ()
    """With several proxied shocks, the recursive order that makes them uncorrelated."""
    reliability: Reliability = Field(default_factory=Reliability)
    """The prior on the proxies' reliability, as `{ a, b }`. Default: uniform."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.proxies:
            check_proxied(self.var, self.proxies, self.order)
            check_once(self.reliability, self.priors)
        else:
            for key, _ in self.__repr_args__():
                if key in _FOR_PROXIES:
                    hint = " A zero restriction is the key zero of a shock" * (key == "zeros")
                    raise ValueError(f"{key} applies only together with proxies.{hint}")
        if len(self.proxies) > 1 and not self.order:
            raise ValueError(
                "several proxied shocks must be uncorrelated here, which takes a recursive order "
                f"among them: set order, such as {list(self.proxies)}"
            )
        penalty = self.method == "penalty"
        with within("scales"):
            for name in self.scales:
                require("variable", name, self.var.variables)
        if self.scales and not penalty:
            raise ValueError('scales apply only to method = "penalty"')
        variables = list(self.var.variables)
        check_shocks(self.shocks, variables, list(self.proxies), penalty, self.var.foreign)
        check_errors(self.shocks, self.var.errors)
        return self

    @property
    def measurement(self) -> Proxies | None:
        columns = [column for columns in self.proxies.values() for column in columns]
        return Proxies(self, columns, len(self.proxies), self.reliability) if columns else None

    @property
    def _drawn(self) -> dict[str, SignShock]:
        return {name: shock for name, shock in self.shocks.items() if name not in self.proxies}

    @property
    def shock_names(self) -> list[str]:
        return [*self.proxies, *self._drawn]

    def sources(self) -> Iterable[str]:
        return self.measurement.sources(self.var.variables) if self.measurement else ()

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        if self.measurement:
            sample = sample.with_flags(self.measurement.check(sample))
        self.restrictions(sample)  # checks the dates and horizons
        return sample.with_flags(twin_flags(self._drawn))

    def named_shocks(self, sample: Sample) -> list[Shock]:
        shocks = [Shock(name, name) for name in self.proxies]
        return shocks + [each.named(name, sample.names) for name, each in self._drawn.items()]

    def coords(self, sample: Sample) -> dict[str, Any]:
        measured = self.measurement.coords() if self.measurement else {}
        return measured | super().coords(sample) | {"restricted_shock": list(self._drawn)}

    def restrictions(self, sample: Sample, *, dates: bool = True) -> Restrictions:
        shocks = self.shocks if dates else {k: s.undated() for k, s in self.shocks.items()}
        return Restrictions(shocks, sample, self.proxies, self.var.foreign)

    def default_priors(self) -> dict[str, Prior]:
        priors = super().default_priors()
        if self.measurement:
            priors |= self.measurement.default_priors()
        if self.method == "penalty":
            return priors
        note = "made orthonormal: a uniform rotation, cut down by the restrictions"
        return priors | {"directions": Prior("Normal", mu=0, sigma=1, note=note)}

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        factor, priors = pt.linalg.cholesky(covariance), self.all_priors()
        restrictions, proxied = self.restrictions(sample), factor[:, :0]
        if self.measurement:
            from fiscalvar.models.evidence.measurement import measurement

            weights = measurement(self.measurement, sample, priors, covariance, residuals)
            keys = self.var.foreign_mask, list(self.proxies), self.order
            impact = from_span(pt, sample, covariance, weights, *keys)["impact"]
            proxied = pt.linalg.solve_triangular(factor, impact, lower=True)
        features = features_of(restrictions, coefficients, factor, residuals)
        if self.method == "penalty":
            least = partial(ordered.in_turn, restrictions, *self.penalty_terms(sample))
            rotation = model.by_penalty(least, features, proxied)
        else:
            prior = priors["directions"]
            rotation = model.by_rejection(restrictions, prior, features, proxied, self.shock_names)
        pm.Deterministic("impact", factor @ rotation, dims=("variable", "shock"))

    def statement(self, sample: Sample) -> Any:
        """The model, set to start from a point that meets the restrictions."""
        from fiscalvar.models.distributions import move_start

        stated = super().statement(sample)
        if self.method == "rejection":
            run, restrictions = Run(Sampling()), self.restrictions(sample)
            source = proposals.rough(self, sample, run.rng)
            found = accept(restrictions, source, run, _STARTS, self.max_tries)[0]
            rotation, k = found["rotation"], len(self.shock_names)
            listed = [restrictions.positions[name] for name in self._drawn]
            found["directions"] = rotation[..., [*listed, *range(k, rotation.shape[-1])]]
            found["covariance"] = found["factor"] @ found["factor"].mT
            for variable in stated.free_RVs:
                if variable.name in found:
                    move_start(variable, found[variable.name][0])
        return stated

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        from fiscalvar.inference.nuts import sample_model

        if self.method == "penalty":
            return sample_model(model, run, **(TUNING if self.proxies else {}))
        draws = sample_model(model, run, tune=2000, walls=True)
        # `latent` finds the directions again, free of a length and a sign that mean nothing.
        idle = ["directions"] * (run.model is None and "directions" not in self.priors)
        posterior = draws.posterior.drop_vars([*idle, "admissible"], errors="ignore")
        return replace(draws, posterior=posterior)

    def facts(self, fit: Fit) -> dict[str, float | str]:
        return super().facts(fit) | diagnostics.penalty_facts(fit.posterior)

    def penalty_terms(self, sample: Sample) -> tuple[dict[str, list[str]], np.ndarray]:
        """The shocks to which each is orthogonal, and the scale of each variable's responses."""
        partners = uncorrelated_with(self._drawn, list(self.proxies))
        return partners, ordered.response_scales(sample, self.scales)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        dated = any(shock.dates for shock in self.shocks.values())
        if dated and self.measurement:
            raise Undefined("data cannot be simulated with both proxies and dated shocks.")
        residuals = self.var.draw_residuals(sample, parameters, rng)
        if self.measurement:
            residuals, columns = self.measurement.simulate(residuals, parameters, rng)
            return propagate_residuals(sample, parameters, residuals), columns
        if dated:
            if parameters["impact"].shape[1:] != (
                shape := (len(sample.names), len(self.shock_names))
            ):
                raise InputError(f"impact must have a column for each shock: the shape {shape}.")
            told = self.restrictions(sample), self.shock_names, self.var.error_distribution
            residuals = narrative.as_told(*told, residuals, parameters, rng)
        return propagate_residuals(sample, parameters, residuals), {}

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        measured = self.measurement.quantities(sample, posterior) if self.measurement else {}
        return measured | output_elasticities(self.catalogue(sample), posterior)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        yield from diagnostics.flags(fit)
        if lasting := [name for shock in self.shocks.values() for name in shock.in_the_long_run]:
            yield from long_run_flags(fit, dict.fromkeys(lasting))
        if self.measurement:
            yield from weakness(fit, self.measurement.events(fit.sample), list(self.proxies))
            yield from ordering_flags(fit, self.proxies, self.order)

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        said = diagnostics.restrictions_table(self.shocks, self.proxies, fit.sample)
        exhibits = [said, *diagnostics.exhibits(fit, horizon)]
        if columns := [name for each in self.proxies.values() for name in each]:
            exhibits.append(foresight_table(fit.sample, columns))
        distinct = {(s.shock_name, s.instrument, s.output): s for s in multipliers}.values()
        for spec in distinct if self.method == "rejection" and not fit.edited else ():
            with suppress(Undefined):  # The shock is a proxy's, or zeros leave it no freedom.
                exhibits += diagnostics.robust_table(fit, spec, horizon)
        return exhibits

    def bounds(self, fit: Fit, measure: Measure, search: Mapping[str, Any]) -> xr.Dataset:
        if self.method == "penalty":
            raise Undefined(
                "the penalty picks one rotation for each draw of the VAR, so it leaves no set to "
                'bound. For all that its signs allow, fit with method = "rejection".'
            )
        if fit.edited:
            raise Undefined("an edited model may admit other rotations than the scheme does.")
        return robust_bounds(fit, self.restrictions(fit.sample), measure, Request(**search))

    def shortcut(self, sample: Sample) -> Shortcut:
        return SignShortcut(self, sample)

    def assumptions(self) -> str:
        text = f"Each restricted shock ({', '.join(self.shocks)}) does as its restrictions say. "
        if self.method == "penalty":
            text += (
                "Of all shocks that could, each in turn is the one that moves its restricted "
                "variables most. That choice is an assumption of its own, and narrows the bands. "
                "It can even fix a number: after a first shock with signs on output and revenue "
                "alone, a later shock's cumulative tax multiplier over the restricted periods is "
                "set by the scales of those two, whatever the VAR says, unless a sign binds."
            )
        else:
            text += (
                "All shocks are uncorrelated, and every rotation that meets the restrictions is "
                "equally likely beforehand. More data do not remove that prior's influence."
            )
        if self.measurement:
            return f"{self.measurement.assumptions(list(self.proxies))} {text}"
        return text
