"""Several fits side by side: the tables of a study, and what its report is made from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fiscalvar._spec import html_table, within
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.models.scheme import Scheme
from fiscalvar.reports.blocks import Listing
from fiscalvar.reports.budget import POOLED, Budget, check_budget
from fiscalvar.reports.document import Document
from fiscalvar.reports.figures import Figures
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.measures import (
    Measures,
    applies,
)
from fiscalvar.reports.output import files, write_report
from fiscalvar.responses.conversion import Multiplier, conversion
from fiscalvar.responses.derived import Derived, check_derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.pooling import normalised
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
    measures: dict[str, Measures] = field(default_factory=dict, init=False)  # those known so far

    def __post_init__(self) -> None:
        if not self.fits:
            raise InputError("there are no fits to report.")
        if isinstance(self.multipliers, Multiplier):
            object.__setattr__(self, "multipliers", [self.multipliers])
        if len({per_year(fit.sample.periods) for fit in self.fits.values()}) > 1:
            raise InputError(
                "the fits' data differ in frequency, so their horizons do not compare."
            )
        prepared = {name: (fit.scheme, fit.sample) for name, fit in self.fits.items()}
        requests = self.multipliers, self.scenarios, self.derived
        check_requests(prepared, *requests, self.horizon, all_used=not self.failures)
        if not self.failures:
            check_pool(self.pool, prepared, self.multipliers, bool(self.policies or self.forecast))
            check_budget(prepared, self.forecast, self.policies, self.record_from)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every reported quantity, as in summary.csv."""
        return self.measured.summary

    @cached_property
    def overlap(self) -> pd.DataFrame:
        """Each pair of schemes and states, as in overlap.csv. It compares the multipliers, or,
        if there are none, the responses to a unit shock."""
        return self.measured.overlap

    @cached_property
    def flags(self) -> dict[str, list[FiscalvarWarning]]:
        """For each fit, what a reader should know before trusting it."""
        return self.measured.flags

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
        return files(self.summary, self.overlap, document, export=export)

    @cached_property
    def document(self) -> Document:
        return Document.of(self.measured)

    @cached_property
    def measured(self) -> Measured:
        measures, requests = {}, (self.multipliers, self.scenarios, self.derived)
        for name, fit in self.fits.items():
            with within(f"scheme {name!r}"):
                measures[name] = self.measures.get(name) or Measures(fit, self.horizon, *requests)
        names = list({**self.fits, **self.failures, **(self.pool or {})})
        weights = {} if self.pool is None else normalised(self.pool, names)
        budget = Budget(measures, weights, self.forecast, self.policies, self.record_from)
        return Measured(
            self.title,
            measures,
            self.horizon,
            *requests,
            self.notes,
            self.failures,
            weights,
            budget,
        )

    def __repr__(self) -> str:
        return f"Results of {self.title!r}: {', '.join(self.fits)}"

    def _repr_html_(self) -> str:
        return html_table(
            f"Results of {self.title!r}",
            [(name, repr(fit).splitlines()[0]) for name, fit in self.fits.items()]
            + [(name, f"Failed: {reason}") for name, reason in self.failures.items()],
        )


def check_pool(
    weights: Mapping[str, float] | None,
    prepared: Mapping[str, tuple[Scheme, Sample]],
    multipliers: Sequence[Multiplier],
    budgeted: bool,  # a forecast or a policy is asked for, which the weights serve too
) -> None:
    if weights is None:
        return
    with within("pool"):
        if POOLED in prepared:
            raise InputError(
                f"the mixture is reported as {POOLED!r}: rename the scheme of that name."
            )
        if not (multipliers or budgeted):
            raise InputError("it mixes multipliers, and none is asked for.")
        names = normalised(weights, list(prepared))
        lacking = [[k for k in names if not _has_headline(m, *prepared[k])] for m in multipliers]
        if lacking and all(lacking):
            raise InputError(f"{lacking[0][0]!r} lacks the multiplier: give weights without it.")


def _has_headline(spec: Multiplier, scheme: Scheme, sample: Sample) -> bool:
    summable = spec.instrument in scheme.catalogue(sample).variables
    return applies(spec, scheme, sample) and (summable or not spec.summed)


def check_requests(
    prepared: Mapping[str, tuple[Scheme, Sample]],
    multipliers: Sequence[Multiplier],
    scenarios: Sequence[Scenario],
    derived: Mapping[str, Derived],
    horizon: int,
    *,
    all_used: bool = True,
) -> None:
    """Refuse what cannot be reported. This needs no draws, so a study does it before fitting."""
    labels = [(each.name, each.shock_name, each.output) for each in multipliers]
    if len(set(labels)) < len(labels):
        raise InputError("two multipliers have the same shock and output: give each a name.")
    requests: list[tuple[str, Multiplier | Scenario | Derived]] = [
        *((f"scenario {each.name!r}", each) for each in scenarios),
        *((f"derived response {name!r}", each) for name, each in derived.items()),
        *((f"multiplier of {each.instrument!r}", each) for each in multipliers),
    ]
    for each in multipliers if all_used else ():
        having = [pair for pair in prepared.values() if applies(each, *pair)]
        if having and not any(_has_headline(each, *pair) for pair in having):
            raise InputError(
                f'kind = "{each.kind}" sums the response of {each.instrument!r}, which no scheme '
                "has among its variables: add it, or take kind out."
            )
    names = {id(each): name for name, each in derived.items()}
    for label, request in requests:
        fitting = [name for name, pair in prepared.items() if applies(request, *pair)]
        # What applies to no scheme is checked against the first, which then says why.
        for name in fitting or list(prepared)[: int(all_used)]:
            scheme, sample = prepared[name]
            catalogue = scheme.catalogue(sample)
            with within(f"{label}, in scheme {name!r}"):
                if isinstance(request, Multiplier):
                    conversion(request, catalogue, horizon)
                elif isinstance(request, Derived):
                    check_derived({names[id(request)]: request}, catalogue.variables)
                elif request.name in catalogue.shock_names:
                    raise InputError("it is named like a shock: rename it.")
                else:
                    request.check(catalogue)
