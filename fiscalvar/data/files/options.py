"""What a user may say about a file that does not explain itself."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fiscalvar._spec import Date, Spec, Whole

Frequency = Literal["annual", "quarterly", "monthly"]
Rule = Literal["mean", "sum", "first", "last"]


def _texts(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else (value,)
    return tuple(str(each) if isinstance(each, int | float) else each for each in values)


# A sheet may be called 2024, and a missing value written -999.
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
PathText = Annotated[
    str,
    BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value),
]


class Options(Spec):
    """How to read a file."""

    sheet: Texts = ()
    """A workbook's sheet, a zip's member or a table of an R or MATLAB file, or several to join.
    Default: the only one with dates."""
    date: Annotated[Texts, Field(max_length=2)] = ()
    """The column of dates, or the year and the quarter or month columns. Default: found."""
    header: Annotated[Whole, Field(ge=1)] | None = None
    """The number of the row that holds the names, counted from 1. Default: found."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode or Windows-1252, such as `cp1250`."""
    missing: Texts = ()
    """Further codes for a missing value, such as -999."""
    where: dict[str, Texts] = Field(default_factory=dict)
    """Keep only the rows with these values, such as `{ country = "US" }`."""
    panel: str | bool | None = None
    """Read several countries or regions: the column that names them, the pattern of the headings,
    such as `"{country}_{series}"`, or `true` to find them. In one file's own options, `false` says
    that its series serve all countries."""
    start: Date | None = None
    """The first period of rows that have no dates, such as `1960Q1`."""
    fiscal_year_start: Annotated[Whole, Field(ge=1, le=12)] | None = None
    """The month in which a fiscal year begins, for quarters or months that are dated by one."""


class File(Options):
    """One source of data, with options of its own."""

    path: PathText = Field(kw_only=False)
    """The file, or in a study file also the name of a data set."""
    country: str | None = None
    """In a panel, the country of a file that holds only one and does not name it."""
    prefix: str = ""
    """Text to put before each name, to tell this file's series from another's."""
