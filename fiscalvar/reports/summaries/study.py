"""Every number of a study: what the sections of a report are made from."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import within
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.roles import Roles
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import describe
from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.style.pens import Pen, nth_pen
from fiscalvar.reports.style.wording import Wording
from fiscalvar.reports.summaries.assumptions import twins
from fiscalvar.reports.summaries.budget import Budget
from fiscalvar.reports.summaries.evidence import is_combined, part_refits
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.idle import idle_flags
from fiscalvar.reports.summaries.leader import POOLED, Leader, equal_weights, leader
from fiscalvar.reports.summaries.multiplier import KINDS, headline, quantity_name
from fiscalvar.reports.summaries.quantity import FIGURES, LABELS, Summary, as_rows, table
from fiscalvar.reports.summaries.questions import Questions
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.overlap import compare_draws
from fiscalvar.responses.pooling import normalised, pool
from fiscalvar.responses.roles import currency_flags
from fiscalvar.responses.scenario import Scenario

_OVERLAP = ["quantity", "shock", "horizon", "first", "second", "overlap", "p_first_greater"]
_COMPARED = list(KINDS)[:5]


@dataclass(frozen=True, eq=False)
class StudySummary:
    """Each fit's summaries, with what was asked for and how the fits compare."""

    title: str
    summaries: Mapping[str, FitSummary]
    horizon: int
    multipliers: Sequence[Multiplier]
    scenarios: Sequence[Scenario]
    derived: Mapping[str, Derived]
    notes: Sequence[str]
    failures: Mapping[str, str]
    weights: Mapping[str, float]  # of the pool, summing to one; empty if there is none
    budget: Budget
    roles: Roles
    answer: str | None  # the scheme that is asked to lead
    alternatives: Sequence[Refit]  # of one scheme, under other specifications

    @classmethod
    def of(
        cls,
        fits: Mapping[str, Fit],
        asked: Questions,
        failures: Mapping[str, str],
        known: Mapping[str, FitSummary],
        alternatives: Sequence[Refit] = (),
    ) -> Self:
        """`asked` is checked. `failures` gives the reason for each scheme that has no fit, and
        `known` holds the fits' summaries that are made already."""
        summaries, requests = {}, (asked.multipliers, asked.scenarios, asked.derived)
        for name, fit in fits.items():
            with within(f"scheme {name!r}"):
                summaries[name] = known.get(name) or FitSummary(
                    asked.cast_fit(fit), asked.horizon, *requests
                )
        for spec in () if failures else asked.multipliers:
            if not any(spec in each.multipliers for each in summaries.values()):
                for name, each in summaries.items():
                    if spec in each.lacking:
                        raise InputError(f"scheme {name!r}: {each.lacking[spec]}")
        names = list({**fits, **failures, **(asked.pool or {})})
        weights = {} if asked.pool is None else normalised(asked.pool, names)
        budget = Budget(summaries, weights, asked.forecast, asked.policies, asked.record_from)
        return cls(
            asked.title,
            summaries,
            asked.horizon,
            *requests,
            asked.notes,
            failures,
            weights,
            budget,
            asked.roles or Roles(),
            asked.answer,
            [each for each in alternatives if each.scheme in fits],
        )

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {name: each.fit for name, each in self.summaries.items()}

    @cached_property
    def clock(self) -> Clock:
        return Clock(per_year(next(iter(self.fits.values())).sample.periods), self.horizon)

    @cached_property
    def words(self) -> Wording:
        return Wording.of(self.fits, plain=True)

    def by_name(self) -> Self:
        """The same numbers, with whatever has no label called by its name as it is typed."""
        other = copy(self)
        vars(other)["words"] = Wording.of(self.fits)
        return other

    @cached_property
    def pens(self) -> dict[str, Pen]:
        """Each scheme's pen, the same in every figure."""
        return {name: nth_pen(position) for position, name in enumerate(self.summaries)}

    @cached_property
    def flags(self) -> dict[str, list[FiscalvarWarning]]:
        shared = list(currency_flags(self.roles, self.multipliers))
        found = {
            name: [*each.flags, *self.budget.flags(name), *idle_flags(each.fit, self.fits), *shared]
            for name, each in self.summaries.items()
        }
        return {k: list({str(flag): flag for flag in each}.values()) for k, each in found.items()}

    @cached_property
    def summary(self) -> pd.DataFrame:
        parts = [each.rows().assign(scheme=name) for name, each in self.summaries.items()]
        pooled = [
            as_rows(
                each.figures,
                quantity=quantity_name(spec, quantity),
                shock=spec.shock_name,
                variable=spec.output,
            )
            for (spec, quantity), each in self.pooled.items()
        ]
        parts += [table(pooled).assign(scheme=POOLED)] if pooled else []
        refits = [*chain.from_iterable(self.parts.values()), *self.alternatives]
        parts += [*self.budget.rows(), *(each.summary() for each in refits)]
        return pd.concat(parts, ignore_index=True)[["scheme", "quantity", *LABELS, *FIGURES]]

    @cached_property
    def overlap(self) -> pd.DataFrame:
        parts = []
        for (quantity, shock, variable), compared in self._compared():
            first, second = np.triu_indices(compared.sizes["first"], 1)
            pairs = compared.isel(first=("pair", first), second=("pair", second))
            rows = pairs.to_dataframe().reset_index()
            parts.append(rows.assign(quantity=quantity, shock=shock, variable=variable))
        rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return rows.reindex(columns=[*_OVERLAP, "variable"]).astype({"horizon": "Int64"})

    def leader(self, schemes: Sequence[str], *, pooled: bool) -> Leader:
        """Which of the `schemes` that answer a question leads, given whether they have a pool."""
        return leader({k: self.fits[k].scheme for k in schemes}, self.answer, pooled=pooled)

    @cached_property
    def parts(self) -> dict[str, list[Refit]]:
        """For each combined scheme, its answers with each piece of evidence alone and left out."""
        return {
            name: list(part_refits(name, fit, self.multipliers, self.horizon))
            for name, fit in self.fits.items()
            if is_combined(fit)
        }

    @cached_property
    def conflicts(self) -> dict[str, pd.DataFrame]:
        return {name: self.fits[name].conflicts() for name in self.parts}

    @cached_property
    def twins(self) -> dict[Multiplier, dict[str, str]]:
        """For each multiplier, the schemes that repeat an earlier one's assumption, and which."""
        return {
            spec: twins(
                {k: self.fits[k] for k in self.across(spec, headline(spec))}, spec.shock_name
            )
            for spec in self.multipliers
        }

    @cached_property
    def pool_weights(self) -> dict[Multiplier, Mapping[str, float]]:
        """The study's weights. Without them there is a pool only where it must lead the brief."""
        found: dict[Multiplier, Mapping[str, float]] = {}
        for spec in self.multipliers:
            having = list(self.across(spec, headline(spec)))
            needed = having and self.leader(having, pooled=True).name == POOLED
            if weights := self.weights or (needed and equal_weights(having, self.twins[spec])):
                found[spec] = weights
        return found

    @cached_property
    def pooled(self) -> dict[tuple[Multiplier, str], Summary]:
        """The mixture of each kind of multiplier that every scheme with a weight has."""
        found = {}
        for spec, weights in self.pool_weights.items():
            for quantity in KINDS:
                draws = {name: each.draws for name, each in self.across(spec, quantity).items()}
                if set(weights) <= set(draws):
                    mixture = pool(draws, weights)
                    found[spec, quantity] = Summary(mixture, describe(mixture, diagnose=False))
        return found

    def across(self, multiplier: Multiplier, quantity: str = "multiplier") -> dict[str, Summary]:
        """One of `KINDS` of a multiplier, for each fit that has it."""
        return {
            name: each.multipliers[multiplier][quantity]
            for name, each in self.summaries.items()
            if quantity in each.multipliers.get(multiplier, {})
        }

    @cached_property
    def pairwise(self) -> dict[tuple[Multiplier, str], xr.Dataset]:
        """`compare_draws` for each multiplier and each of its main kinds."""
        found: dict[tuple[Multiplier, str], xr.Dataset] = {}
        for spec in self.multipliers:
            for quantity in _COMPARED:
                draws = {name: each.draws for name, each in self.across(spec, quantity).items()}
                if draws and quantity == "present_value_multiplier" and not spec.discount:
                    found[spec, quantity] = found[spec, "cumulative_multiplier"]
                elif draws:
                    found[spec, quantity] = compare_draws(draws)
        return found

    def _compared(self) -> Iterator[tuple[tuple[str, str, str], xr.Dataset]]:
        for (spec, quantity), compared in self.pairwise.items():
            yield (quantity_name(spec, quantity), spec.shock_name, spec.output), compared
        if not self.multipliers:
            cells: dict[tuple[str, str], dict[str, xr.DataArray]] = {}
            for name, each in self.summaries.items():
                if unit := each.responses.get("response_unit"):
                    for shock in unit.draws.shock.values:
                        for variable in unit.draws["variable"].values:
                            one = unit.draws.sel(shock=shock, variable=variable, drop=True)
                            # Rounding error must not tell two exact normalisations apart.
                            cells.setdefault((shock, variable), {})[name] = one.round(12)
            for cell, draws in cells.items():
                yield ("response_unit", *cell), compare_draws(draws)
