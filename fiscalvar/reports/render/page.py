"""Blocks as one self-contained HTML page, with no script and no outside request."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fiscalvar._version import __version__
from fiscalvar.models.exhibits import Table
from fiscalvar.reports.charts.chart import Chart, Picture
from fiscalvar.reports.charts.figures import saved
from fiscalvar.reports.charts.svg import plot, swatch
from fiscalvar.reports.render.tables import cells, numeric
from fiscalvar.reports.sections.blocks import Block, Items, Lead, Listing, Section

_LINES = 60  # that a Letter sheet holds at three quarters of the size on screen


def render(title: str, blocks: Sequence[Block], subtitle: str = "", *, brief: bool = False) -> str:
    """With `brief`, the page has no list of contents, and is set to print on one sheet."""
    return _template().render(
        title=title,
        subtitle=subtitle,
        blocks=blocks,
        zoom=_zoom(blocks, title) if brief else None,
        version=__version__,
    )


def _zoom(blocks: Sequence[Block], title: str) -> float:
    """The scale at which a brief fills no more than one sheet, from a count of its lines."""

    def lines(block: Block) -> float:
        if isinstance(block, Section):
            return 2 + sum(map(lines, block.blocks))
        if isinstance(block, Items):
            return (1 + block.abreast) * sum(lines(k.lead + k.text) for k in block.items)
        if isinstance(block, Listing):
            texts = cells(block.display)  # An interval takes a second line.
            return 4 + bool(block.note) + sum(1.1 + 0.7 * (" [" in row[-1]) for row in texts)
        if isinstance(block, Chart):
            rows = max(len(panel.rows) for panel in block.panels)
            return (2 * rows + 4 if rows else 16 if block.tall else 11) + lines(block.caption)
        return 1.6 * lines(block.text) if isinstance(block, Lead) else len(str(block)) / 100 + 0.8

    count = sum(map(lines, blocks)) + 5 + len(title) // 55 * 2
    return round(min(0.9, 0.75 * (_LINES / count) ** 0.75), 3)


def simple_page(title: str, blocks: Sequence[Any]) -> str:
    """A page in the report's style, of paragraphs, DataFrames and Matplotlib figures.

    A `Table` exhibit gives a table with a title and a note, and a `Section` gives a heading.
    """

    def block(given: Any) -> Block:
        if isinstance(given, pd.DataFrame):
            return Listing("", given)
        if isinstance(given, Table):
            return Listing(given.title, given.frame, given.note)
        if hasattr(given, "savefig"):
            return Picture("", lambda: given, name=given.get_label() or title)
        return given

    return render(title, [block(each) for each in blocks])


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("fiscalvar.reports.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "kind": lambda block: "str" if isinstance(block, str) else type(block).__name__,
        "plot": plot,
        "swatch": swatch,
        "cells": cells,
        "numeric": numeric,
        "encoded": lambda picture: base64.b64encode(saved(picture.draw(), "svg")).decode(),
    }
    return environment.get_template("page.html")
