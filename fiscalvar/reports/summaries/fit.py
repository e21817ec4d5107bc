"""Every number that is reported for one fit: its draws, their summary, and the warnings due."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import (
    ConvergenceWarning,
    FiscalvarWarning,
    IdentificationWarning,
    Undefined,
)
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import convergence_flags
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.period_scales import scale_bands
from fiscalvar.models.scheme import Scheme
from fiscalvar.reports.style.wording import in_words
from fiscalvar.reports.summaries.multiplier import kinds, other_policy, quantity_name
from fiscalvar.reports.summaries.quantity import Summary, as_rows, described, summarise, table
from fiscalvar.responses.conversion import (
    SLOW,
    Conversion,
    ImpactWarning,
    Multiplier,
    conversion,
    typical_size,
)
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.rules import has_rule
from fiscalvar.responses.scenario import Scenario


class FixedWarning(IdentificationWarning):
    """A multiplier follows from the assumptions alone."""


def applies(what: Multiplier | Scenario | Derived, scheme: Scheme, sample: Sample) -> bool:
    """Whether a scheme has the shocks and variables that `what` speaks of."""
    variables = set(scheme.catalogue(sample).variables)
    shocks = {shock.name: shock for shock in scheme.named_shocks(sample)}
    if isinstance(what, Derived):
        return set(what.weights) <= variables
    if isinstance(what, Scenario):
        return set(what.steering()) <= set(shocks) and scheme.is_linear({})
    if isinstance(what.shock, Scenario):
        found, narrative = applies(what.shock, scheme, sample), False
    else:
        found = what.shock_name in shocks
        narrative = found and shocks[what.shock_name].narrative
    needed = {what.output} if narrative else {what.output, what.instrument, what.base} - {None}
    return found and needed <= variables


class FitSummary:
    """What is reported for one fit. Whatever does not apply to it is left out."""

    def __init__(
        self,
        fit: Fit,
        horizon: int,
        multipliers: Sequence[Multiplier],
        scenarios: Sequence[Scenario],
        derived: Mapping[str, Derived],
    ) -> None:
        fitting = partial(applies, scheme=fit.scheme, sample=fit.sample)
        self.fit = fit
        self.horizon = horizon
        self._exhibits: list[Exhibit] | None = None
        self.scenarios = [each for each in scenarios if fitting(each)]
        self._derived = {name: each for name, each in derived.items() if fitting(each)}
        wanted = [each for each in multipliers if fitting(each)]
        self.conversions = {each: conversion(each, fit.catalogue, horizon) for each in wanted}
        self.raised: dict[Multiplier | None, list[FiscalvarWarning]] = {}
        self.multipliers: dict[Multiplier, dict[str, Summary]] = {}
        self.lacking: dict[Multiplier, str] = {}  # those that it does not define, with the reason
        for each in wanted:
            try:
                with self._recording(each):
                    self.multipliers[each] = kinds(fit, each, self.conversions[each], horizon)
            except Undefined as reason:
                self.lacking[each] = str(reason)
                del self.conversions[each]
        self.elasticities = {
            spec: summarise(fit, partial(_elasticity, units=units))
            for spec, units in self.conversions.items()
            if has_rule(fit.posterior, units.shock, spec.instrument)
            and spec.instrument not in fit.scheme.var.foreign
            and cycle(spec, fit) not in fit.scheme.var.foreign
            and cycle(spec, fit) in set(fit.sample.names) - {spec.instrument}
        }
        self.other_policy: dict[Multiplier, dict[str, Summary]] = {}
        once: dict[object, dict[str, Summary]] = {}  # It is in dollars, whichever the output is.
        for spec in self.multipliers:
            key = spec.name, spec.shock_name
            self.other_policy[spec] = once[key] = once.get(key) or other_policy(
                fit, self.conversions[spec], horizon
            )
        with self._recording(None):
            self.responses = {"response_sd": summarise(fit, self._one_sd)}
            if self.scenarios or any(s.has_unit for s in fit.scheme.named_shocks(fit.sample)):
                self.responses["response_unit"] = summarise(fit, self._one_unit)
            self.own = self._own(self.by_horizon)

    @property
    def by_horizon(self) -> list[Multiplier]:
        """The multipliers for a scheme's hooks, whose rows mean the same whichever kind leads."""
        return [spec.replace(kind="horizon") for spec in self.multipliers]

    def exhibits(self) -> list[Exhibit]:
        """The scheme's own tables and figures, which are made once."""
        if self._exhibits is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FiscalvarWarning)  # the fit's own, raised again
                own = self.fit.scheme.exhibits(self.fit, self.horizon, self.by_horizon)
                self._exhibits = [*own, *scale_bands(self.fit)]
        return self._exhibits

    @contextmanager
    def _recording(self, about: Multiplier | None) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FiscalvarWarning)
            yield
        self.raised[about] = [w.message for w in caught if isinstance(w.message, FiscalvarWarning)]

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit in which each variable responds."""
        units = {}
        for name, variable in self.fit.catalogue.variables.items():
            own = "units of the data" if variable.scale == 1 else f"data × {variable.scale:g}"
            if variable.is_log:
                own = "percent" if variable.scale == 1 else f"percent × {variable.scale:g}"
            units[name] = variable.unit or own
        return units | {name: each.unit for name, each in self._derived.items()}

    @cached_property
    def flags(self) -> list[FiscalvarWarning]:
        """The fit's own warnings, and those that the reported quantities add."""
        read = {
            quantity_name(spec, quantity): summary.figures
            for spec, found in self.multipliers.items()
            for quantity, summary in found.items()
        }
        raised = [
            flag
            for spec, each in self.raised.items()
            for flag in each
            if (spec and not spec.summed) or not isinstance(flag, ImpactWarning)
        ]
        flags = [*self.fit.flags, *raised, *self._fixed()]
        if not any(isinstance(flag, ConvergenceWarning) for flag in flags):
            flags += convergence_flags(self.fit.draws, read)
        return list({str(flag): flag for flag in flags}.values())

    @cached_property
    def facts(self) -> dict[str, float | str]:
        """How the draws were made."""
        fit, stats = self.fit, self.fit.draws.sample_stats
        sizes = fit.posterior.sizes
        facts: dict[str, float | str] = {"method": fit.draws.method}
        facts["draws"] = sizes["chain"] * sizes["draw"]
        if stats is not None and "diverging" in stats:
            facts["divergences"] = int(stats.diverging.sum())
        if fit.explosive_share is not None:
            facts["share_explosive"] = fit.explosive_share
        return facts | fit.facts

    @cached_property
    def shares(self) -> dict[Multiplier, float]:
        """The instrument over output, for each multiplier whose instrument is in percent of itself.
        One that is in percent of output already has none."""
        variables = self.fit.catalogue.variables
        return {
            spec: units.share
            for spec, units in self.conversions.items()
            if units.share
            and (units.share != 1 or variables[spec.instrument].is_log)
            and self.fit.catalogue.known_share(spec.instrument, spec.output) is None
        }

    @cached_property
    def costs(self) -> dict[Multiplier, xr.DataArray]:
        return {spec: self._cost(spec) for spec, units in self.conversions.items() if units.cost}

    def _cost(self, spec: Multiplier) -> xr.DataArray:
        """The instrument's path (chain, draw, horizon[, state]) from up to 1,000 draws, signed so
        that the policy is positive: at its first move or, if it builds up slowly, its largest."""
        fit, units = self.fit.thin(1000), self.conversions[spec]
        size, start = fit.scheme.multiplier_size(units), units.shock.delay
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)  # they are among the flags already
            cost = units.dollars(fit.response_to(spec, max(self.horizon, start), size, {}))
        moves = typical_size(cost)
        at = start if moves[start] >= SLOW * moves.max() else int(moves.argmax())
        return cost * np.sign(cost.isel(horizon=at, drop=True))

    def rows(self) -> pd.DataFrame:
        """The fit's part of the summary."""
        parts = [as_rows(each.figures, quantity=name) for name, each in self.responses.items()]
        moved = {}
        for spec, found in self.multipliers.items():
            labels = {"shock": spec.shock_name, "variable": spec.output}
            for quantity, each in (found | self._share(spec)).items():
                parts.append(
                    as_rows(each.figures, quantity=quantity_name(spec, quantity), **labels)
                )
            for quantity, each in self.other_policy[spec].items():
                name = quantity_name(spec, quantity)
                moved[name, spec.shock_name] = each
        parts += [as_rows(v.figures, quantity=k, shock=shock) for (k, shock), v in moved.items()]
        parts += [as_rows(each.figures, quantity=k) for k, each in self.own.items()]
        return table([*parts, *self._implied()])

    def _share(self, spec: Multiplier) -> dict[str, Summary]:
        if spec not in self.shares:
            return {}
        draws = xr.DataArray(self.shares[spec]).broadcast_like(
            self.fit.posterior[["chain", "draw"]]
        )
        return {"share_of_output": described(self.fit, draws, draws if self.fit.point else None)}

    @cached_property
    def cuts(self) -> dict[str, Multiplier]:
        """The shocks that raise an instrument whose cut is asked about, each with that multiplier.
        Turning their responses over gives the cut's, since they are linear."""
        found: dict[str, Multiplier] = {}
        paths = self.responses["response_sd"].figures.estimate
        for spec, units in self.conversions.items() if self.fit.scheme.is_linear({}) else ():
            if not spec.cut or spec.shock_name not in paths.shock:
                continue
            if units.cost and not units.per_series:
                path = units.dollars(paths.sel(shock=spec.shock_name))
                cost = path.mean(set(path.dims) - {"horizon"}).values
                start = min(units.shock.delay, self.horizon)
                at = start if abs(cost[start]) >= SLOW * abs(cost).max() else abs(cost).argmax()
                if cost[at] < 0:
                    continue
            found.setdefault(spec.shock_name, spec)
        return found

    def _implied(self) -> list[dict[str, np.ndarray]]:
        """A row for the elasticity of each multiplier's shock, unless the scheme has its own."""
        name = "output_elasticity"
        stated = as_rows(self.own[name].figures)["shock"] if name in self.own else ()
        if len(stated):  # Whoever selects the scheme's own rows by quantity must find no others.
            name = f"implied_{name}"
        shocks = {spec.shock_name: each for spec, each in reversed(self.elasticities.items())}
        return [
            as_rows(each.figures, quantity=name, shock=shock)
            for shock, each in reversed(shocks.items())
            if shock not in list(stated)
        ]

    def own_rows(self) -> pd.DataFrame:
        """The scheme's own quantities, but for those that run over horizons."""
        short = {k: each for k, each in self.own.items() if "horizon" not in each.draws.dims}
        own = [as_rows(each.figures, quantity=name) for name, each in short.items()]
        return table([*own, *self._implied()])

    def _fixed(self) -> Iterator[IdentificationWarning]:
        """One warning for each multiplier that is somewhere the same in all draws, and not zero."""
        for spec, found in self.multipliers.items():
            for quantity, summary in found.items():
                rows = as_rows(summary.figures)
                size, spread = np.abs(rows["estimate"]), rows["q97.5"] - rows["q2.5"]
                if len(at := np.flatnonzero((size > 1e-9) & (spread <= 1e-9 * size))):
                    name = in_words(quantity_name(spec, quantity))
                    yield FixedWarning(
                        f"The {name} of {spec.shock_name!r} at horizon "
                        f"{rows['horizon'][at[0]]:g} is {rows['estimate'][at[0]]:.2f} with no "
                        "spread: it is fixed by the scheme's assumptions, not estimated."
                    )
                    break

    def _one_sd(self, fit: Fit) -> xr.DataArray:
        return fit.irf(self.horizon, derived=self._derived)

    def _one_unit(self, fit: Fit) -> xr.DataArray:
        parts = [fit.scenario(s, self.horizon, derived=self._derived) for s in self.scenarios]
        if any(shock.has_unit for shock in fit.scheme.named_shocks(fit.sample)):
            parts.insert(0, fit.irf(self.horizon, "unit", derived=self._derived))
        return xr.concat(parts, "shock")

    def _own(self, multipliers: Sequence[Multiplier]) -> dict[str, Summary]:
        def all_of(fit: Fit) -> dict[str, xr.DataArray]:
            return fit.quantities() | fit.scheme.summaries(fit, self.horizon, multipliers)

        points = {} if self.fit.point is None else all_of(self.fit.point)
        return {
            k: described(self.fit, draws, points.get(k)) for k, draws in all_of(self.fit).items()
        }


def cycle(spec: Multiplier, fit: Fit) -> str:
    """The variable to which the instrument's rule reacts, even if the multiplier is another's."""
    return fit.catalogue.roles.cycle or spec.output


def _elasticity(fit: Fit, units: Conversion) -> xr.DataArray:
    spec = units.spec
    return fit.elasticity(spec.instrument, cycle(spec, fit), shock=spec.shock_name, total=True)
