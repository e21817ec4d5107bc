"""Downloads of statistical offices, each known by a few cells and made an ordinary table.

A recogniser gives None for a grid that is not its provider's. Otherwise it empties what is not
data, leaving every cell in its place, and says in the grid's hints what the layout means.
To add a provider, write one and list it in `_RECOGNISERS`.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from fiscalvar.data.files.cells import clean, fold, is_blank, is_number
from fiscalvar.data.files.countries import is_country_heading
from fiscalvar.data.files.grids import Grid, Row
from fiscalvar.data.files.labels import candidates, unmarked
from fiscalvar.errors import DataWarning

_TOP = 30  # A provider shows itself within this many rows and columns.


def recognise(grid: Grid) -> Grid:
    """The grid as its provider means it, or as it is."""
    known = (each(grid) for each in _RECOGNISERS if grid.rows)
    return next(filter(None, known), grid)


def together(grids: Sequence[Grid]) -> list[Grid]:
    """The sheets, if they are the parts of one download; else none."""
    if not all(grid.hints.is_part for grid in grids):
        return []
    too_fine = [
        grid for grid in grids if re.search(r"(?i), (sheet ')?(daily|(bi)?weekly)", grid.origin)
    ]
    for grid in too_fine if len(too_fine) < len(grids) else ():
        message = f"{grid.origin} is left out: only monthly, quarterly and annual data are read."
        warnings.warn(message, DataWarning, stacklevel=2)
        grids = [each for each in grids if each is not grid]
    common = set.intersection(*(set(grid.hints.subject) for grid in grids)) if grids else set()
    return [
        grid.hinted(suffix=", ".join(each for each in grid.hints.subject if each not in common))
        for grid in grids
    ]


def _stubs(grid: Grid) -> list[str]:
    """The first cell of each of the first rows."""
    return [fold(grid.cell(i, 0)) for i in range(min(_TOP, len(grid.rows)))]


def _headings(grid: Grid, *wanted: str) -> tuple[int, list[str]]:
    """The first row that holds all of `wanted`, and its cells; no cells if there is none."""
    for i, row in enumerate(grid.rows[:_TOP]):
        if set(wanted) <= set(map(fold, row[:_TOP])):
            return i, [fold(cell) for cell in row]
    return 0, []


def _places(cells: Sequence[str], *wanted: str) -> list[int]:
    return [cells.index(each) for each in wanted if each in cells]


def _cells(columns: Sequence[int], row: Row) -> list[str]:
    return [clean(row[j]) for j in columns if j < len(row)]


def _ons(grid: Grid) -> Grid | None:
    """Title, CDID, units and release dates; then years, quarters and months, one below another."""
    stubs = _stubs(grid)
    if not {"title", "cdid"} <= set(stubs):
        return None
    return grid.blanked(rows=_places(stubs, "release date", "next release")).hinted(
        names=_places(stubs, "cdid")
    )


def _abs(grid: Grid) -> Grid | None:
    """An Index sheet, then Data1, Data2 and so on, with ten rows about each series."""
    if _headings(grid, "series id", "series start", "series end")[1]:
        return grid.blanked(rows=range(len(grid.rows)))
    stubs = _stubs(grid)
    if not {"series start", "series id"} <= set(stubs):
        return None
    about = _places(stubs, "series start", "series end", "no. obs", "no. obs.", "collection month")
    title = max(stubs.index("unit") - 1, 0) if "unit" in stubs else 0
    grid = grid.blanked(rows=about)
    grid = grid.rewritten(lambda i, _, cell: clean(cell).rstrip(" ;") if i == title else cell)
    names = [title, *_places(stubs, "series type", "unit", "series id")]
    return grid.hinted(names=names, is_part=True)


def _fred(grid: Grid) -> Grid | None:
    """A zip or a workbook has a README, and one table for each frequency."""
    return grid.hinted(is_part=True) if _stubs(grid)[0] == "observation_date" else None


def _flag_note(flags: Counter[str]) -> list[str]:
    counts = ", ".join(f"{flag} ({count})" for flag, count in sorted(flags.items()))
    breaks = " The flag b marks a break in a series." if any("b" in each for each in flags) else ""
    return [f"values are read without Eurostat's flags: {counts}.{breaks}"] if flags else []


def _eurostat_tsv(grid: Grid) -> Grid | None:
    """Dimensions, joined by commas, fill the first column. Flags follow a value after a space."""
    corner = re.fullmatch(r"(?i)(.+)\\time(_period)?", clean(grid.cell(0, 0)))
    if not corner:
        return None
    flags: Counter[str] = Counter()

    def value(i: int, j: int, cell: object) -> object:
        found = i and j and re.fullmatch(r"(:|\S*\d) ?([a-z]{1,5}|[a-z]*@[A-Z])", clean(cell))
        if not found:
            return cell
        flags[found[2]] += 1
        return found[1]

    def code(k: int, row: Row) -> list[str]:
        return clean(row[0]).split(",")[k : k + 1] if row else []

    keys = {name: partial(code, k) for k, name in enumerate(corner[1].split(","))}
    grid = grid.rewritten(value)
    return grid.hinted(across=True, keys=keys, notes=_flag_note(flags))


def _eurostat_sheet(grid: Grid) -> Grid | None:
    """Fixed dimensions above the table, a column of flags after each of values, a legend below."""
    if _headings(grid, "dimension", "position", "label")[1]:
        return grid.blanked(rows=range(len(grid.rows)))
    stubs = _stubs(grid)
    table = [i for i, stub in enumerate(stubs) if re.fullmatch(r"time|.+ \((labels|codes)\)", stub)]
    if "time" not in stubs and not (table and _headings(grid, "time")[1]):
        return None
    if not any(stubs[i] != "time" for i in table):
        return None
    top, header = table[0], table[-1]
    empty = (i for i in range(header + 2, len(grid.rows)) if all(map(is_blank, grid.rows[i])))
    end = next(empty, len(grid.rows))
    flagged = [
        j
        for j, cells in enumerate(grid.columns)
        if all(map(is_blank, cells[top : header + 1]))
        and not any(map(is_number, cells[header:end]))
    ]
    flags = Counter(clean(cell) for j in flagged for cell in grid.columns[j][header:end])
    del flags[""]
    dimensions = [re.sub(r" \((labels|codes)\)", "", fold(cell)) for cell in grid.rows[header]]
    keys = {
        name: partial(_cells, [j for j, each in enumerate(dimensions) if each == name])
        for name in dimensions
        if name and name != "time"
    }
    fixed = [[clean(cell) for cell in row if not is_blank(cell)] for row in grid.rows[:top]]
    grid = grid.blanked(rows={*range(top), *range(end, len(grid.rows))}, columns=set(flagged))
    return grid.hinted(
        keys=keys,
        header=header,
        is_part=True,
        subject=[cells[-1] for cells in fixed if len(cells) > 1 and not cells[0].endswith(":")],
        notes=_flag_note(flags),
        country=next((row[-1] for row in fixed if row[1:] and is_country_heading(row[0])), ""),
    )


def _sdmx(grid: Grid) -> Grid | None:
    """SDMX-CSV, of Eurostat, the OECD, the IMF, the ECB and others: one observation to a row.

    A code's label follows it after a colon, or in the next column.
    """
    codes = [clean(cell).partition(":")[0] for cell in grid.rows[0]]
    if not {"TIME_PERIOD", "OBS_VALUE"} <= set(codes):
        return None
    time, value = codes.index("TIME_PERIOD"), codes.index("OBS_VALUE")
    paired = value == time + 2 and all(map(is_blank, grid.columns[time + 1][1:]))

    # 2015-02 is a month here, unless every date is such as the fiscal year 2010-11.
    fiscal = all(unmarked(cell).split for cell in set(grid.columns[time][1:]))

    def plain(i: int, j: int, cell: object) -> object:
        if j in (time, value) and (i == 0 or (j == time and not candidates(cell))):
            cell = clean(cell).partition(":")[0]
        if j == time and isinstance(cell, str) and not fiscal:
            return re.sub(r"^(\d{4})-(\d\d)$", r"\1-M\2", cell)
        return cell

    def spellings(j: int, row: Row) -> list[str]:
        cells = _cells([j, j + 1] if paired and (time - j) % 2 == 0 else [j], row)
        return [part.strip() for cell in cells for part in cell.split(":", 1)]

    first = sum(code.startswith(("STRUCTURE", "ACTION", "DATAFLOW", "LAST UP")) for code in codes)
    keys = {codes[j]: partial(spellings, j) for j in range(first, value) if j < time or not paired}
    keys.pop("TIME_PERIOD", None)
    return grid.rewritten(plain).hinted(keys=keys, decimal="." if grid.delimiter == "," else None)


def _imf_outlook(grid: Grid) -> Grid | None:
    """The World Economic Outlook: a row for each series, whose last years are projections."""
    header, cells = _headings(grid, "subject descriptor")
    if not cells:
        return None
    last = _places(cells, "estimates start after")
    years = [clean(cell) for j in last for cell in grid.columns[j][header + 1 :] if is_number(cell)]
    years = [year for year in years if len(year) == 4]
    notes = (
        [f"values after {min(years)} include the IMF's estimates and projections."] if years else []
    )
    names = _places(cells, "subject descriptor", "units", "country", "country group name")
    return grid.blanked(columns=last).hinted(across=True, names=names, notes=notes)


def _imf_portal(grid: Grid) -> Grid | None:
    """A row for each series and measure; years, quarters and months stand side by side."""
    header, cells = _headings(grid, "series_code", "obs_measure")
    if not cells:
        header, cells = _headings(grid, "indicator code", "attribute")
    dated = [j for j, cell in enumerate(cells) if candidates(cell)]
    if not dated:
        return None
    measures = grid.columns[_places(cells, "obs_measure", "attribute")[0]]
    others = {i for i, each in enumerate(measures) if fold(each) not in ("obs_value", "value")}
    grid = grid.blanked(rows=others - {header}, columns=range(dated[-1] + 1, len(cells)))
    names = _places(cells, "indicator", "indicator name", "country", "country name")
    names += [j for j in range(dated[0]) if j not in names and "code" not in cells[j]]
    return grid.hinted(across=True, names=names)


def _world_bank(grid: Grid) -> Grid | None:
    """DataBank and the indicators' own downloads: a row for each country and series."""
    cells = _headings(grid, "country name", "series name")[1]
    cells = cells or _headings(grid, "country name", "indicator name")[1]
    if not any(map(candidates, cells)):
        return None
    return grid.hinted(
        across=True,
        names=_places(cells, "series name", "country name")[:2] if "series name" in cells else (),
    )


