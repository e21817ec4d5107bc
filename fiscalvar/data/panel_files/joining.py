"""The pieces of a panel joined by country and period.

The countries are laid end to end on one long calendar, and joined as one country's files are. So
the frequency, the rule of aggregation and the fate of namesakes are the same for all of them.
"""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.cells import fold
from fiscalvar.data.files.countries import Register, iso_code, mostly_countries
from fiscalvar.data.files.frames import noted
from fiscalvar.data.files.joining import Part, join, listed, one_of_each
from fiscalvar.data.files.periods import per_year, to_index
from fiscalvar.data.panel_files.sources import UNNAMED, Source
from fiscalvar.errors import DataWarning, InputError

_ALL = ""  # the country of series that serve all


@dataclass
class _Group:
    """Tables of the same series, in which each country stands once at each frequency."""

    sources: list[Source] = field(default_factory=list)
    frames: dict[tuple[str, int], pd.DataFrame] = field(default_factory=dict)
    series: set[str] = field(default_factory=set)

    @property
    def label(self) -> str:
        return " + ".join(dict.fromkeys(each.label for each in self.sources))

    @property
    def countries(self) -> set[str]:
        return {country for country, _ in self.frames}

    def takes(self, source: Source, country: str, frame: pd.DataFrame) -> bool:
        if (country, per_year(frame.index)) in self.frames or (_ALL in self.countries) == bool(
            country
        ):
            return False
        shared = self.series & set(frame.columns)
        codes = next(iter(self.frames.values())).attrs.get("aliases", {})
        same = any(fold(n) not in UNNAMED for n in shared) or codes == frame.attrs.get(
            "aliases", {}
        )
        return source in self.sources or bool(country and shared and same)


