"""Local projections on a panel, pooled in part or completely."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.checks import check_sample
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import as_ranges
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning, InputError
from fiscalvar.inference.run import CHAINS, Draws, Run, flat, in_chains
from fiscalvar.models.panel import projection_diagnostics
from fiscalvar.models.panel.countries import Frames, typical, unbroken
from fiscalvar.models.panel.pooled import Pooled
from fiscalvar.models.panel.projection_design import PanelDesign
from fiscalvar.models.panel.projection_evidence import gather
from fiscalvar.models.panel.projection_sandwich import PanelSandwich
from fiscalvar.models.panel.projection_scheme import PanelProjection
from fiscalvar.models.panel.projection_shortcut import Hierarchy
from fiscalvar.models.projections import diagnostics
from fiscalvar.models.projections.scheme import LocalProjection
from fiscalvar.models.var.spec import VAR

_CONFLICT = 0.002  # the chance that a country like the others is said to differ from them
Parts = Callable[[str | None], Draws]


class PooledProjections(Pooled):
    """Each country has its own constant and trends, and all share the controls' coefficients."""

    kind = LocalProjection

    @classmethod
    def check(cls, scheme: LocalProjection, *, partial: bool, time_effects: bool) -> None:
        if isinstance(scheme.var.lags, str):
            raise InputError(
                "pooled projections have one lag order for all countries: set lags to a number, "
                f'not "{scheme.var.lags}"'
            )
        if partial and scheme.estimator == "classical":
            raise InputError(
                'partial pooling is a prior, and estimator = "classical" takes none: set pooling = '
                '"complete" or "none", or estimator = "bayes"'
            )

    def __init__(
        self, scheme: LocalProjection, frames: Frames, *, partial: bool, time_effects: bool
    ) -> None:
        self.design = design = PanelDesign(scheme, frames, time_effects=time_effects)
        self.countries, self.left_out, self.partial = design.countries, design.left_out, partial
        self.frames = {name: frames[name] for name in self.countries}
        if len(self.countries) < (least := 2 + (partial and time_effects)):
            why = "".join(f" {name} is left out: {text}" for name, text in self.left_out.items())
            needs = "partial pooling with time_effects" if least > 2 else "pooling"
            raise InputError(f"{needs} needs at least {least} countries.{why[:600]}")
        keys = ("hc3", None) if partial else (scheme.covariance, scheme.bandwidth)
        self.sandwich = PanelSandwich(design, *keys)
        self.prior = scheme.all_priors()["coefficients"]
        self.flags = list(projection_diagnostics.flags(scheme, design, self.sandwich, partial))
        self.facts = self._facts()
        self.scheme = self._settled(scheme)
        self.group = self._sample(
            typical(scheme.var, self.frames, self._columns), design.rows.any(axis=0)
        )
        self.coords = scheme.coords(self.group)
        self.shape = tuple(map(len, self.coords.values()))
        scheme.check_prior(self.shape)

    def _facts(self) -> dict[str, float | str]:
        sandwich, transition = self.sandwich, self.design.transition
        counts = (~np.isnan(sandwich.residuals)).sum(axis=(2, 3)).max(axis=1)
        facts: dict[str, float | str] = {
            "countries": len(self.countries),
            "observations_by_horizon": ", ".join(map(str, counts)),
        }
        if not self.partial:
            facts["covariance"] = sandwich.name
            facts |= {} if sandwich.clustered else {"bandwidth": sandwich.bandwidth}
        return facts | (transition.facts if transition else {})

    def _settled(self, scheme: LocalProjection) -> PanelProjection:
        """The scheme with the shocks' sizes and the transition of the whole panel. A proxy's first
        stage adds to the facts and the flags."""
        design, transition = self.design, self.design.transition
        keys = {name: getattr(scheme, name) for name in scheme.model_fields_set}
        shocks = self.sandwich.surprises[0, 0] if scheme.recursive else design.shocks
        whole = shocks[design.rows].reshape(-1, len(scheme.shocks), 2 if transition else 1).sum(-1)
        sizes = whole.std(axis=0, ddof=not scheme.recursive).tolist()
        keys["shock_sd"] = dict(zip(scheme.shocks, sizes, strict=True))
        if transition:
            speed = "threshold" if np.isinf(transition.speed) else transition.speed
            keys |= {"center": transition.center, "speed": speed, "states": transition.states}
        if scheme.instrumented:
            [(name, column)] = scheme.series.items()
            states = diagnostics.regime_weights(transition)
            t = diagnostics.first_stage(self.sandwich, design.variables.index(name), states)
            keys["raises"] = diagnostics.direction(t) > 0
            self.facts |= diagnostics.strength_facts(t)
            self.flags += diagnostics.strength_flags(t**2, name, column)
        keys["pooling"] = "partial" if self.partial else "complete"
        return PanelProjection(**keys, time_effects=design.time_effects)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (*self.scheme.series.values(), *self.scheme.state_columns())

    def _sample(self, frame: pd.DataFrame, rows: np.ndarray) -> Sample:
        """The longest run of complete periods, within the span of the `rows` (T,) that the
        regressions use if that holds one. It gives shares and units, and no estimate."""
        whole, used = (
            self.scheme.var.replace(lags=self.scheme.longest_lag),
            self.design.periods[rows],
        )

        def aligned(var: VAR) -> Sample:
            return replace(unbroken(var, frame)[0].align(frame, self._columns), flags=())

        if len(used):
            with suppress(InputError):
                ends = used[0] - self.scheme.longest_lag, used[-1]
                return aligned(whole.replace(sample=[as_ranges([each])[0] for each in ends]))
        return aligned(whole)

    def apart(self, scheme: LocalProjection) -> LocalProjection:
        return scheme.replace(covariance="hc3") if scheme.covariance == "cluster" else scheme

    def part(self, country: str | None) -> tuple[PanelProjection, Sample]:
        if country is None:
            return self.scheme, self.group
        sample = self._sample(self.frames[country], self.design.rows[self.countries.index(country)])
        with suppress(InputError):  # What one country could not bear alone, the panel may.
            sample = check_sample(sample, shrunk=True)
        return self.scheme, sample

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(gather(self.design, self.sandwich))

    def statement(self) -> Any:
        from fiscalvar.inference.graphs import double_precision
        from fiscalvar.models.panel import projection_model
        from fiscalvar.models.projections import model

        with double_precision():
            if not self.partial:
                return model.statement(self.sandwich, self.prior, self.coords)
            evidence = self.hierarchy.evidence
            return projection_model.statement(evidence, self.prior, self.coords, self.countries)

    def draw(self, run: Run) -> Parts:
        quick = run.model is None and run.settings.sampler == "auto"
        if self.scheme.estimator == "classical" and not quick:
            raise InputError('sampling a model does not apply to estimator = "classical".')
        if self.partial:
            exact = quick and self.prior.distribution == "Flat"
            return self._described(*(self._exact(run) if exact else self._sampled(run)))
        size = self.shape, run.rng, run.draws
        if not quick or (drawn := self.sandwich.draw_under(self.prior, *size)) is None:
            draws = self._nuts(run)
        elif self.scheme.estimator == "classical":
            point = self._labelled(self.sandwich.estimates, chains=1)
            draws = Draws(self._labelled(drawn), "normal draws around least squares", point=point)
        else:
            draws = Draws(self._labelled(drawn), "exact draws of the sandwich posterior")
        # A country's share of the shocks' variation is its weight in the common estimate.
        weights = (self.sandwich.surprises[0] ** 2).sum(axis=2)
        own = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=-1)
        return self._described(lambda _: draws, 1 - own)

    def _labelled(self, responses: np.ndarray, chains: int = CHAINS) -> xr.Dataset:
        arrays = {"coefficients": responses.reshape(-1, *self.shape)}
        return in_chains(arrays, self.scheme.dims, self.coords, chains)

    def _nuts(self, run: Run) -> Draws:
        from fiscalvar.inference.nuts import sample_model

        model = self.statement() if run.model is None else run.model
        for name in ("coefficients", *["spread", "country_coefficients"] * self.partial):
            if name not in getattr(model, "named_vars", ()):
                raise InputError(
                    f"model must be a pm.Model with {name!r}, as panel.model(data) is."
                )
        return sample_model(model, run, target_accept=0.95 if self.partial else 0.8)

    def _sampled(self, run: Run) -> tuple[Parts, np.ndarray]:
        draws = self._nuts(run)
        joint = draws.posterior

        def part(country: str | None) -> Draws:
            if country is None:
                return replace(draws, posterior=joint[["coefficients", "spread"]])
            own = joint.country_coefficients.sel(country=country, drop=True)
            return replace(draws, posterior=xr.Dataset({"coefficients": own}))

        return part, self.hierarchy.borrowed(flat(joint.spread).reshape(run.draws, -1).T)

    def _exact(self, run: Run) -> tuple[Parts, np.ndarray]:
        hierarchy = self.hierarchy
        spread, seen, group = hierarchy.draw_group(run.rng, run.draws)

        def part(country: str | None) -> Draws:
            if country is None:
                posterior = self._labelled(hierarchy.responses(group))
                shaped = spread.T.reshape(posterior.coefficients.shape[:4])
                posterior["spread"] = posterior.coefficients.dims[:4], shaped
            else:  # A stream for each, so that the order in which they are asked for cannot matter.
                place = self.countries.index(country)
                rng = np.random.default_rng([run.settings.seed, 1 + place])
                deviation = hierarchy.draw_deviation(rng, place, spread, seen)
                posterior = self._labelled(hierarchy.responses(group + deviation))
            return Draws(posterior, "exact draws of the hierarchy")

        return part, hierarchy.borrowed(spread)

    def _described(self, bare: Parts, borrowed: np.ndarray) -> Parts:
        """The parts with their facts, and with a warning for a country that is unlike the rest.
        `borrowed` is (variable, country)."""
        design = self.design

        def facts(weights: np.ndarray) -> dict[str, float | str]:
            each = {
                f"borrowed {k}": float(v) for k, v in zip(design.variables, weights, strict=True)
            }
            return self.facts | {"borrowed": float(weights.mean())} | each

        def part(country: str | None) -> Draws:
            if country is None:
                return replace(bare(None), facts=facts(borrowed.mean(axis=1)))
            place = self.countries.index(country)
            own = facts(borrowed[:, place]) | {"own_periods": int(design.rows[place].sum())}
            if self.scheme.series:
                own["own_events"] = int(design.shocks[place].any(axis=1).sum())
            return replace(bare(country), facts=own, flags=tuple(self._differs(place)))

        return part

    def _differs(self, place: int) -> Iterator[FiscalvarWarning]:
        chances = self.hierarchy.conflict(place)
        if len(self.countries) > 2 and chances.min() * len(chances) < _CONFLICT:
            horizon, at = divmod(int(chances.argmin()), len(self.design.variables))
            effect = "draws it towards theirs" if self.partial else "puts theirs in its place"
            yield IdentificationWarning(
                f"This country's own response of {self.design.variables[at]!r} at horizon "
                f"{horizon} is far from what the other countries lead one to expect, and pooling "
                f'{effect}. Check its data, and read its result with pooling = "none" too.'
            )
