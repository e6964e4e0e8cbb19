#!/usr/bin/env bash
# Installs the wheel for Windows from dist/ into Windows' own Python, and runs tests on it under Wine.
# Usage: tools/release/test_windows.sh PYTHON [pytest arguments]
set -euo pipefail
python=$1
shift
. "$(dirname "$0")/cross.sh"
needs "wine wine64" wine
work=$PWD/build/windows
fetch_windows_python "$work"
site=$windows_root/Lib/site-packages
wheel=$(ls "$PWD"/dist/*win_amd64.whl)
install=("$python" -m pip install -q --disable-pip-version-check --root-user-action ignore --no-compile --upgrade
    --target "$site" --platform win_amd64 --python-version 3.11 --only-binary :all:)
unset PYTHONPATH STREAMKF_ISA DISPLAY

if [ ! -e "$site/installed" ]; then
    echo "fetching wheels for Windows"
    # pip reads markers as this system's, so it would miss colorama.
    "${install[@]}" "$wheel[fits]" colorama pytest pytest-xdist hypothesis scipy pandas tzdata spectral
    touch "$site/installed"
fi
"${install[@]}" --no-deps "$wheel"

# Wine 8's own C library lacks a function that numpy calls.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n;mscoree,mshtml="
export WINEPATH="Z:$windows_root/Library/bin"
[ -e "$WINEPREFIX/system.reg" ] || wine winecfg -v win10

# Away from the checkout, so that the tests import what was installed.
rm -rf "$work/tests"
mkdir -p "$work/tests"
tar -c --exclude=__pycache__ tests tools docs examples README.md pyproject.toml | tar -x -C "$work/tests"
cd "$work/tests"
[ $# -gt 0 ] || set -- -n 2 tests/contract tests/stream tests/io tests/cli tests/windows tests/test_examples.py
wine "$windows_root/python.exe" -m pytest -q "$@" </dev/null 2>&1 | cat
