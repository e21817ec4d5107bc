"""What a page is made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from fiscalvar.reports.charts.chart import Chart, Picture
from fiscalvar.reports.style.pens import Pen

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. `frame` holds its numbers; `shown` is a tighter layout of them, for reading."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    shown: pd.DataFrame | None = None
    shaded: bool = False  # its numbers run from 0 to 1, and colour their cells
    pens: Sequence[Pen] = ()  # one for each row
    name: str = ""  # for its files, in place of the title

    @property
    def display(self) -> pd.DataFrame:
        return self.frame if self.shown is None else self.shown


@dataclass(frozen=True)
class Item:
    """An entry of a list: words in bold, then a sentence."""

    lead: str
    text: str
    pen: Pen | None = None


@dataclass(frozen=True)
class Items:
    items: Sequence[Item]
    alert: bool = False
    abreast: bool = False  # answers, side by side in large type
    small: bool = False


@dataclass(frozen=True)
class Lead:
    """A paragraph in larger type."""

    text: str
    question: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True, eq=False)
class Section:
    """`name`, if given, goes before the titles of its figures and tables once exported."""

    title: str
    blocks: Sequence["Block"]
    name: str = ""
    pen: Pen | None = None
    short: str = ""  # for the list of contents, in place of the title
    folded: bool = False  # until the reader asks for it, or prints it


Block = str | Lead | Items | Code | Listing | Chart | Picture | Section


@dataclass(frozen=True, eq=False)
class Supplement:
    """What a panel adds to the pages of a study."""

    remarks: Sequence[str] = ()  # sentences after the answer
    caveats: Sequence[Item] = ()  # they rank after faults, and before what holds of any study
    sections: Sequence[Section] = ()  # of the report, after the brief and the scores
    place: str = ""  # the country that the brief is about


def walk(blocks: Sequence[Block], prefix: str = "") -> Iterator[Listing | Chart | Picture]:
    """Every table and figure, with a title that stands without the page around it."""
    for block in blocks:
        if isinstance(block, Section):
            yield from walk(block.blocks, f"{block.name}: " if block.name else prefix)
        elif isinstance(block, Listing | Chart | Picture):
            yield replace(
                block, title=prefix + block.title, name=block.name and prefix + block.name
            )
