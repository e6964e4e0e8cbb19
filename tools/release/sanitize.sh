#!/usr/bin/env bash
# Builds a copy of the project with AddressSanitizer and UBSan, and runs the tests on it, with the CPU's best
# instruction set unless STREAMKF_ISA names another. Needs GCC.
# Usage: tools/release/sanitize.sh PYTHON [pytest arguments]
set -euo pipefail
python=$1
shift
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
tar -c --exclude=_baseline --exclude='_avx*' streamkf firmware_sim tests tools docs examples setup.py pyproject.toml README.md |
    tar -x -C "$copy"
cd "$copy"

sanitizers="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
export STREAMKF_BUILD_ISAS=usable
STREAMKF_CFLAGS="$sanitizers -O1 -g1" LDFLAGS="$sanitizers" "$python" setup.py -q build_ext --inplace

# Python itself is not instrumented, so the runtime must be loaded first. CPython does not free all that it allocates.
export PYTHONPATH=$copy ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" "$python" -m pytest -q -n auto "$@"
