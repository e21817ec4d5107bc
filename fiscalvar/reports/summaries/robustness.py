"""How far an answer moves when its scheme is refitted with something changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.evidence import label_of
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


@dataclass(frozen=True, eq=False)
class Pieces:
    """One multiplier of a combined scheme, with each piece of its evidence alone and left out."""

    comparison: Comparison
    scheme: str

    @cached_property
    def moves(self) -> list[Moved]:
        """None if the scheme combines nothing."""
        return Robustness(self.comparison, self.comparison.study.parts.get(self.scheme, ())).moves

    @cached_property
    def words(self) -> dict[str, str]:
        study = self.comparison.study
        return study.words.pieces(study.fits[self.scheme])

    @property
    def rows(self) -> dict[str, np.ndarray]:
        """The five quantiles under a label: with all, with each alone, and without each. Of two
        pieces, one alone is the whole without the other, and is given once."""
        found, seen = {"All the evidence": self.moves[0].own.band}, set()
        for side in ("alone", "without"):
            for refit, band, _ in self.moves:
                if refit.label == label_of(side, refit.choice) and refit.source not in seen:
                    seen.add(refit.source)
                    piece = self.words[refit.choice]
                    found[f"Only {piece}" if side == "alone" else f"Without {piece}"] = band
        return found

    @cached_property
    def pivotal(self) -> tuple[str, Moved | None] | None:
        """The piece whose loss moves the estimate and the ends of its 68% interval most, with the
        answer without it. That is None if the other pieces say nothing of the shock."""
        if not self.moves:
            return None
        without = {
            k.refit.choice: k
            for k in self.moves
            if k.refit.label == label_of("without", k.refit.choice)
        }
        for name in self.words:
            if name not in without:
                return name, None
        return max(without.items(), key=lambda k: abs(k[1].band - k[1].own.band)[1:4].sum())