def _bundesbank(grid: Grid) -> Grid | None:
    """A series' code, its title and rows about it. A column of flags follows each series."""
    codes = [clean(cell) for cell in grid.rows[0]]
    flags = [j for j, code in enumerate(codes) if code.endswith("_FLAGS")]
    stubs = _stubs(grid)
    german = bool({"stand vom", "dezimalstellen", "einheit"} & set(stubs))
    coded = any(re.match(r"BB[A-Z0-9]+\.", code) for code in codes)
    if stubs[0] or len(stubs) < 2 or not (flags or coded):
        return None
    grid = grid.blanked(rows=_places(stubs, "decimals", "dezimalstellen"), columns=flags)
    return grid.hinted(
        names=[0] if stubs[1] else [1, 0],
        decimal="," if german and grid.delimiter == ";" else None,
    )


def _genesis_table(grid: Grid) -> Grid | None:
    """Destatis: the table's number on top, and notes below a line of underscores."""
    if not re.match(r"(genesis-)?tabelle: ", _stubs(grid)[0]):
        return None
    lines = (i for i, cell in enumerate(grid.columns[0]) if clean(cell).startswith("_____"))
    grid = grid.blanked(rows=range(next(lines, len(grid.rows)), len(grid.rows)))
    grid = grid.rewritten(lambda i, j, cell: "" if cell in ("x", "/", "e", "p", "r", "s") else cell)
    return grid.hinted(decimal="," if grid.delimiter == ";" else None)


