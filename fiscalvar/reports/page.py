"""Blocks as one self-contained HTML page, with no script and no outside request."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fiscalvar._version import __version__
from fiscalvar.models.exhibits import Table
from fiscalvar.reports import svg, tables
from fiscalvar.reports.blocks import Block, Listing, Picture
from fiscalvar.reports.figures import saved


def render(title: str, blocks: Sequence[Block], subtitle: str = "") -> str:
    return _template().render(title=title, subtitle=subtitle, blocks=blocks, version=__version__)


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
            return Picture(saved(given, "svg"), given.get_label() or title)
        return given

    return render(title, [block(each) for each in blocks])


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("fiscalvar.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "kind": lambda block: "str" if isinstance(block, str) else type(block).__name__,
        "plot": svg.plot,
        "swatch": svg.swatch,
        "cells": tables.cells,
        "numeric": tables.numeric,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment.get_template("page.html")
