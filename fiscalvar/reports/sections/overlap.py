"""The report's section on how much the schemes' distributions have in common."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fiscalvar.reports.charts.multipliers import distributions, overlaps
from fiscalvar.reports.sections.blocks import Block, Listing, Section
from fiscalvar.reports.sections.overview import agreement
from fiscalvar.reports.style.numbers import number
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.study import StudySummary


def overlap_section(study: StudySummary, comparisons: Sequence[Comparison]) -> Section:
    blocks: list[Block] = []
    for each in comparisons:
        first, *rest = _blocks(each)
        more = [Section(f"Each pair's {each.name}", rest, folded=True)] if rest else []
        blocks += [first, *agreement(each), *more]
    several = any(len(each.estimates()) > 1 for each in comparisons)
    return Section("Overlap" if several else "The distribution", blocks)


def _blocks(comparison: Comparison) -> Iterator[Block]:
    clock = comparison.clock
    yield distributions(comparison)
    if len(comparison.estimates()) < 2:
        return
    for horizon in comparison.horizons:
        frame, shown = pairwise_table(comparison, horizon)
        note = "The area that two distributions share: 1 if they are the same, 0 if disjoint."
        title = f"Overlap of the {comparison.full_name} {comparison.when(horizon)}"
        yield Listing(title, frame, note, shown, shaded=True)
    frame, shown = pairwise_table(comparison, clock.key, "p_first_greater")
    note = "The probability that the row's multiplier exceeds the column's."
    title = f"Which {comparison.full_name} is larger {comparison.when()}"
    yield Listing(title, frame, note, shown, shaded=True)
    if clock.horizon and "horizon" in comparison.pairwise.dims:
        yield overlaps(comparison)


def pairwise_table(
    comparison: Comparison, horizon: int, what: str = "overlap"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A comparison of each pair: with the estimates' names as headings, and with their numbers."""
    estimates = comparison.estimates()
    names = [estimate.name for estimate in estimates.values()]
    values = np.where(np.eye(len(names), dtype=bool), np.nan, comparison.compared(horizon)[what])
    named = pd.DataFrame(values, columns=names)
    named.insert(0, "scheme", names, allow_duplicates=True)
    shown = pd.DataFrame({f"({j + 1})": map(number, values[:, j]) for j in range(len(names))})
    shown.insert(0, "scheme", [f"({i}) {label}" for i, label in enumerate(estimates, 1)])
    return named, shown