def join_countries(
    sources: Sequence[Source],
    register: Register,
    wanted: Sequence[str],
    frequency: str | None,
    aggregate: str | Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """One frame for each country, or for each `wanted` one, all with the same columns."""
    groups, notes = _grouped(sources, register)
    countries = list(dict.fromkeys(c for group in groups for c, _ in group.frames if c))
    for name in (name for name in wanted if not register.find([name])):
        raise unknown("country", name, countries)
    countries = list(dict.fromkeys(register.find([name]) or "" for name in wanted)) or countries
    spans = _spans(groups, countries)
    doubts = _unmatched(groups, list(spans))
    if empty := [country for country in countries if country not in spans]:
        doubts.append(f"left out, having no numbers: {listed(empty, 30)}.")
    if not spans:
        raise InputError("no country has any numbers. Check `where`, or download the data again.")

    years = range(
        min(a for a, _ in spans.values()) // 12, max(b for _, b in spans.values()) // 12 + 1
    )
    parts: list[Part] = []
    for group in groups:
        numbers = sorted({number for _, number in group.frames})
        long = [_end_to_end(group, number, list(spans), years) for number in numbers]
        parts += [(group.label, each) for each in one_of_each(long, frequency, group.label)]
    joined = join(parts, frequency, aggregate)
    common = {name for group in groups if _ALL in group.countries for name in group.series}
    frames = _cut(joined, list(spans), years, common)
    if lost := [country for country in spans if country not in frames]:
        doubts.append(f"left out, having no values at this frequency: {listed(lost, 30)}.")
    if not frames:
        raise InputError("no country has a whole period at this frequency. Check `frequency`.")
    doubts += _mark_unreadable(frames, groups)
    if mostly_countries(frames) and (odd := [name for name in frames if not iso_code(name)]):
        notes.append(f"not in ISO 3166, and perhaps totals of other countries: {listed(odd, 60)}.")
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    for frame in frames.values():
        frame.attrs["notes"] = [*notes, *joined.attrs.get("notes", ()), *doubts]
        if len(
            holes := frame.index[frame.drop(columns=common, errors="ignore").isna().all(axis=1)]
        ):
            more = f" and {len(holes) - 1} more periods" if len(holes) > 1 else ""
            noted(frame, f"nothing is given for {holes[0]}{more}.")
    return frames


def _grouped(sources: Sequence[Source], register: Register) -> tuple[list[_Group], list[str]]:
    """The pieces in groups, under one name for each country; and the sources' notes."""
    for source in sorted(sources, key=lambda each: not each.as_asked):  # These name the countries.
        for piece in (piece for piece in source.pieces if piece.names):
            register.add(piece.names)
    groups: list[_Group] = []
    notes = []
    for source in sources:
        changed = {}
        for names, frame in source.pieces:
            country = register.add(names) if names else _ALL
            if names and names[0] != country:
                changed[names[0]] = country
            group = next((each for each in groups if each.takes(source, country, frame)), None)
            if group is None:
                groups.append(group := _Group())
            group.sources += [] if source in group.sources else [source]
            group.frames[country, per_year(frame.index)] = frame
            group.series |= set(frame.columns)
        if changed:
            pairs = ", ".join(f"{old!r} is {new!r}" for old, new in changed.items())
            source.note(f"{pairs}.")
        notes += source.notes
    return groups, notes


def _spans(groups: Sequence[_Group], countries: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The first and last month, from year 0, of each country that has any numbers."""
    months: dict[str, list[int]] = {}
    for group in groups:
        for (country, number), frame in group.frames.items():
            given = frame.index.asi8[~np.isnan(frame.to_numpy()).all(axis=1)] + 1970 * number
            months.setdefault(country, []).extend((given * 12 // number).tolist())
    return {c: (min(months[c]), max(months[c])) for c in countries if months.get(c)}


def _unmatched(groups: Sequence[_Group], countries: Sequence[str]) -> list[str]:
    """A sentence for each group whose series some countries lack, since it does not name them."""
    own = [group for group in groups if _ALL not in group.countries]
    sentences = []
    for group in own:
        others = [each for each in own if each is not group]
        lacking = [
            country
            for country in countries
            if country not in group.countries
            and group.series - {n for e in others if country in e.countries for n in e.series}
        ]
        alone = [c for c in countries if not any(c in each.countries for each in others)]
        if not lacking:
            continue
        fact = f"{group.label} has nothing for {listed(lacking, 60)}."
        mend = "If two names mean one country, say so in `country_names`"
        for name in alone:
            for near in difflib.get_close_matches(name, lacking, 1, 0.7):
                if not (iso_code(name) and iso_code(near)):
                    mend = f'If they are one country, set country_names = {{ "{name}" = "{near}" }}'
        if not any(group.countries & each.countries for each in others):
            raise InputError(f"{fact} None of its {listed(alone)} is in another source. {mend}.")
        unsure = [name for name in alone if not all(map(iso_code, (name, *lacking)))]
        sentences.append(f"{fact} It alone has {listed(unsure, 60)}. {mend}." if unsure else fact)
    return sentences


def _end_to_end(group: _Group, number: int, countries: Sequence[str], years: range) -> pd.DataFrame:
    """The group's frames of one frequency, each country's `years` after the one before."""
    frames = {country: each for (country, own), each in group.frames.items() if own == number}
    names = list(dict.fromkeys(name for frame in frames.values() for name in frame.columns))
    values = np.full((len(countries), len(years) * number, len(names)), np.nan)
    for k, country in enumerate(countries):
        if (frame := frames.get(country, frames.get(_ALL))) is not None:
            rows = frame.index.asi8 + (1970 - years[0]) * number
            inside = (rows >= 0) & (rows < values.shape[1])
            at = np.ix_(rows[inside], pd.Index(names).get_indexer(frame.columns))
            values[k][at] = frame.to_numpy()[inside]
    index = to_index(years[0] * number + np.arange(values[..., :1].size or 1), number)
    long = pd.DataFrame(values.reshape(len(index), len(names)), index, names)
    attrs = [frame.attrs for frame in frames.values()]
    meanings: dict[str, set[str]] = {}
    for alias, name in (pair for each in attrs for pair in each.get("aliases", {}).items()):
        meanings.setdefault(alias, set()).add(name)
    if len(names) == 1 and fold(names[0]) in UNNAMED and len(group.sources) == 1:
        meanings.setdefault(group.sources[0].title, {names[0]})
    long.attrs = {
        "aliases": {alias: name for alias, (name, *more) in meanings.items() if not more},
        "about": {k: v for each in attrs for k, v in each.get("about", {}).items()},
        "refused": {k: v for e in attrs for k, v in e.get("refused", {}).items() if k not in names},
        "notes": list(dict.fromkeys(note for each in attrs for note in each.get("notes", ()))),
        "source": "; ".join(dict.fromkeys(each["source"] for each in attrs if "source" in each)),
    }
    long.attrs = {key: value for key, value in long.attrs.items() if value}
    return long


def _cut(
    joined: pd.DataFrame, countries: Sequence[str], years: range, common: set[str]
) -> dict[str, pd.DataFrame]:
    """Each country's stretch of the long calendar, from its own first value to its last."""
    number = per_year(joined.index)
    own = ~joined.columns.isin(common) if set(joined.columns) - common else slice(None)
    frames = {}
    for country, values in zip(countries, np.split(joined.to_numpy(), len(countries)), strict=True):
        if len(given := np.flatnonzero(~np.isnan(values[:, own]).all(axis=1))):
            rows = np.arange(given[0], given[-1] + 1)
            index = to_index(years[0] * number + rows, number)
            frames[country] = pd.DataFrame(values[rows], index, joined.columns)
            frames[country].attrs = deepcopy(joined.attrs)
    return frames


def _mark_unreadable(frames: Mapping[str, pd.DataFrame], groups: Sequence[_Group]) -> list[str]:
    """Hand each country the messages on its unreadable cells. Returns a sentence on any."""
    messages: list[str] = []
    for group in groups:
        for (owner, _), piece in group.frames.items():
            faults = piece.attrs.get("unreadable", {}) | {
                name: {"": text}
                for name, text in piece.attrs.get("refused", {}).items()
                if name in group.series
            }
            for frame in (each for country, each in frames.items() if owner in (country, _ALL)):
                for name, own in faults.items():
                    name = name if name in frame.columns else f"{name} ({group.label})"
                    marks = frame.attrs.setdefault("unreadable", {}).setdefault(name, {})
                    for at, text in own.items():
                        period = pd.Period(at).asfreq(frame.index.freq) if at else frame.index[0]
                        marks[str(period)] = text
                        messages.append(text)
    first, *more = dict.fromkeys(messages) or [""]
    others = f" Unreadable cells besides this one: {len(more)}." if more else ""
    return [first + others] if first else []
