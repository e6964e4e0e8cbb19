#!/usr/bin/env bash
# Installs the wheel for aarch64 from dist/, and runs tests on it with Debian's arm64 Python under qemu-user.
# That Python is unpacked into ARM_DIR (build/arm), and kept there for the next run.
# Usage: tools/release/test_arm.sh PYTHON [pytest arguments]
set -euo pipefail
python=$1
shift
. "$(dirname "$0")/cross.sh"
needs qemu-user qemu-aarch64
work=$(realpath -m "${ARM_DIR:-build/arm}")
fetch_arm_python "$work"
install_wheel "$python" "$work/site" "$(ls "$PWD"/dist/*aarch64.whl)" "scipy pytest pytest-xdist hypothesis" --python-version "$arm_version" \
    --platform=manylinux_2_{31,28,27,17}_aarch64 --platform manylinux2014_aarch64
enter_tests "$work/tests"

export PYTHONPATH=$work/site PYTHONPYCACHEPREFIX=$work/bytecode HYPOTHESIS_PROFILE=${HYPOTHESIS_PROFILE:-emulated}
unset STREAMKF_ISA
[ $# -gt 0 ] || set -- -n 2 tests/contract tests/io/test_pump.py
# The Cortex-A72 of a Raspberry Pi 4 has NEON and no SVE, which QEMU would emulate far more slowly.
# Tests that start another Python start this script, since the kernel cannot run the foreign program itself.
export PYTHONEXECUTABLE=$work/python PYTHONHOME=$arm_root/usr
printf '#!/bin/sh\nexec qemu-aarch64 -cpu cortex-a72 -L "%s" "%s/usr/bin/python3" "$@"\n' "$arm_root" "$arm_root" >"$PYTHONEXECUTABLE"
chmod +x "$PYTHONEXECUTABLE"
exec "$PYTHONEXECUTABLE" -m pytest -q "$@"
