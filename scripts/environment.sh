# shellcheck shell=bash
# Sourced by the other scripts: `prepare_environment [EXTRAS]` makes or refreshes .venv in the checkout.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.11 python3.12 python3.13 python3.14; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "rotorbox needs Python 3.11 or later: install it, or name it in PYTHON" >&2
    return 1
}

prepare_environment() {
    local extras=${1:-} wanted python
    local stamp=$venv/installed${extras:+-$extras}
    # The path is part of the stamp because a moved environment still points at its old checkout.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Preparing the Python environment in $venv; this takes a few minutes, once." >&2
    python=$(find_python)
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" >&2
    "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2
    echo "$wanted" | tee "$stamp" >"$venv/installed"
}
