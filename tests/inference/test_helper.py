import os
import subprocess
import sys
import tempfile
import time
import warnings

import pytest

from fiscalvar.errors import DataWarning, InputError
from fiscalvar.inference.helper import later, second_process

PARENT = """
import pathlib, sys, time
from fiscalvar.inference.helper import later, second_process

with second_process():
    later(pathlib.Path(sys.argv[1]).touch)
    time.sleep(100)
"""


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def marked(mark, function):
    mark.touch()
    return function()


@pytest.fixture
def begun(tmp_path):
    """`later`, once the second process has taken up the call."""

    def begin(function):
        mark = tmp_path / function.__name__
        get = later(marked, mark, function)
        wait_until(mark.exists)
        return get

    with second_process():
        yield begin


def noisy():
    print("a line\nand another", flush=True)
    warnings.warn("Mind the data.", DataWarning, stacklevel=1)
    return os.getpid()


def refuse():
    raise InputError(f"refused in {os.getpid()}")


def die_there():
    return os._exit(1) if sys.argv[0].endswith("helper.py") else os.getpid()


def test_results_and_warnings_come_from_the_second_process_in_any_order(begun):
    first, second = begun(noisy), begun(os.getppid)
    assert second() == os.getpid()
    with pytest.warns(DataWarning, match="Mind the data"):
        assert first() != os.getpid()


def test_an_error_is_raised_here_and_later_calls_go_on(begun):
    with pytest.raises(InputError, match=f"refused in {os.getpid()}"):
        begun(refuse)()
    assert later(lambda: "no lambda can be pickled")() == "no lambda can be pickled"
    assert begun(os.getpid)() != os.getpid()


def test_the_work_of_a_process_that_dies_is_done_here(begun):
    assert begun(die_there)() == os.getpid()
    assert later(os.getpid)() == os.getpid()


def test_a_call_that_has_not_begun_is_not_waited_for():
    with second_process():
        later(time.sleep, 1000)
        assert later(os.getpid)() == os.getpid()


def test_no_temporary_folder_is_no_obstacle(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with second_process():
        assert later(os.getpid)() == os.getpid()


def test_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with second_process():
        later(os.getpid)
        assert any(tmp_path.iterdir())
    assert not any(tmp_path.iterdir())


def test_nothing_is_left_behind_by_a_parent_that_is_killed(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-c", PARENT, tmp_path / "begun"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as parent:
        wait_until((tmp_path / "begun").exists)
        assert any(scratch.iterdir())
        parent.kill()
    wait_until(lambda: not any(scratch.iterdir()))
