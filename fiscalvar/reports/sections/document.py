"""The report's contents, in the order in which a hurried reader needs them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from fiscalvar.reports.charts.chart import Chart, Picture
from fiscalvar.reports.sections.bills import bills
from fiscalvar.reports.sections.blocks import Listing, Section, Supplement, walk
from fiscalvar.reports.sections.brief import brief
from fiscalvar.reports.sections.checks import begin_checks
from fiscalvar.reports.sections.comparison import side_by_side
from fiscalvar.reports.sections.convergence import convergence_section
from fiscalvar.reports.sections.evidence import evidence_section
from fiscalvar.reports.sections.forecasts import forecast_section
from fiscalvar.reports.sections.overlap import overlap_section
from fiscalvar.reports.sections.record import record
from fiscalvar.reports.sections.scheme import scheme_section
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.reports.sections.specification import specification_section
from fiscalvar.reports.summaries.answer import answers
from fiscalvar.reports.summaries.comparison import comparisons
from fiscalvar.reports.summaries.study import StudySummary


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    subtitle: str
    sections: list[Section]  # the first is the brief

    @classmethod
    def of(cls, study: StudySummary, supplements: Sequence[Supplement] = ()) -> Self:
        found = comparisons(study)
        checked = begin_checks(study, found)
        opening = [
            Section("The answer", brief(study, supplements)),
            *(each.card.section(each.leader.name) for each in bills(study)),
            *(each.section() for each in scorecards(study) if not each.scored),
            *(section for each in supplements for section in each.sections),
            forecast_section(study),
            evidence_section(study, found),
            specification_section(answers(found)),
            Section("The comparison", side_by_side(study, found)),
            overlap_section(study, found),
            convergence_section(study),
        ]
        closing = [*(scheme_section(study, name) for name in study.fits), record(study)]
        sections = [*opening, Section("Checks of the models", checked()), *closing]
        subtitle = _subtitle(study, [each.place for each in supplements if each.place])
        return cls(study.title, subtitle, [section for section in sections if section.blocks])

    @cached_property
    def named(self) -> dict[str, Listing | Chart | Picture]:
        """The tables and figures, under names that are safe for files on any system."""
        named: dict[str, Listing | Chart | Picture] = {}
        for block in walk(self.sections):
            name = stem = _slug(block.name or block.title)
            for count in range(2, len(named) + 3):
                if name in named:
                    name = f"{stem}-{count}"
            named[name] = block
        return named


def _subtitle(study: StudySummary, places: list[str]) -> str:
    samples = [fit.sample.periods for fit in study.fits.values()]
    first, last = min(each[0] for each in samples), max(each[-1] for each in samples)
    return f"Estimated from data{''.join(f' on {each}' for each in places)} for {first} to {last}"


def _slug(words: str) -> str:
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9_]+", plain))[:100].strip("-") or "untitled"
