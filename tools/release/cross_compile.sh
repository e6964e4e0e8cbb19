#!/usr/bin/env bash
# Checks that the kernels compile for aarch64, with Debian's gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.
# The host's Python headers serve, since both are 64-bit little-endian Linux. Nothing is run.
# Usage: tools/release/cross_compile.sh PYTHON
set -euo pipefail
compiler=aarch64-linux-gnu-gcc
hash $compiler || { echo "install gcc-aarch64-linux-gnu and libc6-dev-arm64-cross" >&2; exit 1; }
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

CC=$compiler LDSHARED="$compiler -shared" "$1" setup.py -q build_ext --build-lib "$out/lib" --build-temp "$out/temp"

modules=("$out"/lib/streamkf/kernels/_baseline/*/*.so)
for module in "${modules[@]}"; do
    aarch64-linux-gnu-readelf -h "$module" | grep AArch64 >/dev/null
done
echo "${#modules[@]} modules compiled for aarch64"
