#!/bin/sh
# Run the demo with the oldest direct dependencies that pyproject.toml allows.
# The argument is the Python to use. The oldest that is supported reaches the oldest releases.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH

"${1:-python3}" -m venv "$work/env"
cd "$work"
env/bin/pip install --quiet --disable-pip-version-check uv
env/bin/uv pip install --python env/bin/python --resolution lowest-direct --only-binary :all: \
    --requirements "$root/pyproject.toml" --extra dask
env/bin/pip install --quiet --disable-pip-version-check --no-deps "$root"
# An old Typer beside a new Click fails only on help and on a missing argument.
env/bin/fiscalvar run --help >/dev/null
env/bin/fiscalvar run 2>&1 | grep -q "Missing argument"
FISCALVAR_CACHE="$work/cache" env/bin/fiscalvar demo --export
