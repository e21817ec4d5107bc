"""Several fits side by side: the tables of a study, and what its report is made from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fiscalvar._spec import html_table
from fiscalvar.data.roles import Roles
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.charts.figures import Figures
from fiscalvar.reports.render.files import files, write_report
from fiscalvar.reports.render.workbook import workbook
from fiscalvar.reports.sections.blocks import Listing
from fiscalvar.reports.sections.document import Document
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.questions import Questions, unfitted
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Fits to compare, and what to report of them. A multiplier, scenario or derived response
    is reported for each fit that has the shocks and variables for it."""

    fits: Mapping[str, Fit]
    multipliers: Sequence[Multiplier] = ()
    horizon: int = field(default=20, kw_only=True)
    title: str = field(default="Fiscal multipliers", kw_only=True)
    scenarios: Sequence[Scenario] = field(default=(), kw_only=True)
    derived: Mapping[str, Derived] = field(default_factory=dict, kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)  # such as the credit for the data
    failures: Mapping[str, str] = field(default_factory=dict, kw_only=True)  # scheme: reason
    pool: Mapping[str, float] | None = field(default=None, kw_only=True)  # scheme: weight
    forecast: Forecast | None = field(default=None, kw_only=True)
    record_from: str | None = field(default=None, kw_only=True)  # of forecasts out of sample
    policies: Mapping[str, Policy] = field(default_factory=dict, kw_only=True)
    roles: Roles | None = field(default=None, kw_only=True)
    answer: str | None = field(default=None, kw_only=True)  # the scheme that leads the brief
    summaries: dict[str, FitSummary] = field(default_factory=dict, init=False)  # those known so far
    alternatives: list[Refit] = field(default_factory=list, init=False)  # that a study has made

    def __post_init__(self) -> None:
        if not self.fits:
            raise InputError("there are no fits to report.")
        if isinstance(self.multipliers, Multiplier):
            object.__setattr__(self, "multipliers", [self.multipliers])
        _ = self._questions

    @cached_property
    def _questions(self) -> Questions:
        asked = Questions(**{each.name: getattr(self, each.name) for each in fields(Questions)})
        return asked.checked(unfitted(self.fits), whole=not self.failures)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every reported quantity, as in summary.csv."""
        return self.summarised.summary

    @cached_property
    def overlap(self) -> pd.DataFrame:
        """Each pair of schemes and states, as in overlap.csv. It compares the multipliers, or,
        if there are none, the responses to a unit shock."""
        return self.summarised.overlap

    @cached_property
    def flags(self) -> dict[str, list[FiscalvarWarning]]:
        """For each fit, what a reader should know before trusting it."""
        return self.summarised.flags

    @cached_property
    def figures(self) -> Mapping[str, "Figure"]:
        """Every figure of the report by name, as a Matplotlib figure that is drawn on request."""
        return Figures({k: v for k, v in self.document.named.items() if not isinstance(v, Listing)})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report by name."""
        named = self.document.named
        return {k: v.frame.copy() for k, v in named.items() if isinstance(v, Listing)}

    def write(self, folder: str | PathLike[str], *, export: bool = False) -> Path:
        """Write report.html, brief.html and the two CSV files, and return the report's path.

        With `export`, every figure is also written as PDF, SVG and PNG, and every table as CSV
        and LaTeX. The folder is made if need be. An earlier report in it is replaced; if there
        is none, a file that is in the way is an error, and nothing is written.
        """
        return write_report(self.files(export=export), Path(folder))

    def files(self, *, export: bool = False) -> Iterator[tuple[str, bytes]]:
        document = self.document  # First, since part of it may be made beside the tables.
        yield from files(self.summary, self.overlap, document, export=export)
        if export and (cards := [each for each in scorecards(self.summarised) if each.scored]):
            yield "tables/budget.xlsx", workbook(cards)

    @cached_property
    def document(self) -> Document:
        return Document.of(self.summarised)

    @cached_property
    def summarised(self) -> StudySummary:
        return StudySummary.of(
            self.fits, self._questions, self.failures, self.summaries, self.alternatives
        )

    def __repr__(self) -> str:
        return f"Results of {self.title!r}: {', '.join(self.fits)}"

    def _repr_html_(self) -> str:
        return html_table(
            f"Results of {self.title!r}",
            [(name, repr(fit).splitlines()[0]) for name, fit in self.fits.items()]
            + [(name, f"Failed: {reason}") for name, reason in self.failures.items()],
        )
