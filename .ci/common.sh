# Shared by run and release.
set -euo pipefail
cd "$(dirname "$0")/.."
export CI=true
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

step() { printf '\n=== %s\n' "$*"; }

# The path of a Python of the given minor version, from PATH or from pyenv.
find_python() {
    for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$1".*/bin/python; do
        if "$candidate" -c 'import sys; print(sys.executable)' 2>/dev/null; then return; fi
    done
    echo "Python $1 is needed: put it on PATH, or install it with pyenv." >&2
    return 1
}

# environment NAME PYTHON PIP_ARGUMENT...
environment() {
    "$2" -m venv "$scratch/$1"
    "$scratch/$1/bin/python" -m pip install --quiet "${@:3}"
}

oldest=$(find_python 3.11)
