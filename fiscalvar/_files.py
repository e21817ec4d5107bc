"""Writing files so that a reader never sees half of one."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from fiscalvar.errors import InputError

PARTIAL = ".fiscalvar-partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place once it is whole and on disk."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(scratch, path)
    finally:
        with suppress(OSError):  # This must not hide the fault that led here.
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    # Windows refuses while any program has either file open, as a virus scanner briefly does.
    for pause in (0.05, 0.15, 0.3):
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause)
    scratch.replace(path)


@contextmanager
def unless_held(path: Path, held: list[Path]) -> Iterator[None]:
    """Add `path` to `held` if it may not be replaced, so that the other files are still written."""
    try:
        yield
    except PermissionError:
        if not path.exists():
            raise
        held.append(path)


def refuse_held(held: list[Path]) -> None:
    if held:
        raise InputError(
            f"could not replace {', '.join(map(str, held))}: what is there is out of date, though "
            "the other files are new. Close any program that has it open, such as Excel, and run "
            "the same command again."
        )


def write(path: Path, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, atomically."""
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def cache_folder() -> Path:
    """Where downloads and compiled models are kept: `FISCALVAR_CACHE`, or the user's cache."""
    if chosen := os.environ.get("FISCALVAR_CACHE"):
        return Path(chosen).expanduser()
    return Path(platformdirs.user_cache_dir("fiscalvar", appauthor=False))
