"""Run every benchmark, and write what they print into docs/performance.md.

The peers go into an environment of their own, which needs the network once.
"""

import os
import platform
import subprocess
import sys
from pathlib import Path

from scripts.pages import fill

HERE = Path(__file__).parent
PEER = HERE.parent / ".venv-impulso"
PEERS = ["impulso[nutpie]==0.1.3", "fastlp-py==0.3.0"]
INSTALLED = PEER / ".installed"

if not INSTALLED.exists() or INSTALLED.read_text().split() != PEERS:
    subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
    subprocess.run([PEER / "bin" / "pip", "install", "--quiet", *PEERS], check=True)
    INSTALLED.write_text(" ".join(PEERS))

peer = [PEER / "bin" / "python"]
runs = {"startup": [], "proxy": peer, "sign_rejection": peer, "sign_penalty": [], "scaling": []}
runs["forecast"] = []
runs["package"] = []
runs["errors"] = []
runs["evidence"] = []
runs["tightness"] = peer
runs["panel_var"] = []
runs["panel_projections"] = peer
parts = [f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"]
for name, arguments in runs.items():
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    parts.append(done.stdout.strip())
    print(parts[-1], end="\n\n", flush=True)
fill(HERE.parent / "docs" / "performance.md", results="```text\n" + "\n\n".join(parts) + "\n```")
