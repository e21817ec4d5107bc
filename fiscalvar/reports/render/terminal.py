"""The results in a terminal."""

import re

import pandas as pd
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from fiscalvar.reports.render.tables import cells, numeric
from fiscalvar.reports.sections.comparison import estimates_table
from fiscalvar.reports.sections.overlap import pairwise_table
from fiscalvar.reports.sections.responses import impact_table
from fiscalvar.reports.sections.scores import scorecards
from fiscalvar.reports.style.numbers import cell, interval
from fiscalvar.reports.summaries.comparison import comparisons
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.study import StudySummary

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def headline(study: StudySummary) -> RenderableType:
    """The multipliers and their overlaps, or the responses if there is no multiplier."""
    study = study.by_name()  # as in the warnings beside it
    parts: list[RenderableType] = [_text(study.title, "bold")]
    for comparison in comparisons(study):
        listing, clock = estimates_table(comparison, (0, 2)), comparison.clock
        parts += _table(listing.title, listing.note, listing.display)
        if len(comparison.estimates()) > 1:
            title = f"Overlap {comparison.when()}"
            note = "1: the same distribution. 0: nothing in common."
            parts += _table(title, note, pairwise_table(comparison, clock.key)[1])
        if pooled := study.pooled.get((comparison.spec, comparison.quantity)):
            band = band_of(pooled.figures.isel(horizon=clock.key, missing_dims="ignore"))
            parts += [Text(), _text(f"Pooled, {comparison.when()}: {interval(band)}")]
    for listing in (card.totals() for card in scorecards(study) if card.scored):
        parts += _table(listing.title, listing.note, listing.display)
    if len(parts) == 1:
        listing = impact_table(study)
        parts += _table(listing.title, listing.note, listing.display)
    return Group(*parts)


def plain_table(title: str, frame: pd.DataFrame) -> RenderableType:
    """A table under its title, with numbers to two decimals."""
    return Group(*_table(title, "", frame.map(cell, places=2))[1:])


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", text).replace("−", "-"), style)


def _table(title: str, note: str, frame: pd.DataFrame) -> list[RenderableType]:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    rows, right = cells(frame), numeric(frame)
    for j, name in enumerate(frame.columns):
        if right[j]:
            for row in rows:
                row[j] = row[j].replace(" [", "\n[")
            lines = [*str(name).split(), *(line for row in rows for line in row[j].split("\n"))]
            width = max(map(len, lines), default=1)
            table.add_column(_text(str(name)), justify="right", width=width)
        else:
            table.add_column(_text(str(name)), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return [Text(), _text(title, "bold"), *([_text(note)] if note else []), table]
