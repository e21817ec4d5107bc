"""Run every benchmark, and write what they print into docs/performance.md.

Impulso goes into an environment of its own, which needs the network once.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

from scripts.pages import fill

HERE = Path(__file__).parent
PEER = HERE.parent / ".venv-impulso"
IMPULSO = "impulso[nutpie]==0.1.3"

if not (PEER / ".installed").exists():
    subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
    subprocess.run([PEER / "bin" / "pip", "install", "--quiet", IMPULSO], check=True)
    (PEER / ".installed").touch()

peer = [PEER / "bin" / "python"]
runs = {"startup": [], "proxy": peer, "sign_rejection": peer, "sign_penalty": [], "scaling": []}
runs["forecast"] = []
runs["errors"] = []
parts = [f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"]
for name, arguments in runs.items():
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    parts.append(done.stdout.strip())
    print(parts[-1], end="\n\n", flush=True)
fill(HERE.parent / "docs" / "performance.md", results="```text\n" + "\n\n".join(parts) + "\n```")
