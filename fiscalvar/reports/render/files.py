"""The files of a report."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from fiscalvar._files import refuse_held, unless_held, write
from fiscalvar.errors import InputError
from fiscalvar.reports.charts.figures import draw, saved
from fiscalvar.reports.render.page import render
from fiscalvar.reports.render.tables import to_csv, to_latex
from fiscalvar.reports.sections.blocks import Listing
from fiscalvar.reports.sections.document import Document

_SIGNATURE = b'<meta name="generator" content="fiscalvar'


def files(
    summary: pd.DataFrame, overlap: pd.DataFrame, document: Document, *, export: bool = False
) -> Iterator[tuple[str, bytes]]:
    """(relative path, content) of each file. With `export`, every table and figure follows."""
    yield "summary.csv", to_csv(summary).encode()
    yield "overlap.csv", to_csv(overlap).encode()
    yield "report.html", render(document.title, document.sections, document.subtitle).encode()
    yield (
        "brief.html",
        render(document.title, document.sections[0].blocks, document.subtitle, brief=True).encode(),
    )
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


def _is_ours(page: Path) -> bool:
    return page.is_file() and _SIGNATURE in page.read_bytes()[:500]


def write_report(made: Iterable[tuple[str, bytes]], folder: Path) -> Path:
    """Write the files. Only a folder that holds a report already may have any of them replaced."""
    if folder.is_file():
        raise InputError(f"cannot write the report to {folder}: it is a file, not a folder.")
    page = folder / "report.html"
    contents = {folder / name: content for name, content in made}
    if not _is_ours(page):
        for path in filter(Path.exists, contents):
            raise InputError(f"{path} is not part of a report: move it, or use another folder.")
    brief = folder / "brief.html"  # which an earlier release's report did not have
    if brief.exists() and not _is_ours(brief):
        raise InputError(f"{brief} is not part of a report: move it, or use another folder.")
    held: list[Path] = []
    for path in sorted(contents, key=lambda path: path != page):  # the page marks the folder
        path.parent.mkdir(parents=True, exist_ok=True)
        with unless_held(path, held):
            write(path, contents[path])
    refuse_held(held)
    return page
