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
unset PYTHONPATH STREAMKF_ISA DISPLAY
# pip reads markers as this system's, so it would miss colorama and tzdata.
install_wheel "$python" "$windows_root/Lib/site-packages" "$(ls "$PWD"/dist/*win_amd64.whl)" \
    "astropy colorama tzdata pytest pytest-xdist hypothesis scipy pandas spectral" --platform win_amd64 --python-version 3.11

# A prefix links to the root folder, so within the checkout it would send setuptools through the whole disk.
WINEPREFIX=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wineserver -k >/dev/null 2>&1 || true; rm -rf "$WINEPREFIX"' EXIT
export WINEPREFIX WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
export WINEPATH="Z:$windows_root/Library/bin"
wineserver -p >/dev/null 2>&1
wine winecfg -v win10 >/dev/null 2>&1

# libvips asks Windows 10 for random bytes, from a library that Wine 8 lacks.
x86_64-w64-mingw32-gcc -shared -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
unsigned char SystemFunction036(void *bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
C

# A simulated device on a pseudo-terminal stands behind a COM port. It is slow, so that the port falls silent between lines.
coproc device { exec "$python" -m firmware_sim send --width 64 --lines 200 --line-rate 25 --request go 2>/dev/null; }
read -r terminal <&"${device[0]}"
ln -sf "$terminal" "$WINEPREFIX/dosdevices/com55"
export STREAMKF_TEST_PORT=COM55

enter_tests "$work/tests"
[ $# -gt 0 ] || set -- -n 2 tests/contract tests/stream tests/io tests/cli tests/windows tests/test_examples.py
# Wine 8's own C library lacks a function that numpy calls.
WINEDLLOVERRIDES="ucrtbase=n;$WINEDLLOVERRIDES" wine "$windows_root/python.exe" -m pytest -q "$@" </dev/null 2>&1 | cat
