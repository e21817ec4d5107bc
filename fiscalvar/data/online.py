"""Sources on the web: `fred:GDPC1,GCEC1`, or an address.

Providers revise their data, so a folder of results keeps what was downloaded for it, and every
later run there reads that copy. With no such folder a source is downloaded afresh, and the copy
in the cache serves only when the server cannot be reached.
"""

import datetime
import hashlib
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from urllib.parse import unquote

from fiscalvar._files import cache_folder, write
from fiscalvar.data import web
from fiscalvar.data.files.options import File, Options
from fiscalvar.errors import DataWarning, InputError

FRED = "https://fred.stlouisfed.org"
_RECORD = "_download.json"


def is_online(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"https?://|fred:", source, re.IGNORECASE))


class _Item(NamedTuple):
    """One file to download."""

    source: str  # `fred:` with one id, or the address
    address: str
    name: str  # of the file
    series: str | None = None  # FRED's id

    @property
    def shown(self) -> str:
        """The source without a password or an API key, since reports are passed on."""
        secret = r"(?i)([?&][\w.-]*(?:key|token|secret|passw\w*|pwd|userid|sig\w*)=)[^&]*"
        return re.sub(secret, r"\1...", _without_login(self.source))

    @property
    def folder(self) -> str:
        return f"{self.name.partition('.')[0]}-{_digest(self.source.encode())[:10]}"


class _Copy(NamedTuple):
    content: bytes
    date: str  # of the download


class Downloads:
    """Local files that stand for sources on the web. Get one from `downloads`."""

    def __init__(self, scratch: Path, results: Path | None) -> None:
        self._scratch, self._pinned = scratch, results is not None
        self._store = (results or cache_folder()) / "downloads"
        self._new: dict[_Item, _Copy] = {}
        self.notes: list[str] = []  # what came from where, and when

    def files(self, file: File) -> list[File]:
        """The source as files on disk: one for each series of FRED, or else one."""
        items = _items(file.path)
        if items[0].series:  # FRED's layout is known: options for all files are for the others.
            own = {key: getattr(file, key) for key in file.model_fields_set}
            file = File(**dict(Options(decimal=".")) | own)
        return [file.replace(path=self._path(item)) for item in items]

    def _path(self, item: _Item) -> Path:
        path = self._scratch / item.folder / item.name
        if not path.exists():
            copy = self._copy(item)
            path.parent.mkdir()
            path.write_bytes(copy.content)
            self.notes.append(f"{item.shown} was downloaded on {copy.date}.")
        return path

    def _copy(self, item: _Item) -> _Copy:
        folder = self._store / item.folder
        kept = _kept(folder, item.name)
        if self._pinned and kept:
            return kept
        if self._pinned and (folder / item.name).exists():
            raise InputError(
                f"{folder / item.name} has changed since it was downloaded. Delete it to download "
                "it again, or move it and name it as the source."
            )
        try:
            self._new[item] = _Copy(_download(item), datetime.date.today().isoformat())
        except web.DownloadError as error:
            fault = f"could not download {item.shown}: {error}."
            if kept and isinstance(error, web.Unreachable):
                message = f"{fault} The copy of {kept.date} is read, which may be out of date."
                warnings.warn(message, DataWarning, stacklevel=2)
                return kept
            mend = "Try again later, or download it yourself and give its path."
            if isinstance(error, web.NoData):
                mend = "Check that the address is that of the file itself."
                if item.series:
                    mend = f"Check that FRED has a series with the id {item.series}."
            raise InputError(f"{fault} {mend}") from None
        return self._new[item]

    def keep(self) -> None:
        """Save what was downloaded. The record comes first, so that no file is without one."""
        for item, (content, date) in self._new.items():
            folder = self._store / item.folder
            record = {"source": item.shown, "date": date, "sha256": _digest(content)}
            try:
                folder.mkdir(parents=True, exist_ok=True)
                write(folder / _RECORD, json.dumps(record, indent=1))
                write(folder / item.name, content)
            except OSError as error:
                if self._pinned:
                    raise InputError(
                        f"cannot keep the download in {self._store} ({error.strerror}): "
                        "choose another folder for the results."
                    ) from None


@contextmanager
def downloads(results: Path | None) -> Iterator[Downloads]:
    """Files to read inside the block. They are kept only if it ends well: an answer that cannot
    be read must not stand in the way of the next attempt."""
    with TemporaryDirectory() as scratch:
        yield (made := Downloads(Path(scratch), results))
        made.keep()


def _without_login(address: str) -> str:
    """An address without `user:password@`. A typed password may itself hold @, /, ? or #."""
    return re.sub(r"(?<=://)(?:[^/?#:\[]*:(?!\d*(?:[/?#]|$)).*|[^/?#]*)@", "", address, count=1)


def _items(source: str) -> list[_Item]:
    if not source.lower().startswith("fred:"):
        place = re.split("[?#]", _without_login(source))[0]
        last = unquote(place.partition("://")[2].partition("/")[2])
        name = re.sub(r"[^\w.-]+", "_", last.rstrip("/").rpartition("/")[2])[-60:].strip("._")
        return [_Item(source, source, name or "download")]
    # One request for each id: FRED zips mixed frequencies, and drops ids past a dozen.
    ids = list(dict.fromkeys(each.strip().upper() for each in source[5:].split(",")))
    if not all(re.fullmatch(r"[A-Z0-9_]{1,60}", each) for each in ids):
        raise InputError(f'cannot read {source!r}. Write FRED\'s ids as in "fred:GDPC1,GCEC1".')
    graph = (os.environ.get("FISCALVAR_FRED") or FRED).rstrip("/") + "/graph/fredgraph.csv"
    return [_Item(f"fred:{each}", f"{graph}?id={each}", f"{each}.csv", each) for each in ids]


def _download(item: _Item) -> bytes:
    content = web.get(item.address)
    names = content.partition(b"\n")[0].upper().replace(b'"', b"").strip().split(b",")
    if item.series and names[1:] != [item.series.encode()]:
        raise web.NoData("the answer is not a table of that series")
    return content


def _kept(folder: Path, name: str) -> _Copy | None:
    """The copy in a folder, if it is still as it was downloaded."""
    try:
        record, content = json.loads((folder / _RECORD).read_bytes()), (folder / name).read_bytes()
        return _Copy(content, record["date"]) if record["sha256"] == _digest(content) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
