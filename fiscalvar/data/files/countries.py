"""Countries' names: which words are one, and which names in two files mean the same."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.cells import fold

_HEADING = (
    r"((?!counterpart).*[ _.])?({})"
    r"([ _.]?\(?(code|name|id|no|num|number|label|iso\d?|reporting)s?\)?)?(:.*)?"
)
_COUNTRY = re.compile(
    _HEADING.format(
        r"country|countries|iso[23]?c?|ifs|geo|ref_area|reference area|geopolitical entity"
        r"|location|nation|economy|pays|pa[ií]s|paese|wdicode|ccode|cty|cntry|ctry"
    )
)
_REGION = re.compile(_HEADING.format(r"region|state|province|canton|county|(bundes)?land|nuts\d?"))
_CODE = re.compile(
    r"(.*[ _.])?(id|code|unit|group|entity|panel|sector|firm)|(id|code)[ _.].*|(unit|panel|c)id"
)
# Names that statistical offices use, and ISO 3166 does not.
_OTHER_NAMES = {
    "GBR": ("uk", "great britain"),
    "GRC": ("el",),
    "KOR": ("korea", "korea, rep."),
    "RUS": ("russia",),
    "TUR": ("turkey", "turkiye"),
    "CHN": ("china (people's republic of)",),
    "HKG": ("hong kong sar", "hong kong sar, china"),
    "EGY": ("egypt, arab rep.",),
    "IRN": ("iran, islamic rep.",),
    "VEN": ("venezuela, rb",),
}


class Piece(NamedTuple):
    """One country's series in one table, at one frequency."""

    names: Sequence[str]
    """The country's name there, then its other spellings. Empty if the series serve all.

    A number from a column of codes follows that column's name, as in "ifs 136".
    """
    frame: pd.DataFrame


@cache
def _codes() -> dict[str, str]:
    import pycountry

    keys = ("alpha_2", "alpha_3", "name", "common_name", "official_name")
    return {
        fold(name): each.alpha_3
        for each in pycountry.countries
        for name in (*(getattr(each, key, "") for key in keys), *_OTHER_NAMES.get(each.alpha_3, ()))
        if name
    }


def iso_code(name: object) -> str | None:
    """The three letters of ISO 3166 for a country's code or English name; None for other words."""
    return _codes().get(re.sub(r" \(until .*", "", fold(name)).replace("’", "'"))


def mostly_countries(names: Iterable[str]) -> bool:
    """Whether over half of these names, and at least two, are in ISO 3166."""
    distinct = set(names)
    return sum(bool(iso_code(name)) for name in distinct) > max(len(distinct) / 2, 1)


def is_country_heading(cell: object) -> bool:
    return bool(_COUNTRY.fullmatch(fold(cell)))


def is_region_heading(cell: object) -> bool:
    return bool(_REGION.fullmatch(fold(cell)))


def is_code_heading(cell: object) -> bool:
    """Whether a column of this name holds codes, of countries or of anything else."""
    return is_country_heading(cell) or is_region_heading(cell) or bool(_CODE.fullmatch(fold(cell)))


class Register:
    """The countries met so far. Each keeps the first name that it was met by.

    `renamed` maps a spelling in the files to the name to use for it.
    """

    def __init__(self, renamed: Mapping[str, str]) -> None:
        self._renamed = {fold(name): new for name, new in renamed.items()}
        self._known: dict[str, str] = {}
        self._met: dict[str, str] = {}

    def find(self, names: Sequence[str]) -> str | None:
        """The country that has one of these spellings, or else the same ISO code."""
        # Two files may number their countries differently, so numbers count only for want of words.
        self._met |= {fold(name): name for name in names}
        names = self._new_names(names) or names
        words = [name for name in names if not re.fullmatch(r"(.* )?\d+", name)]
        keys = [*map(fold, (names[0], *words) if words else names), *map(iso_code, words)]
        return next((self._known[key] for key in keys if key in self._known), None)

    def add(self, names: Sequence[str]) -> str:
        """The name of the country with these spellings, which is new if none is known."""
        new = self._new_names(names)
        country = self.find(names) or [*new, *names][0]
        for name in (*new, *names):
            self._known.setdefault(fold(name), country)
            if code := iso_code(name):
                self._known.setdefault(code, country)
        return country

    def _new_names(self, names: Sequence[str]) -> list[str]:
        return [self._renamed[fold(name)] for name in names if fold(name) in self._renamed][:1]

    def require_renamed(self) -> None:
        """Refuse a new name for a country that no file holds."""
        for name in self._renamed.keys() - self._met.keys():
            raise unknown("country in `country_names`", name, self._met.values())
