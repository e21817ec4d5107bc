"""A fit as an ArviZ DataTree, and as a netCDF file. docs/saved-fits.md describes the format.

Every later release must open every earlier format: change it only by raising `FORMAT` and
adding a migration to `read_tree`, with a saved fit of the new format among the tests.
"""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar import errors
from fiscalvar._files import write
from fiscalvar._spec import within
from fiscalvar._version import __version__
from fiscalvar.data.files.periods import per_year, to_index
from fiscalvar.data.origins import Origin
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import InputError
from fiscalvar.fit.registry import SCHEMES
from fiscalvar.inference.run import Draws, Sampling

FORMAT = 1

# Users' names appear only as labels, since netCDF restricts the names of variables.
_TABLES = {
    "values": ("observed_data", "period", "variable"),
    "fixed": ("constant_data", "period", "term"),
    "frame": ("source_data", "period", "column"),
}
# `arviz.summary` fails on a dimension named "variable", which xarray takes for its own labels.
_FOR_ARVIZ = {"variable": "series", "other_variable": "other_series"}


class NewerFormat(InputError):
    """A fit that a later release saved."""


class Record(NamedTuple):
    scheme: Any
    sample: Sample
    draws: Draws
    settings: Sampling
    versions: Mapping[str, str]


@cache
def code_digest() -> str:
    """A digest of the package's source. It tells apart two builds that share a version."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for name in sorted(each.relative_to(package).as_posix() for each in package.rglob("[!.]*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def other_release(made_with: Mapping[str, str]) -> str | None:
    """The version of fiscalvar that made a fit, or None if it was the code that is running."""
    release, code = made_with["fiscalvar"], made_with.get("fiscalvar source")
    if release != __version__:
        return release
    return None if code == code_digest() else f"{release}+{code or 'other'}"


@cache
def versions() -> dict[str, str]:
    stack = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray", "pandas")
    own = {"fiscalvar": __version__, "fiscalvar source": code_digest()}
    return own | {"python": platform.python_version()} | {name: version(name) for name in stack}


def to_tree(record: Record) -> xr.DataTree:
    scheme, sample, draws, settings, made_with = record
    found = {"posterior": draws.posterior, "sample_stats": draws.sample_stats, "point": draws.point}
    groups = {name: data.drop_encoding() for name, data in found.items() if data is not None}
    for name, (group, rows, columns) in _TABLES.items():
        table = getattr(sample, name)
        first, frequency = table.index[0], per_year(table.index)
        coords = {rows: np.array(table.index.astype(str), str), columns: np.array([*table], str)}
        attrs = {"periods_per_year": frequency, "first_period": first.ordinal + 1970 * frequency}
        groups[group] = xr.Dataset({name: ((rows, columns), table.to_numpy(float))}, coords, attrs)
    notes = {
        "specification": {"type": scheme.type_name, **scheme.model_dump(mode="json")},
        "variables": {name: each.model_dump() for name, each in sample.variables.items()},
        "origins": dict(sample.origins),
        "sampling": settings.model_dump(),
        "method": {"name": draws.method, "independent": draws.independent},
        "facts": {k: v if isinstance(v, str | int) else float(v) for k, v in draws.facts.items()},
        "flags": [[type(flag).__name__, str(flag)] for flag in draws.flags],
        "versions": dict(made_with),
    }
    tree = xr.DataTree.from_dict({k: for_arviz(data) for k, data in groups.items()})
    tree.attrs = {"format_version": FORMAT, "seed": settings.seed}
    tree.attrs |= {name: json.dumps(note) for name, note in notes.items()}
    return tree


def for_arviz(data: xr.Dataset) -> xr.Dataset:
    """The dimension `variable` under a name that ArviZ takes and no variable of `data` has."""
    return _renamed(data, {"variable": "series_name"} if "series" in data else _FOR_ARVIZ)


def _renamed(data: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    return data.rename({old: new for old, new in names.items() if old in data.dims})


def _checksum(tree: xr.DataTree) -> str:
    digest = hashlib.sha256()
    for name in sorted(set(map(str, tree.attrs)) - {"checksum"}):
        digest.update(f"{name}={tree.attrs[name]}".encode())
    for group in sorted(tree.children):
        data = tree[group].to_dataset()
        digest.update(str(sorted((k, str(v)) for k, v in data.attrs.items())).encode())
        for name in sorted(map(str, data.variables)):
            values = data[name].values
            digest.update(f"{group}/{name}{data[name].dims}{values.shape}".encode())
            if values.dtype.kind in "fiub":
                digest.update(np.ascontiguousarray(values, "<f8").data)
            else:
                digest.update(json.dumps(values.astype(str).tolist()).encode())
    return digest.hexdigest()


def to_bytes(record: Record) -> bytes:
    tree = to_tree(record)
    tree.attrs["checksum"] = _checksum(tree)
    return bytes(tree.to_netcdf(engine="h5netcdf"))  # In memory: HDF5 handles a full disk badly.


def save(record: Record, path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot save to {path}: the folder {path.parent} does not exist.")
    write(path, to_bytes(record))


def load(path: Path) -> Record:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot read the fit {path}: {error.strerror}.") from None
    damaged = InputError(f"{path} is damaged, or is not a saved fit. Fit the scheme again.")
    try:
        # Not from a Python buffer: after a failure HDF5 would keep it past the interpreter's
        # end, and crash as it let go. Its own copy in memory clashes with no other reader's lock.
        keys: Any = {"driver": "core", "driver_kwds": {"backing_store": False, "locking": False}}
        with xr.open_datatree(path.absolute(), engine="h5netcdf", **keys) as opened:
            tree = opened.load()
        found = int(tree.attrs["format_version"])
    except MemoryError:
        raise
    except Exception:  # HDF5 raises errors of many kinds on a damaged file.
        raise damaged from None
    if found > FORMAT:
        raise NewerFormat(
            f"{path} has format {found}, and fiscalvar {__version__} reads formats up to "
            f"{FORMAT}. Upgrade fiscalvar to open it."
        )
    # `Fit.idata`, written by xarray, has no checksum, and is a whole fit all the same.
    if "checksum" in tree.attrs and tree.attrs["checksum"] != _checksum(tree):
        raise damaged
    try:
        with within(str(path)):
            return read_tree(tree)
    except (KeyError, TypeError, json.JSONDecodeError):
        raise damaged from None


def read_tree(tree: xr.DataTree) -> Record:
    note = {
        name: json.loads(text)
        for name, text in tree.attrs.items()
        if name not in ("format_version", "seed", "checksum")
    }
    kind = note["specification"].pop("type")
    if kind not in SCHEMES:
        raise InputError(
            f"its scheme, {kind!r}, is unknown: import the file that defines it, "
            "or name that file with --plugin."
        )
    back = {new: old for old, new in _FOR_ARVIZ.items()}
    groups = {k: _renamed(v.to_dataset(), back).drop_encoding() for k, v in tree.children.items()}
    tables = {}
    for name, (group, _, columns) in _TABLES.items():
        data = groups[group]
        counts = data.attrs["first_period"] + np.arange(len(data[name]))
        index = to_index(counts, int(data.attrs["periods_per_year"]))
        tables[name] = pd.DataFrame(data[name].values, index, list(map(str, data[columns].values)))
    variables = {name: Variable(**keys) for name, keys in note["variables"].items()}
    draws = Draws(
        groups["posterior"],
        note["method"]["name"],
        note["method"]["independent"],
        groups.get("sample_stats"),
        groups.get("point"),
        note["facts"],
        tuple(getattr(errors, name, errors.FiscalvarWarning)(text) for name, text in note["flags"]),
    )
    scheme = SCHEMES[kind](**note["specification"])
    origins = {name: Origin(*each) for name, each in note.get("origins", {}).items()}
    sample = Sample(variables, tables["frame"], tables["values"], tables["fixed"], origins=origins)
    return Record(scheme, sample, draws, Sampling(**note["sampling"]), note["versions"])
