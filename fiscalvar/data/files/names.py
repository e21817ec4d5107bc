"""What the series of a table are called: one name each, and the others that they answer to."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from fiscalvar.data.files.cells import clean, fold, is_text
from fiscalvar.data.files.dating import Dates
from fiscalvar.data.files.grids import Grid
from fiscalvar.data.files.layout import Layout, best_heading

_ABOUT = re.compile(
    r"(units?( multiplier| of measure)?|scale|einheit|dimension|unité|unidad|currency|frequency"
    r"|(.* )?notes?|sources?|comments?|last updated?|seasonal adjustment):?"
)
_UNIT = re.compile(
    r"([\W\d]|\b(in|of|at|(b|m|tr)illions?|thousands?|bn|mn|mrd|mio|milliarden|millionen"
    r"|per ?cent|eur|euros?|usd|gbp|dollars|pounds|current|constant|chained|saar)\b)+"
)


def line_numbers(grid: Grid, layout: Layout, columns: Iterable[int]) -> dict[int, str]:
    """The line of each series in a table of the Bureau of Economic Analysis."""
    for row in grid.rows[: layout.body[0]] if grid.turned else ():
        if "line" in map(fold, row):
            return {j: f"line {clean(row[j])}" for j in columns if clean(row[j]).isdigit()}
    return {}


def without_footnotes(grid: Grid, names: dict[int, str]) -> dict[int, str]:
    """Names without the marks of the table's footnotes, as in "Subsidies7" or "Subsidies\\7\\"."""
    notes = {found[1] for cell in grid.rows[0] if (found := re.match(r"(\d+)\. ", clean(cell)))}

    def bare(name: str) -> str:
        name = re.sub(r"\s*\\[\d,\\]+\\$", "", name)
        found = re.fullmatch(r"(.*[a-z)]) ?(\d+(?:, ?\d+)*)", name)
        return found[1] if found and set(re.findall(r"\d+", found[2])) <= notes else name

    return {j: bare(name) for j, name in names.items()}


def better_names(grid: Grid, dates: Dates, layout: Layout, columns: list[int]) -> dict[int, str]:
    """Names for these columns of numbers, where the layout's row of names does not serve.

    It may hold units or notes, or be one of two rows that only together tell the series apart.
    """

    def row(i: int) -> list[str]:
        return [clean(grid.cell(i, j)) for j in columns]

    def is_about(i: int) -> bool:
        stubs = (fold(grid.cell(i, j)) for j in dates.columns)
        return any(map(_ABOUT.fullmatch, stubs)) or all(_UNIT.fullmatch(fold(c)) for c in row(i))

    def spread(i: int) -> list[str]:
        """A heading holds for the empty cells to its right, as a merged cell does."""
        cells = row(i)
        for k in range(1, len(cells)):
            cells[k] = cells[k] or cells[k - 1]
        return cells

    def serves(names: Sequence[str]) -> bool:
        return all(names) and len(set(names)) == len(names)

    if grid.hints.names:
        names = _told_apart(list(zip(*map(row, grid.hints.names), strict=True)))
        return {j: name for j, name in zip(columns, names, strict=True) if name}
    rows = sorted({layout.header, *layout.headings})
    header = layout.header
    if is_about(header) and (others := [i for i in rows if not is_about(i) and all(row(i))]):
        header = best_heading(grid, others, dates, columns)
    if serves(row(header)):
        return {} if header == layout.header else dict(zip(columns, row(header), strict=True))
    # A row of a few merged cells is too empty to have been counted among the headings.
    above = rows[0] - 1
    if above >= 0 and all(is_text(cell) for cell in row(above) if cell):
        rows.insert(0, above)
    for other in sorted(set(rows) - {header}, key=lambda i: (is_about(i), abs(i - header))):
        upper, lower = spread(min(header, other)), row(max(header, other))
        names = [f"{a} {b}".strip() for a, b in zip(upper, lower, strict=True)]
        if serves(names) and len(set(lower)) < len(lower):
            return dict(zip(columns, names, strict=True))
    return {}


def shared_names(grid: Grid, dates: Dates, rows: list[int], owners: Mapping[int, str]) -> list[str]:
    """A name for each of a panel's columns, the same in every country. Empty if there is none.

    `owners` gives each column's country, and `rows` are those that may hold the names.
    """
    cells = {i: [clean(grid.cell(i, j)) for j in owners] for i in rows}
    countries = list(owners.values())
    fullest, most = Counter(countries).most_common(1)[0]

    def merit(i: int) -> tuple[int, int]:
        return len(set(zip(countries, cells[i], strict=True))), -len(set(cells[i]))

    order = [i for i in grid.hints.names if i in rows]
    if not order:
        # A row that differs between countries more than within them holds their own remarks.
        able = [
            i
            for i in rows
            if all(cells[i])
            and len(set(cells[i])) <= 2 * most - 1
            and not any(_ABOUT.fullmatch(fold(grid.cell(i, j))) for j in dates.columns)
        ]
        if not able:
            return [""] * len(owners)
        best = [i for i in able if merit(i) == max(map(merit, able))]
        first = best_heading(grid, best, dates, [j for j in owners if owners[j] == fullest])
        order = [first, *(i for i in rows if i != first)]
    return _told_apart(list(zip(*(cells[i] for i in order), strict=True)), countries)


def _told_apart(parts: Sequence[Sequence[str]], countries: Sequence[str] = ()) -> list[str]:
    """Each series' first part and, in brackets, such others as tell it from its namesakes in one
    country."""
    countries = countries or [""] * len(parts)
    extras: list[list[str]] = [[] for _ in parts]
    for k in range(1, len(parts[0]) if parts else 0):
        namesakes = defaultdict(list)
        for j, own in enumerate(parts):
            namesakes[own[0], *extras[j]].append(j)
        for group in namesakes.values():
            if len({(countries[j], parts[j][k]) for j in group}) > len(
                {countries[j] for j in group}
            ):
                for j in group:
                    extras[j] += filter(None, [parts[j][k]])
    return [
        f"{own[0]} ({', '.join(extra)})" if extra else own[0]
        for own, extra in zip(parts, extras, strict=True)
    ]


def unique_aliases(others: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """The series that each of the `others` means, for those that no two series share."""
    pairs = [(other, name) for name, own in others.items() for other in dict.fromkeys(own) if other]
    times = Counter(other for other, _ in pairs)
    return {other: name for other, name in pairs if times[other] == 1 and other != name}


def add_aliases(frame: pd.DataFrame, others: Mapping[str, Iterable[str]]) -> None:
    """Let each series answer to those of its `others` that no other series shares."""
    if aliases := unique_aliases(others):
        frame.attrs["aliases"] = aliases | frame.attrs.get("aliases", {})
