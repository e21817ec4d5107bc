import shutil
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "scripts" / "find-python.sh"


def find_python(home, pythons):
    """Run the search where the only Pythons are these, each new enough or not."""
    for name, suits in pythons.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(f"#!/bin/sh\nexit {int(not suits)}\n")
        (home / name).chmod(0o755)
    script = SCRIPT.read_text().replace("/opt/homebrew", str(home))
    environment = {"HOME": str(home), "PATH": str(home / "bin")}
    command = [shutil.which("sh"), "-c", script]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_a_pyenv_version_is_found_where_python3_is_too_old(tmp_path):
    newer = ".pyenv/versions/3.12.1/bin/python"
    done = find_python(tmp_path, {"bin/python3": False, "bin/python3.12": False, newer: True})
    assert done.stdout.strip() == str(tmp_path / newer)


def test_with_no_python_it_says_what_to_install(tmp_path):
    done = find_python(tmp_path, {"bin/python3": False})
    assert done.returncode == 1 and "Install one" in done.stderr
