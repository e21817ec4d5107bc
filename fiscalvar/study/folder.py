"""An output folder that knows which of its files are its own, and loses no other.

A ledger holds the checksum of every file written. It is saved before the file, and keeps the
checksum of the file being replaced, so it is right wherever a run is cut off.
"""

import hashlib
import json
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile
from typing import Any

from filelock import FileLock, Timeout

from fiscalvar import _files
from fiscalvar.errors import InputError

LEDGER = "fiscalvar.json"
FORMAT = 1


class Folder:
    """Get one from `claim`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        ledger = read_ledger(path)
        self._checksums: dict[str, list[str]] = ledger["files"]
        self.run: dict[str, Any] | None = ledger.get("run")  # what `fiscalvar report` needs

    def reserve(self, names: Iterable[str]) -> None:
        """Refuse to go on if a file that fiscalvar did not write has one of these names."""
        for name in names:
            target = self.path / name
            taken = target.exists() or target.is_symlink()
            if taken and (name not in self._checksums or not target.is_file()):
                raise InputError(
                    f"{target} is in the way, and fiscalvar did not write it. "
                    "Move it, or choose another folder."
                )
            if target.parent.exists() and not target.parent.is_dir():
                raise InputError(f"{target.parent} is in the way of a folder of that name.")

    def read(self, name: str) -> bytes | None:
        """The content of a file that is still as it was written."""
        target = self.path / name
        content = target.read_bytes() if name in self._checksums and target.is_file() else None
        unchanged = content is not None and digest(content) in self._checksums[name]
        return content if unchanged else None

    def write(self, name: str, content: str | bytes) -> None:
        """Write atomically. A file of ours that someone has changed since is set aside."""
        self.reserve([name])
        content = content.encode() if isinstance(content, str) else content
        target, old = self.path / name, self.read(name)
        if old == content:
            return
        if old is None and target.exists():
            aside = (target.with_name(f"{target.name}.kept-{i}") for i in count(1))
            kept = target.rename(next(each for each in aside if not each.exists()))
            print(
                f"{target} has changed since it was written: kept as {kept.name}.", file=sys.stderr
            )
        self._checksums[name] = [digest(each) for each in (content, old) if each is not None]
        self.save()
        target.parent.mkdir(parents=True, exist_ok=True)
        _files.write(target, content)

    def keep_copy(self, name: str, mark: str) -> str:
        """Copy a file to `name.mark`, which then belongs to the user. Returns the copy's name."""
        content, first = (self.path / name).read_bytes(), name + re.sub(r"[^\w.+-]", "", f".{mark}")
        copies = (self.path / (f"{first}-{i}" if i > 1 else first) for i in count(1))
        copy = next(each for each in copies if not each.exists() or _holds(each, content))
        _files.write(copy, content)
        return copy.name

    def write_all(self, files: Iterable[tuple[str, bytes]], *, replacing: tuple[str, ...]) -> None:
        """Write files, and delete our earlier ones under `replacing` that are not among them."""
        stale = {name for name in self._checksums if name.startswith(replacing)}
        held: list[Path] = []
        for name, content in files:
            with _files.unless_held(self.path / name, held):
                self.write(name, content)
            stale.discard(name)
        for name in stale:
            with _files.unless_held(self.path / name, held):
                if self.read(name) is not None:
                    (self.path / name).unlink()
        _files.refuse_held(held)

    def remember(self, name: str, content: str) -> None:
        """Keep one of many small results, under a name that is a hash of what led to it.

        Each carries its own checksum, so the ledger does not grow with them.
        """
        (self.path / name).parent.mkdir(exist_ok=True)
        _files.write(self.path / name, f"{digest(content.encode())}\n{content}")

    def recall(self, name: str) -> bytes | None:
        """What `remember` kept, if it is whole."""
        target = self.path / name
        checksum, _, content = (target.read_bytes() if target.is_file() else b"").partition(b"\n")
        return content if checksum == digest(content).encode() else None

    def save(self) -> None:
        ledger = {"format_version": FORMAT, "run": self.run, "files": self._checksums}
        _files.write(self.path / LEDGER, json.dumps(ledger, indent=1))


@contextmanager
def claim(path: Path) -> Iterator[Folder]:
    """The folder, made if need be, for this process alone."""
    lock = FileLock(path / ".fiscalvar.lock", timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        read_ledger(path)
        # Taking the lock proves nothing where its file is left from an earlier run.
        TemporaryFile(dir=path).close()
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another fiscalvar is writing to {path}: wait, or choose another."
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path} is a file or lies under one: name a folder.") from None
    except OSError as error:
        raise InputError(
            f"cannot write to {path} ({error.strerror}): choose another folder."
        ) from None
    try:
        for pattern in (".*", "*/.*"):  # what a killed run left half written
            for scratch in path.glob(pattern + _files.PARTIAL):
                if scratch.parent == path or not (scratch.parent / LEDGER).exists():
                    scratch.unlink()
        yield Folder(path)
    finally:
        lock.release()


def holds_fits(path: Path) -> bool:
    """Whether a run, a replication or a sweep has saved anything here to go on from."""
    with suppress(InputError, OSError):
        for ledger in (path / LEDGER, *path.glob(f"*/{LEDGER}")):
            if any((read_ledger(ledger.parent).get("run") or {}).get("fits", {}).values()):
                return True
    return any(path.glob("specifications/*.txt"))


def read_ledger(path: Path) -> dict[str, Any]:
    file = path / LEDGER
    if not file.exists():
        return {"files": {}}
    try:
        ledger = json.loads(file.read_bytes())
        found = int(ledger["format_version"])
        if found <= FORMAT and not all(map(_is_inside, ledger["files"].keys())):
            raise ValueError
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{file} is damaged, or is not fiscalvar's. Choose another folder."
        ) from None
    if found > FORMAT:
        raise InputError(f"{file} has the newer format {found}. Upgrade fiscalvar to open it.")
    return ledger


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _is_inside(name: str) -> bool:
    parts = PurePosixPath(name.replace("\\", "/"))
    return not parts.is_absolute() and ".." not in parts.parts and ":" not in name


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
