"""The files of a report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fiscalvar.reports.blocks import Listing
from fiscalvar.reports.figures import draw, saved
from fiscalvar.reports.page import render
from fiscalvar.reports.tables import to_csv, to_latex

if TYPE_CHECKING:
    from fiscalvar.reports.results import Results


def files(results: Results, *, export: bool = False) -> Iterator[tuple[str, bytes]]:
    """(relative path, content) of each file. With `export`, every table and figure follows."""
    yield "summary.csv", to_csv(results.summary).encode()
    yield "overlap.csv", to_csv(results.overlap).encode()
    document = results._document
    yield "report.html", render(results.title, document.sections, document.subtitle).encode()
    if not export:
        return
    for name, block in document.named.items():
        if isinstance(block, Listing):
            yield f"tables/{name}.csv", to_csv(block.frame).encode()
            yield f"tables/{name}.tex", to_latex(block.display).encode()
        else:
            figure = draw(block)
            for form in ("png", "pdf", "svg"):
                yield f"figures/{name}.{form}", saved(figure, form)
                figure.set_layout_engine("none")  # laid out once, by the first format
