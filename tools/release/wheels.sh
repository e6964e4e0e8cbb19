#!/usr/bin/env bash
# Builds a source distribution in dist/, and from it wheels for Python 3.11 and later. Run it on x86-64 Linux.
# Usage: tools/release/wheels.sh PYTHON [x86_64] [aarch64] [windows]
set -euo pipefail
python=$1
shift
targets=${*:-x86_64 aarch64 windows}
. "$(dirname "$0")/cross.sh"
export PATH=${python%/*}:$PATH STREAMKF_ABI3=1 STREAMKF_BUILD_ISAS=all
unset PYTHONPATH
work=$PWD/build/wheels
dist=$PWD/dist

mkdir -p "$work"
rm -f "$dist"/*.tar.gz
"$python" -m build --sdist --no-isolation --outdir "$dist" . >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }

# The sources keep their times, so that a second run compiles only what has changed.
build() { # TARGET PLATFORM [VARIABLE=VALUE...]
    local folder=$work/$1
    echo "building for $1"
    mkdir -p "$folder"
    rm -rf "$folder"/{streamkf,firmware_sim,made}
    find "$folder"/build/lib* -type f ! -name '*.so' ! -name '*.pyd' -delete 2>/dev/null || true
    tar -xf "$dist"/*.tar.gz -C "$folder" --strip-components 1
    env "_PYTHON_HOST_PLATFORM=$2" "${@:3}" "$python" -m build --wheel --no-isolation --outdir "$folder/made" "$folder" \
        >"$work/log" 2>&1 || { tail -n 40 "$work/log"; exit 1; }
}

# auditwheel checks the libraries and symbols that a wheel needs, and tags it with the oldest glibc that serves.
audit() { # TARGET
    rm -f "$dist"/*"$1".whl
    "$python" -m auditwheel repair --wheel-dir "$dist" "$work/$1"/made/*.whl \
        >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }
}

for target in $targets; do
    case $target in
    x86_64)
        build x86_64 linux-x86_64 "LDSHARED=${CC:-gcc} -shared" # with no search path of this Python's own
        audit x86_64
        ;;
    aarch64)
        fetch_arm_python "$(realpath -m "${ARM_DIR:-build/arm}")"
        build aarch64 linux-aarch64 "${arm_build[@]}"
        audit aarch64
        ;;
    windows)
        fetch_windows_python "$PWD/build/windows"
        build windows win-amd64 "${windows_build[@]}"
        rm -f "$dist"/*win_amd64.whl
        cp "$work"/windows/made/*.whl "$dist"
        ;;
    *)
        echo "there is no target $target" >&2
        exit 2
        ;;
    esac
done
ls "$dist"
