"""The answer to one question: the multiplier of the scheme that leads, at the headline's
horizon."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fiscalvar.reports.style.pens import INK, Pen
from fiscalvar.reports.summaries.assumptions import same_model
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.leader import POOLED, Leader
from fiscalvar.responses.conversion import SlowStartWarning

_SIDE_BY_SIDE = 3  # multipliers
_ROWS = 7  # estimates that fit on the page
_NOTABLE = 0.1  # dollars of other policy for each dollar


@dataclass(frozen=True, eq=False)
class Answer:
    comparison: Comparison

    @cached_property
    def leader(self) -> Leader:
        comparison = self.comparison
        pooled = (comparison.asked, comparison.quantity) in comparison.study.pooled
        return comparison.study.leader(comparison.schemes, pooled=pooled)

    @property
    def schemes(self) -> list[str]:
        """The scheme that leads, or those in the pool."""
        if self.leader.name != POOLED:
            return [self.leader.name]
        return list(self.comparison.study.pool_weights[self.comparison.asked])

    @cached_property
    def every(self) -> dict[str, Estimate]:
        """Each scheme's estimate under its label. One that repeats another's model, or is
        undefined at the headline's horizon, is left out."""
        comparison, fits = self.comparison, self.comparison.study.fits
        repeats = {
            other if name == self.leader.name else name
            for name, other in comparison.twins.items()
            if same_model(fits[name], fits[other])
        }
        found = {k: each.when(comparison.clock.key) for k, each in comparison.estimates().items()}
        return {
            label: each
            for label, each in found.items()
            if np.isfinite(each.band[2]) and each.scheme not in repeats
        }

    @cached_property
    def leading(self) -> dict[str, Estimate]:
        """The answer under its label: one estimate, or one for each state. None if the policy has
        not begun."""
        comparison = self.comparison
        if self.leader.name != POOLED:
            return {k: each for k, each in self.every.items() if each.scheme == self.leader.name}
        pooled = comparison.study.pooled[comparison.asked, comparison.quantity]
        found = Estimate(POOLED, POOLED, Pen(INK), pooled.draws, pooled.figures)
        found = found.when(comparison.clock.key)
        return {"The schemes pooled": found} if np.isfinite(found.band[2]) else {}

    @property
    def others(self) -> dict[str, Estimate]:
        return {label: each for label, each in self.every.items() if label not in self.leading}

    @cached_property
    def shown(self) -> dict[str, Estimate]:
        """The answer, and as many others as there is room for, from the lowest to the highest."""
        others = self.others
        order = sorted(others, key=lambda label: others[label].band[2])
        room = min(len(order), max(_ROWS - len(self.leading), 2))
        chosen = {order[i] for i in np.linspace(0, len(order) - 1, room).round().astype(int)}
        return self.leading | {label: each for label, each in others.items() if label in chosen}

    def other_policy(self) -> Iterator[tuple[str, float]]:
        """Where the other side of the budget clearly moves too: its variable, and its change in
        dollars for each dollar of the policy. Unless summed, that is the largest so far."""
        comparison, study = self.comparison, self.comparison.study
        summed, key = comparison.spec.summed, comparison.clock.key
        quantity = "cumulative_other_policy" if summed else "other_policy"
        for name in self.schemes:
            if not (
                path := study.summaries[name].other_policy.get(comparison.asked, {}).get(quantity)
            ):
                continue
            for each in split({name: path}, study.pens, study.words).values():
                band = each.band[:, key if summed else 0 : key + 1]
                clear = band[2, (band[1] * band[3] > 0) & (abs(band[2]) >= _NOTABLE)]
                if len(clear):
                    yield path.draws["variable"].item(), float(clear[abs(clear).argmax()])


def answers(comparisons: Sequence[Comparison]) -> list[Answer]:
    """The first multiplier, and beside it those of other instruments on the same output. One that
    leaves its definition to the default takes that of the others, if that is sound for it."""
    chosen: dict[str, Comparison] = {}
    for each in comparisons:
        if each.spec.output == comparisons[0].spec.output:
            chosen.setdefault(each.spec.instrument, each)
    beside = list(chosen.values())[:_SIDE_BY_SIDE]
    for model in beside:
        alike = [found for each in beside if (found := _defined_as(each, model))]
        if len(alike) == len(beside):
            return [Answer(each) for each in alike]
    return [Answer(each) for each in beside]


def _defined_as(comparison: Comparison, model: Comparison) -> Comparison | None:
    """The comparison in the model's definition, unless that lacks a scheme or would mislead."""
    own, wanted = comparison.spec, model.spec
    if comparison.definition == model.definition:
        return comparison
    if own.adjusted or own.kind != "horizon" or (wanted.adjusted and wanted.kind != "horizon"):
        return None
    found = replace(
        comparison, spec=own.replace(kind=wanted.kind, adjusted=wanted.adjusted), of=own
    )
    if found.definition != model.definition or found.schemes != comparison.schemes:
        return None
    misleads = found.reversed if wanted.summed else found.raised(SlowStartWarning)
    return None if misleads else found
