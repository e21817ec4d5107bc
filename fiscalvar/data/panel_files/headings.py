"""A wide table with a country in each heading, as in `IT_gdp`, parted into its countries."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from fiscalvar.data.files.cells import fold
from fiscalvar.data.files.countries import Piece
from fiscalvar.errors import InputError

type Parts = dict[str, tuple[str, str]]  # by heading, its country and its series
_MARK = re.compile(r"\s*[_.:|/,(\s-]+\s*")
_FISCAL = re.compile(r"(?i)gdp|pib|bip|output|tax|revenue|spend|expenditure")


def by_pattern(headings: Sequence[str], pattern: str) -> Parts:
    """The headings that fit a pattern such as "{country}_{series}". The country is the shorter."""
    if pattern.count("{country}") != 1 or pattern.count("{series}") > 1:
        raise InputError(f'`panel` is {pattern!r}. Write a pattern as in "{{country}}_{{series}}".')
    groups = {"{country}": "(?P<country>.+?)", "{series}": "(?P<series>.+)"}
    pieces = re.split(r"(\{country\}|\{series\})", pattern)
    form = re.compile("".join(groups.get(each) or re.escape(each) for each in pieces))
    found = {name: fit.groupdict() for name in headings if (fit := form.fullmatch(name))}
    return {name: (each["country"], each.get("series", "")) for name, each in found.items()}


def by_known_names(headings: Sequence[str], is_country: Callable[[str], bool]) -> Parts:
    """The headings that are countries, or that begin or end with one. Two must share a series."""
    if sum(map(is_country, headings)) > max(len(headings) / 2, 1):
        return {name: (name, "") for name in headings}
    readings = []
    for leads in (True, False):
        cuts = {name: list(_cuts(name, leads)) for name in headings}
        known = {name: cut for name in headings for cut in cuts[name] if is_country(cut[0])}
        shared = _shared(known)
        # A name that no list holds, such as EA, is a country if it has most of their series.
        others = Counter(c for name in headings for c, series in cuts[name] if series in shared)
        countries = {c for c, times in others.items() if is_country(c) or times > len(shared) / 2}
        rest = {name: cut for name in headings for cut in cuts[name] if cut[0] in countries}
        readings.append(rest | {name: cut for name, cut in known.items() if cut[0] in countries})
    return max(readings, key=len)


def by_series_names(headings: Sequence[str]) -> Parts:
    """The headings whose first or last word is a region's, since the rest names a fiscal series."""
    for leads in (True, False):
        parts = {name: cut for name in headings if (cut := next(_cuts(name, leads), None))}
        countries = {country for country, series in parts.values() if series in _shared(parts)}
        named = all(re.fullmatch(r"[^\W\d]\w*", c) and not _FISCAL.search(c) for c in countries)
        if named and any(map(_FISCAL.search, _shared(parts))):
            return {name: cut for name, cut in parts.items() if cut[0] in countries}
    return {}


def _cuts(heading: str, leads: bool) -> Iterator[tuple[str, str]]:
    """Each way to part a heading into a country and a series, the shortest country first."""
    marks = [
        each for each in _MARK.finditer(heading) if 0 < each.start() < each.end() < len(heading)
    ]
    for mark in marks if leads else reversed(marks):
        left, right = heading[: mark.start()], heading[mark.end() :]
        right = right.removesuffix(")") if "(" in mark[0] else right
        yield (left, right) if leads else (right, left)


def _shared(parts: Parts) -> set[str]:
    """The series that several countries have."""
    times = Counter(series for _, series in {(fold(c), series) for c, series in parts.values()})
    return {series for series in times if times[series] > 1}


def parted(frame: pd.DataFrame, parts: Parts, subject: str) -> Iterator[Piece]:
    """Each country's columns, then those of no country. `subject` names a series with no name."""
    own: dict[str, dict[str, str]] = {}
    for name in (*frame.columns, *frame.attrs.get("refused", ())):
        country, series = parts.get(name, ("", name))
        if (series or subject) in own.setdefault(country, {}).values():
            raise InputError(f"two headings name {series or subject!r} of {country!r}. Rename one.")
        own[country][name] = series or subject
    bare = pd.DataFrame(frame.to_numpy(), frame.index, frame.columns)
    for country, names in own.items():
        piece = bare[[name for name in names if name in bare]].rename(columns=names)
        piece.attrs = {key: frame.attrs[key] for key in ("notes", "source") if key in frame.attrs}
        for key in ("unreadable", "refused"):
            given = frame.attrs.get(key, {})
            piece.attrs[key] = {new: given[old] for old, new in names.items() if old in given}
        if country or len(piece.columns):
            yield Piece([country] if country else [], piece)
