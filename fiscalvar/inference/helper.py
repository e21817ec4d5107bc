"""A second process, which makes calls while this one goes on with other work.

Calls and results travel as files. A library's pool would feed them through a pipe from a thread,
which barely advances while this process computes and holds Python's lock.
"""

import gc
import os
import pickle
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any


@dataclass(eq=False)
class _Helper:
    folder: Path
    asks: IO[bytes]  # a line for each call
    answers: IO[bytes]  # a line as each call ends, in the same order
    asked: int = 0
    answered: int = 0

    def ask(self, call: Callable[[], Any]) -> int:
        _put(self.folder / f"{self.asked}.call", call)
        self.asks.write(b"\n")
        self.asked += 1
        return self.asked - 1

    def answer(self, number: int) -> tuple[Any, list[Warning]] | None:
        """The result and its warnings. A call that has not begun is taken back, and has none."""
        with suppress(OSError):  # Whichever process deletes the call makes it.
            (self.folder / f"{number}.call").unlink()
            return None
        while self.answered <= number:
            if not self.answers.readline():
                return None
            self.answered += 1
        return _taken(self.folder / f"{number}.result")


_CURRENT: ContextVar[_Helper | None] = ContextVar("helper", default=None)


def later[T](function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """A way to get `function(*arguments)`, which must have no other effect.

    Within `second_process`, the call joins that one's queue. If it has not begun there when the
    result is asked for, or has failed in any way, it is made here. So errors are the usual ones.
    """
    call, helper, number = partial(function, *arguments), _CURRENT.get(), None
    if helper:
        with suppress(Exception):  # It cannot be pickled, the disk is full, or the process is gone.
            number = helper.ask(call)

    def get() -> T:
        found = None
        if helper and number is not None:
            with suppress(Exception):
                found = helper.answer(number)
        if found is None:
            return call()
        for warning in found[1]:
            warnings.warn(warning, stacklevel=2)
        return found[0]

    return get


@contextmanager
def second_process(modules: Sequence[str] = ()) -> Iterator[None]:
    """Give `later` a process, which imports these modules as it waits for its first call."""
    with ExitStack() as stack:
        with suppress(OSError):
            scratch = TemporaryDirectory(prefix="fiscalvar-", ignore_cleanup_errors=True)
            folder = stack.enter_context(scratch)
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, folder, *modules],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdin and process.stdout
            helper = _Helper(Path(folder), process.stdin, process.stdout)
            stack.callback(_CURRENT.reset, _CURRENT.set(helper))
        yield


def _put(path: Path, value: Any) -> None:
    with path.open("wb") as file:
        pickle.dump(value, file, protocol=5)


def _taken(path: Path) -> Any:
    with path.open("rb") as file:
        value = pickle.load(file)
    path.unlink()
    return value


def _serve(folder: Path, modules: Sequence[str]) -> None:
    answers = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nothing that is printed may pass for one.
    gc.set_threshold(100_000)  # as in the command
    try:
        for name in modules:
            import_module(name)
        for number, _ in enumerate(sys.stdin.buffer):  # It ends however the first process does.
            with suppress(Exception), warnings.catch_warnings(record=True) as caught:
                result = _taken(folder / f"{number}.call")(), [each.message for each in caught]
                _put(folder / f"{number}.result", result)
            os.write(answers, b"\n")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2:])
