#!/bin/sh
# Print a Python of version 3.12 or later: $PYTHON, or one on the PATH, or one of pyenv, uv or conda.

suits() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1
}

if [ -n "$PYTHON" ]; then
    suits "$PYTHON" && echo "$PYTHON" && exit 0
    echo "fiscalvar needs Python 3.12 or later, which $PYTHON is not." >&2
    exit 1
fi

pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")}
# The releases on which the tests have run come first.
for minor in 13 12 14 15; do
    for python in "python3.$minor" "$pyenv"/versions/3."$minor"*/bin/python \
        "$HOME"/.local/share/uv/python/cpython-3."$minor"*/bin/python3 \
        "$HOME"/*conda*/bin/python3."$minor" /opt/homebrew/bin/python3."$minor"; do
        suits "$python" && echo "$python" && exit 0
    done
done
suits python3 && echo python3 && exit 0

echo "fiscalvar needs Python 3.12 or later, and none was found. Install one from python.org, or" >&2
echo "with 'pyenv install 3.13' or 'uv python install 3.13', then run make again." >&2
exit 1
