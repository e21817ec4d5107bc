"""The report's contents, in the order in which a hurried reader needs them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from fiscalvar.reports.charts.chart import Chart, Picture
from fiscalvar.reports.sections.blocks import Listing, Section, walk
from fiscalvar.reports.sections.brief import brief
from fiscalvar.reports.sections.checks import begin_checks
from fiscalvar.reports.sections.comparison import side_by_side
from fiscalvar.reports.sections.forecasts import forecast_section
from fiscalvar.reports.sections.record import record
from fiscalvar.reports.sections.scheme import scheme_section
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.reports.summaries.comparison import comparisons
from fiscalvar.reports.summaries.study import StudySummary


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    subtitle: str
    sections: list[Section]

    @classmethod
    def of(cls, study: StudySummary) -> Self:
        found = comparisons(study)
        samples = [fit.sample.periods for fit in study.fits.values()]
        count, first, last = len(samples), min(p[0] for p in samples), max(p[-1] for p in samples)
        subtitle = f"{count} identification scheme{'s' * (count > 1)}, {first} to {last}"
        checked = begin_checks(study, found)
        opening = [
            Section("The answer", brief(study)),
            *(card.section() for card in scorecards(study)),
            forecast_section(study),
        ]
        compared = side_by_side(study, found)
        closing = [*(scheme_section(study, name) for name in study.fits), record(study)]
        sections = [*opening, Section("The comparison", [*compared, *checked()]), *closing]
        return cls(study.title, subtitle, [section for section in sections if section.blocks])

    @cached_property
    def named(self) -> dict[str, Listing | Chart | Picture]:
        """The tables and figures, under names that are safe for files on any system."""
        named: dict[str, Listing | Chart | Picture] = {}
        for block in walk(self.sections):
            name = stem = block.name or _slug(block.title)
            for count in range(2, len(named) + 3):
                if name in named:
                    name = f"{stem}-{count}"
            named[name] = block
        return named


def _slug(words: str) -> str:
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9_]+", plain))[:100].strip("-") or "untitled"
