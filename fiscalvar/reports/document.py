"""The report's contents, in the order in which a hurried reader needs them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from fiscalvar.reports.blocks import Listing, Section, walk
from fiscalvar.reports.charts import Chart
from fiscalvar.reports.responses import own_responses
from fiscalvar.reports.sides import Contest

if TYPE_CHECKING:
    from fiscalvar.reports.results import Results


@dataclass(frozen=True, eq=False)
class Document:
    subtitle: str
    sections: list[Section]

    @classmethod
    def of(cls, results: Results) -> Document:
        first = Section("The answer", [each.table((0, 1, 2)) for each in Contest.all(results)])
        rest = [Section(k, list(own_responses(results, k)), k) for k in results.fits]
        return cls("", [first, *rest])

    @cached_property
    def named(self) -> dict[str, Listing | Chart]:
        """The tables and figures, under names that are safe for files on any system."""
        named: dict[str, Listing | Chart] = {}
        for words, block in walk(self.sections):
            name = stem = _slug(words)
            for count in range(2, len(named) + 3):
                if name in named:
                    name = f"{stem}-{count}"
            named[name] = block
        return named


def _slug(words: str) -> str:
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9_]+", plain))[:100].strip("-") or "untitled"
