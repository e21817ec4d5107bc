"""The column that says which country each row of a panel's table belongs to."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from fiscalvar.data.files.cells import clean, fold, is_blank, is_number
from fiscalvar.data.files.countries import (
    is_code_heading,
    is_country_heading,
    is_region_heading,
    mostly_countries,
)
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.labels import ANY, candidates
from fiscalvar.data.files.stacked import one_spelling

_TOTAL = re.compile(r"(?i)(grand )?(total|sum|mean|average):?")
_TOP = 100  # The names stand within this many rows.


class CountryColumn(NamedTuple):
    """A table parted into its countries and the rest."""

    name: str
    grid: Grid
    """The table with each country's rows together, and one word in the place of every country."""
    places: set[int]
    """This column, and those that only spell its countries in another way."""
    by_row: Mapping[int, str]
    spellings: Mapping[str, list[str]]


def named_column(grid: Grid, name: str) -> CountryColumn | None:
    """The column, or the provider's dimension, of this name; None if the table has none."""
    spell = next((each for key, each in grid.hints.keys.items() if fold(key) == fold(name)), None)
    holding = (i for i, row in enumerate(grid.rows[:_TOP]) if fold(name) in map(fold, row))
    header = grid.hints.header if spell else next(holding, None)
    if header is None:
        return None
    grid = _with_corner(grid, header)
    at = [j for j, cell in enumerate(grid.rows[header]) if fold(cell) == fold(name)][:1]
    rows = [i for i in range(header + 1, len(grid.rows)) if _filled(grid, i) > 1]
    words = {
        i: [*filter(None, [*(spell(grid.rows[i]) if spell else ()), *_cells(grid, i, at)])]
        for i in rows
        if grid.rows[i] != grid.rows[header]
    }
    spellings: dict[str, list[str]] = {}
    given = {i: own[0] for i, own in words.items() if own}
    by_row = dict(zip(given, one_spelling([*given.values()], [*map(str, given)]), strict=True))
    times = Counter(by_row.values())
    # Above a column of dates, the word is the stub of a row of countries, or of a title.
    if sum(map(_is_date, times)) >= len(times) / 2:
        return None
    totals = [i for i, word in by_row.items() if times[word] == 1 and _TOTAL.fullmatch(word)]
    for i in totals:
        note = f"left out, being of no one country: {grid.row_name(i)} ({by_row.pop(i)!r})."
        grid = grid.blanked(rows=[i]).hinted(notes=[*grid.hints.notes, note])
        del words[i]
    for i, country in by_row.items():
        spellings.setdefault(country, [_coded(name, each) for each in words[i]])
    if times.total() == len(times) < len(words) / 1.5:  # Each is written once, as in merged cells.
        country = ""
        by_row = {i: country for i in words if (country := by_row.get(i, country))}
    others = dict(_other_spellings(grid, header, by_row))
    for country in spellings:
        spelt = (own[country] for own in others.values() if country in own)
        spellings[country] = list(dict.fromkeys([country, *spellings[country], *spelt]))
    places = {*at, *others}
    gone = {fold(name), *(fold(grid.cell(header, j)) for j in places)}
    keys = {key: each for key, each in grid.hints.keys.items() if fold(key) not in gone}
    cells = [
        ["country" if j in places else cell for j, cell in enumerate(row)] if i in by_row else row
        for i, row in enumerate(grid.rows)
    ]
    grid, by_row = _grouped(replace(grid, rows=cells).hinted(keys=keys), header, by_row)
    return CountryColumn(name, grid, places, by_row, spellings)


def likely_column(grid: Grid) -> CountryColumn | None:
    """The column of countries, by its heading or else by its values. Codes go before names."""
    top = range(min(_TOP, len(grid.rows)))
    fullest = max((_filled(grid, i) for i in top), default=0)
    header = next((i for i in top if _filled(grid, i) >= max(fullest - 1, 2)), None)
    if header is None:
        return None
    headings = [*grid.hints.keys, *map(clean, grid.rows[header])]
    by_values = (
        clean(cell)
        for cell, cells in zip(grid.rows[header], grid.columns, strict=False)
        if not any(map(is_number, cells[header + 1 :][:20]))
        and mostly_countries(filter(None, map(clean, cells[header + 1 :])))
    )
    found = [each for h in headings if is_country_heading(h) and (each := named_column(grid, h))]
    if found:
        return min(found, key=lambda each: _merit(list(each.spellings)))
    for heading in (*by_values, *filter(is_region_heading, headings)):
        column = named_column(grid, heading)
        if column and not all(map(is_number, column.spellings)):
            return column
    return None


def _merit(names: list[str]) -> tuple[bool, int, float]:
    return all(map(is_number, names)), -len(names), sum(map(len, names)) / len(names)


def _filled(grid: Grid, i: int) -> int:
    return sum(cell != "" and cell is not None for cell in grid.rows[i])


def _cells(grid: Grid, i: int, columns: list[int]) -> list[str]:
    return [clean(grid.cell(i, j)) for j in columns]


def _is_date(word: str) -> bool:
    return ANY in candidates(word) if is_number(word) else bool(candidates(word))


def _coded(heading: object, word: str) -> str:
    return f"{clean(heading)} {word}" if word.isdigit() else word


def _with_corner(grid: Grid, header: int) -> Grid:
    """R writes no name above its row names, which would put each name over the wrong column."""
    names, below = grid.rows[header], [row for row in grid.rows[header + 1 :] if row]
    if grid.delimiter and all(len(row) == len(names) + 1 for row in below):
        firsts = {row[0] for row in below}
        if len(firsts) == len(below) and not all(is_blank(row[-1]) for row in below):
            return replace(grid, rows=[*grid.rows[:header], ["", *names], *grid.rows[header + 1 :]])
    return grid


def _other_spellings(
    grid: Grid, header: int, by_row: Mapping[int, str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each column of names or codes that has one for each country, with those by country."""
    for j, heading in enumerate(grid.rows[header]):
        own: dict[str, str] = {}
        for i, country in by_row.items():
            if (word := clean(grid.cell(i, j))) and own.setdefault(country, word) != word:
                break
        else:
            words = list(own.values())
            is_code = len(words) > 1 and is_code_heading(heading)
            if len(set(words)) == len(words) and (
                is_country_heading(heading)
                or mostly_countries(words)
                or (is_code and all(map(str.isdigit, words)))
            ):
                yield j, {country: _coded(heading, word) for country, word in own.items()}


def _grouped(grid: Grid, header: int, by_row: Mapping[int, str]) -> tuple[Grid, dict[int, str]]:
    """The rows of numbers sorted by country, so that their dates follow one another."""
    rank = {country: k for k, country in enumerate(dict.fromkeys(by_row.values()))}
    across = sum(_is_date(clean(cell)) for cell in grid.rows[header]) > 1
    slots = [] if across else [i for i in by_row if any(map(is_number, grid.rows[i]))]
    moved = dict(zip(slots, sorted(slots, key=lambda i: rank[by_row[i]]), strict=True))
    order = [moved.get(i, i) for i in range(len(grid.rows))]
    rows, numbers = [grid.rows[i] for i in order], [grid.numbers[i] for i in order]
    return replace(grid, rows=rows, numbers=numbers), {i: by_row[order[i]] for i in by_row}