def _genesis_flat(grid: Grid) -> Grid | None:
    """Destatis's flat file: the year has a column, and the quarter or month is a variable."""
    cells = [fold(cell) for cell in grid.rows[0]]
    time = _places(cells, "time", "zeit")
    if not time or not {"statistics_code", "statistik_code"} & set(cells):
        return None
    part = re.compile(r"(Q)UART([1-4])|(M)ONAT(\d\d)")
    parts = [j for j, each in enumerate(grid.columns) if part.fullmatch(clean(each[-1]))][:1]
    prefixes = ("statisti", "time_", "zeit_", *(cells[j].partition("_")[0] + "_" for j in parts))
    about = r".*_q|\d_(variable|merkmal)_(code|label)"
    unused = {j for j, c in enumerate(cells) if c.startswith(prefixes) or re.fullmatch(about, c)}

    def plain(i: int, j: int, cell: object) -> object:
        found = j in time and parts and part.fullmatch(clean(grid.cell(i, parts[0])))
        if found:
            return f"{clean(cell)} {''.join(filter(None, found.groups()))}"
        return "" if j in unused or cell in ("x", "/") else cell

    german = grid.delimiter == ";" and any(re.search(r"\d,\d", clean(c)) for c in grid.rows[-1])
    return grid.rewritten(plain).hinted(decimal="," if german else None)


_RECOGNISERS: tuple[Callable[[Grid], Grid | None], ...] = (
    _ons,
    _abs,
    _fred,
    _eurostat_tsv,
    _eurostat_sheet,
    _sdmx,
    _imf_outlook,
    _imf_portal,
    _world_bank,
    _bundesbank,
    _genesis_table,
    _genesis_flat,
)
