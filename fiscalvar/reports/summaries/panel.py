"""Every number of a panel study beyond those of the part that leads it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple

import pandas as pd

from fiscalvar._spec import Spec
from fiscalvar.data.roles import USUAL
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.reports.summaries.answer import answers
from fiscalvar.reports.summaries.comparison import Comparison, comparisons
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.multiplier import quantity_name
from fiscalvar.reports.summaries.quantity import Summary, as_rows, described, table
from fiscalvar.reports.summaries.study import StudySummary

GROUP = "group"  # what files and tables call the typical country


class Part(NamedTuple):
    """One fit of a panel study."""

    scheme: str
    country: str  # or GROUP
    alone: bool = False  # fitted without the others, to set beside the pooled fit


class Layout(Spec):
    """What a panel study's fits are. It is kept beside them, for `fiscalvar report`."""

    pooling: Literal["partial", "complete", "none"]
    time_effects: bool
    focus: str  # the country that leads, or GROUP
    place: str  # what pages call it
    parts: dict[str, Part]  # under the names of their files
    absent: tuple[tuple[Part, str], ...] = ()  # those that have no fit, each with the reason

    def leading[T](self, found: Mapping[str, T]) -> dict[str, T]:
        """Of things under the names of files, the focus's, under the names of its schemes."""
        own = {k: part for k, part in self.parts.items() if part[1:] == (self.focus, False)}
        return {part.scheme: found[key] for key, part in own.items() if key in found}


class Gap(NamedTuple):
    """One instrument's multiplier less another's, draw by draw, both as the same kind of change
    in the balance."""

    first: Comparison
    second: Comparison
    summaries: dict[Part, Summary]

    @property
    def words(self) -> str:
        return f"a {self.first.policy} less that of a {self.second.policy}"


@dataclass(frozen=True, eq=False)
class PanelSummary:
    study: StudySummary  # of the focus
    layout: Layout
    summaries: Mapping[Part, FitSummary]
    absent: Mapping[Part, str]

    def countries(self, scheme: str) -> list[str]:
        """Those that a scheme has, with the group first."""
        names = [part.country for part in self.summaries if part.scheme == scheme]
        return sorted(set(names), key=lambda name: (name != GROUP, name))

    def multiplier(self, part: Part, comparison: Comparison) -> Summary | None:
        found = self.summaries[part].multipliers if part in self.summaries else {}
        return found.get(comparison.asked, {}).get(comparison.quantity)

    def borrowed(self, part: Part, output: str | None) -> float | None:
        """The weight that a part's response of `output` puts on the other countries."""
        facts = self.summaries[part].fit.facts if part in self.summaries else {}
        found = facts.get(f"borrowed {output}", facts.get("borrowed"))
        return None if found is None else float(found)

    @cached_property
    def gaps(self) -> list[Gap]:
        """For each pair of instruments that one scheme has both of."""
        found = []
        beside = [each.comparison for each in answers(comparisons(self.study))]
        for first, second in combinations(beside, 2):
            loosens = self._loosens(first), self._loosens(second)
            sign = -1 if None not in loosens and loosens[0] != loosens[1] else 1
            summaries = {}
            for part, each in self.summaries.items():
                a, b = self.multiplier(part, first), self.multiplier(part, second)
                if a and b and not part.alone and first.definition == second.definition:
                    points = a.figures.estimate - sign * b.figures.estimate
                    point = points.expand_dims(["chain", "draw"]) if each.fit.point else None
                    summaries[part] = described(each.fit, a.draws - sign * b.draws, point)
            if sign < 0:
                turned = second.spec.replace(cut=not second.spec.cut)
                second = replace(second, spec=turned, of=second.asked)
            found += [Gap(first, second, summaries)] if summaries else []
        return found

    def _loosens(self, comparison: Comparison) -> bool | None:
        """Whether the multiplier's policy lowers the balance. None if the roles do not tell."""
        spec, roles = comparison.spec, self.study.roles
        if spec.instrument in (*roles.tax, USUAL["tax"]):
            return spec.cut
        return not spec.cut if spec.instrument in (*roles.spending, USUAL["spending"]) else None

    @cached_property
    def flags(self) -> dict[Part, list[FiscalvarWarning]]:
        """The other countries' warnings, less those that the focus has too."""
        said = {name: set(map(str, flags)) for name, flags in self.study.flags.items()}
        found = {
            part: [flag for flag in each.flags if str(flag) not in said[part.scheme]]
            for part, each in self.summaries.items()
            if not part.alone
        }
        return {part: flags for part, flags in found.items() if flags}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The study's rows with the column `country`, and then every other part's."""
        parts = [self.study.summary.assign(country=self.layout.focus)]
        parts += [
            rows.assign(scheme=part.scheme, country=part.country)
            for part in self.summaries
            for rows in self._rows(part)
            if len(rows)
        ]
        return pd.concat(parts, ignore_index=True)

    def _rows(self, part: Part) -> Iterator[pd.DataFrame]:
        each = self.summaries[part]
        if part.alone:
            yield table(
                [
                    as_rows(
                        summary.figures,
                        quantity=f"{quantity_name(spec, quantity)}_alone",
                        shock=spec.shock_name,
                        variable=spec.output,
                    )
                    for spec, kinds in each.multipliers.items()
                    for quantity, summary in kinds.items()
                ]
            )
            return
        if part.country != self.layout.focus:
            yield each.rows()
        for first, second, summaries in self.gaps:
            if part in summaries:
                shock = f"{first.spec.shock_name} - {second.spec.shock_name}"
                labels = {"shock": shock, "variable": first.spec.output}
                yield table(
                    [as_rows(summaries[part].figures, quantity=f"{first.quantity}_gap", **labels)]
                )
        for output in dict.fromkeys(
            [k.output for k in each.multipliers] or [self.study.roles.output or ""]
        ):
            if (weight := self.borrowed(part, output)) is not None:
                yield pd.DataFrame(
                    {"quantity": ["borrowed"], "variable": output, "estimate": weight}
                )
