"""How far an answer moves when its scheme is refitted with something changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.refits import Refit


class Moved(NamedTuple):
    refit: Refit
    band: np.ndarray  # the five quantiles after the change
    own: Estimate  # before it

    @property
    def state(self) -> str:
        """The state in brackets, or nothing."""
        state = self.own.name.removeprefix(self.refit.scheme)[1:]
        return f" ({state.replace('_', ' ')})" if state else ""

    @property
    def label(self) -> str:
        return f"{self.refit.label}{self.state}"

    @property
    def distance(self) -> float:
        return float(abs(self.band[2] - self.own.band[2]))

    @property
    def outside(self) -> bool:
        """Whether the estimate has left the scheme's own 68% interval."""
        return not self.own.band[1] <= self.band[2] <= self.own.band[3]


@dataclass(frozen=True, eq=False)
class Robustness:
    """One multiplier of one scheme, under each of its refits."""

    comparison: Comparison
    refits: Sequence[Refit]

    @cached_property
    def moves(self) -> list[Moved]:
        comparison, found = self.comparison, []
        own = [each.when(comparison.clock.key) for each in comparison.estimates().values()]
        for refit in self.refits:
            for state, band in refit.bands(comparison.asked, comparison.quantity).items():
                name = refit.scheme if state is None else f"{refit.scheme}:{state}"
                found += [Moved(refit, band, each) for each in own if each.name == name]
        return found

    @property
    def scheme(self) -> str:
        return self.moves[0].refit.scheme

    @property
    def estimates(self) -> list[float]:
        """The scheme's own, and those of its refits."""
        return [float(k[2]) for each in self.moves for k in (each.own.band, each.band)]

    @property
    def farthest(self) -> Moved:
        return max(self.moves, key=lambda each: each.distance)
