"""The results of a panel study: those of the part that leads, with every country's beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import pandas as pd

from fiscalvar.errors import FiscalvarWarning
from fiscalvar.reports.results import Results
from fiscalvar.reports.sections.countries import supplement
from fiscalvar.reports.sections.document import Document
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.panel import GROUP, Layout, PanelSummary, Part


@dataclass(frozen=True, eq=False, repr=False)
class PanelResults(Results):
    """`fits` are the focus's. The summary, the warnings and the pages take in all countries."""

    layout: Layout = field(kw_only=True)
    parts: Mapping[Part, FitSummary] = field(kw_only=True)
    absent: Mapping[Part, str] = field(kw_only=True)  # why each other part has no result

    @classmethod
    def around(
        cls,
        leading: Results,
        layout: Layout,
        parts: Mapping[Part, FitSummary],
        absent: Mapping[Part, str],
    ) -> Self:
        keys = {each.name: getattr(leading, each.name) for each in fields(Results) if each.init}
        keys["title"] += f": {layout.place}"
        results = cls(**keys, layout=layout, parts=parts, absent=absent)
        results.summaries.update(leading.summarised.summaries)
        return results

    @cached_property
    def _panel(self) -> PanelSummary:
        return PanelSummary(self.summarised, self.layout, self.parts, self.absent)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._panel.summary

    @cached_property
    def flags(self) -> dict[str, list[FiscalvarWarning]]:
        others = {f"{k.scheme} ({k.country})": each for k, each in self._panel.flags.items()}
        return self.summarised.flags | others

    @cached_property
    def document(self) -> Document:
        document = Document.of(self.summarised, [supplement(self._panel)])
        if self.layout.pooling == "none":
            return document
        samples = {k.country: v.fit.sample.periods for k, v in self.parts.items() if not k.alone}
        first, last = min(k[0] for k in samples.values()), max(k[-1] for k in samples.values())
        count = len(set(samples) - {GROUP})
        return replace(
            document, subtitle=f"Estimated from {count} countries' data for {first} to {last}"
        )
