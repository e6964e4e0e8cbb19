#!/usr/bin/env bash
# Cross-compiles the kernels for aarch64, and runs their tests on Debian's arm64 Python under qemu-user.
# It needs no root: that Python is unpacked into ARM_DIR (build/arm), and kept there with the build for the next run.
# Usage: tools/release/test_arm.sh PYTHON [pytest arguments]
set -euo pipefail
python=$1
shift
. "$(dirname "$0")/cross.sh"
needs qemu-user qemu-aarch64
work=$(realpath -m "${ARM_DIR:-build/arm}")
fetch_arm_python "$work"

if [ ! -e "$work/site/installed" ]; then
    echo "fetching wheels for aarch64"
    "$python" -m pip install -q --disable-pip-version-check --no-compile --upgrade --target "$work/site" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 --python-version "$arm_version" \
        --only-binary :all: numpy scipy pytest hypothesis
    touch "$work/site/installed"
fi

# A copy keeps the foreign modules out of the checkout. Its files keep their times, so only what changed is rebuilt.
mkdir -p "$work/project"
rm -rf "$work"/project/{streamkf,firmware_sim,tests,tools}
tar -c --exclude=_baseline --exclude='_avx*' --exclude=__pycache__ \
    streamkf firmware_sim tests tools setup.py pyproject.toml README.md | tar -x -C "$work/project"
cd "$work/project"
env "${arm_build[@]}" SETUPTOOLS_EXT_SUFFIX=.so STREAMKF_BUILD_ISAS=all "$python" setup.py -q build_ext --inplace

export PYTHONPATH=$work/site PYTHONPYCACHEPREFIX=$work/bytecode HYPOTHESIS_PROFILE=${HYPOTHESIS_PROFILE:-emulated}
unset STREAMKF_ISA
# The Cortex-A72 of a Raspberry Pi 4 has NEON and no SVE, which QEMU would emulate far more slowly.
exec qemu-aarch64 -cpu cortex-a72 -L "$arm_root" "$arm_root/usr/bin/python3" -m pytest -q "${@:-tests/contract}"
