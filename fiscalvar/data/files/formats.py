"""Files of any format, opened as grids of cells. The content decides the format, not the name.

A workbook's sheets, an archive's members and the tables of an R or MATLAB file are all "sheets".
"""

import bz2
import difflib
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files import providers
from fiscalvar.data.files.cells import fold, is_number
from fiscalvar.data.files.grids import (
    BYTES_PER_CELL,
    FORMATS,
    MAX_BYTES,
    Grid,
    Row,
    Sheets,
    TooLarge,
    frame_grid,
    library,
    require_size,
    require_unpacked,
    too_large,
)
from fiscalvar.data.files.text import text_grid
from fiscalvar.data.files.workbooks import workbook_sheets
from fiscalvar.data.files.workspaces import R_MARKS, matlab_sheets, r_sheets
from fiscalvar.errors import DataWarning, InputError

_COMPRESSED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh[1-9]1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_FOREIGN = {
    b"%PDF": f"is a PDF. Give the data as {FORMATS}",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`",
}
_DATA_MEMBER = (
    r"(?i)(?!__MACOSX)(.*/)?(?![.~])[^/]*"
    r"\.([ct]sv|txt|dat|xls[xmb]?|ods|dta|parquet|mat|rdata|rd[as])"
)


def choose_sheets(
    path: Path,
    wanted: Sequence[str],
    encoding: str | None,
    holds_data: Callable[[Grid], bool],
    every: bool = False,
) -> list[Grid]:
    """The sheets that are `wanted` by name or, if none is, the only one that holds data.

    Several are taken unasked only where they are parts of one download, or with `every`.
    """
    sheets = _open(path.name, _content(path), encoding)
    if wanted and "" in sheets:
        raise InputError(f"{path.name} is not a workbook and has no sheets. Remove `sheet`.")
    if wanted:
        titles = {fold(title): title for title in sheets}
        for name in wanted:
            if fold(name) not in titles:
                raise InputError(f"{path.name}: {unknown('sheet', name, sheets)}")
        chosen = [name if name in sheets else titles[fold(name)] for name in wanted]
        return [_grid(sheets, title) for title in chosen]
    grids = _all_grids(sheets)
    filled = {title: grid for title, grid in grids.items() if len(sheets) == 1 or holds_data(grid)}
    dated = bool(filled)
    filled = filled or {title: grid for title, grid in grids.items() if holds_numbers(grid)}
    if len(filled) == 1:
        return [grid.hinted(title="") for grid in filled.values()]
    if every and dated:
        grids = {title: _without_country(grid) for title, grid in filled.items()}
        return providers.together(list(grids.values())) or list(filled.values())
    if parts := providers.together(list(filled.values())):
        return parts
    choose = f"Choose with `sheet`, among {', '.join(map(repr, filled or sheets))}"
    if dated:
        raise InputError(f"{path.name} has data on several of its sheets. {choose}.")
    raise InputError(
        f"{path.name} has dates on none of its sheets, and a table of numbers on "
        f"{'several' if filled else 'none'}. {choose}; for rows with no dates, give the first "
        'period as `start`, such as start = "1960Q1".'
    )


def _grid(sheets: Sheets, title: str) -> Grid:
    grid = providers.recognise(sheets[title]())
    return grid.hinted(title=title) if len(sheets) > 1 else grid


def _all_grids(sheets: Sheets) -> dict[str, Grid]:
    """Every sheet. One that is too large is left out with a warning, if another holds numbers."""
    grids, errors = {}, []
    for title in sheets:
        try:
            grids[title] = _grid(sheets, title)
        except TooLarge as error:
            errors.append(error)
    if errors and not any(map(holds_numbers, grids.values())):
        raise errors[0]
    for each in errors:
        warnings.warn(f"Left out: {each}", DataWarning, stacklevel=2)
    return grids


def _without_country(grid: Grid) -> Grid:
    return grid.hinted(subject=[each for each in grid.hints.subject if each != grid.hints.country])


def data_sheets(path: Path, holds_data: Callable[[Grid], bool]) -> list[str]:
    """The names of the sheets that hold data. Empty unless there is a choice to make."""
    sheets = _open(path.name, _content(path), None)
    if len(sheets) == 1:
        return []
    filled = {title: grid for title, grid in _all_grids(sheets).items() if holds_data(grid)}
    return [] if all(grid.hints.is_part for grid in filled.values()) else list(filled)


def holds_numbers(grid: Grid) -> bool:
    """Whether at least three rows have a number."""
    rows = (row for row in grid.rows if any(map(is_number, row)))
    return len(list(islice(rows, 3))) == 3


def _open(name: str, content: bytes, encoding: str | None, packed: bool = False) -> Sheets:
    """A way to open each sheet. `packed` says that the content came out of an archive."""
    suffix = PurePosixPath(name).suffix.lower()
    for mark, unpack in _COMPRESSED.items():
        if re.match(mark, content):
            with library(name, "a compressed file"):
                content = unpack(io.BytesIO(content)).read(MAX_BYTES + 1)
            require_unpacked(name, len(content))
            break
    if not content.strip():
        raise InputError(f"{name} is empty. Save or download it again.")
    if content.startswith(b"PK\x03\x04"):
        with library(name, "a zip archive" if suffix == ".zip" else "a workbook"):
            archive = zipfile.ZipFile(io.BytesIO(content))
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            if packed:
                raise InputError(f"{name} is an archive inside an archive. Unpack it first.")
            return _members(name, archive, encoding)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_sheets(name, content)
    if content.startswith(b"PAR1"):
        return {"": partial(_parquet, name, content)}
    if content.startswith(b"<stata_dta>") or (suffix == ".dta" and content[0] < 118):
        return {"": partial(_stata, name, content)}
    if re.match(rb"MATLAB [57]\.\d MAT", content) or (suffix == ".mat" and 0 in content[:4]):
        return matlab_sheets(name, content)
    if re.match(R_MARKS, content):
        return r_sheets(name, content)
    for start, fault in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{name} {fault}.")
    return {"": partial(text_grid, name, content, encoding)}


def _members(name: str, archive: zipfile.ZipFile, encoding: str | None) -> Sheets:
    """The sheets of an archive's data files. Nothing is written to disk."""
    members = [each for each in archive.infolist() if re.fullmatch(_DATA_MEMBER, each.filename)]
    about = r"(?i)(.*/)?(read_?me|licen[cs]e|metadata_)[^/]*"
    members = [each for each in members if not re.fullmatch(about, each.filename)]
    if not members:
        raise InputError(f"{name} is a zip archive that holds no {FORMATS} file.")
    require_unpacked(name, sum(each.file_size for each in members))
    sheets: Sheets = {}
    for member in members:
        origin = f"{name}, {member.filename}"
        with library(origin, "a member of a zip archive"), archive.open(member) as file:
            content = file.read(member.file_size + 1)
        try:
            own = _open(origin, content, encoding, packed=True)
            if member.filename.lower().endswith((".txt", ".dat")) and "" in own:
                own[""]()  # These are as often logs or binary output as tables.
        except InputError as error:
            if len(members) == 1:
                raise
            warnings.warn(f"Left out: {error}", DataWarning, stacklevel=2)
            continue
        for title, sheet in own.items():
            whole = f"{member.filename}/{title}" if len(members) > 1 else title
            sheets[whole if len(own) > 1 else member.filename] = sheet
    return sheets


def _content(path: Path) -> bytes:
    if re.match(r"(https?|ftp):/", path.as_posix()):
        raise InputError(f"{path.name} is on the web. Download it, and give its path.")
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it.")
        if not path.exists():
            beside = sorted(each.name for each in path.parent.glob("*"))
            nearest = difflib.get_close_matches(path.name, beside, n=1)
            mend = f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."
            raise InputError(f"there is no file {path}. {mend}")
        size = path.stat().st_size
        if size <= MAX_BYTES:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)  # A pipe does not tell its size.
            size = len(content)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot open {path}: {reason}. Check the path and its permissions."
        ) from None
    if size > MAX_BYTES:
        raise too_large(path.name, f"is {size / 1e6:,.0f} MB", size // BYTES_PER_CELL["text"])
    return content


def _parquet(name: str, content: bytes) -> Grid:
    from pyarrow import parquet

    with library(name, "a Parquet file"):
        shape = parquet.read_metadata(io.BytesIO(content))
        require_size(name, shape.num_rows, shape.num_columns)
        data = pd.read_parquet(io.BytesIO(content))
    return frame_grid(name, data)


def _stata(name: str, content: bytes) -> Grid:
    """Numbers stay numbers; `where` also knows them by their value labels."""
    with library(name, "a Stata file"):
        data = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        require_size(name, *data.shape)
        keys = {}
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            labelled = bool(reader.value_labels())
        for j, column in enumerate(data.columns if labelled else ()):
            if data[column].dtype.kind in "iuf" and data[column].nunique() <= len(data) / 2:
                try:
                    words = pd.read_stata(io.BytesIO(content), columns=[column])[column]
                except ValueError:  # pandas refuses labels that are not distinct
                    continue
                if isinstance(words.dtype, pd.CategoricalDtype):
                    keys[column] = partial(_label, j, dict(zip(data[column], words, strict=True)))
    return frame_grid(name, data).hinted(program="Stata", keys=keys)


def _label(j: int, labels: Mapping[object, object], row: Row) -> list[str]:
    return [str(labels[row[j]])] if row[j] in labels else []
