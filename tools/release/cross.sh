# Fetches other systems' Python, to build against and to test on. Source this. Only in CI does it install packages.

needs() { # DEBIAN_PACKAGES PROGRAM...
    local packages=$1
    shift
    if [ "${CI:-}" = true ] && [ "$(id -u)" = 0 ] && ! hash "$@" 2>/dev/null; then
        apt-get update -qq
        # shellcheck disable=SC2086
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
    fi
    if ! hash "$@" 2>/dev/null; then
        echo "this needs $*: on Debian, apt install $packages" >&2
        exit 1
    fi
}

# Unpacks Debian's arm64 Python into $1/root, and sets arm_root, arm_version, and arm_build, the build's environment.
fetch_arm_python() {
    local work=$1 compiler=aarch64-linux-gnu-gcc
    needs "gcc-aarch64-linux-gnu libc6-dev-arm64-cross" $compiler apt-get
    arm_root=$work/root
    if [ ! -e "$arm_root/unpacked" ]; then
        echo "fetching Python for arm64"
        mkdir -p "$work"/apt/{lists,archives}/partial "$arm_root"
        touch "$work/apt/status"
        local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
            -o "Dir::State=$work/apt" -o "Dir::State::status=$work/apt/status" -o "Dir::Cache=$work/apt")
        "${apt[@]}" update
        "${apt[@]}" install -y --download-only --no-install-recommends python3 libpython3-dev libstdc++6
        for package in "$work"/apt/archives/*.deb; do dpkg -x "$package" "$arm_root"; done
        [ -e "$arm_root/lib" ] || ln -s usr/lib "$arm_root/lib"
        touch "$arm_root/unpacked"
    fi
    arm_version=$(readlink "$arm_root/usr/bin/python3")
    arm_version=${arm_version#python}
    arm_build=("CC=$compiler -I$arm_root/usr/include/python$arm_version -idirafter $arm_root/usr/include"
        "LDSHARED=$compiler -shared")
}

# Unpacks conda-forge's Python for Windows into $1/python, and sets windows_root and windows_build.
fetch_windows_python() {
    local work=$1 compiler=x86_64-w64-mingw32-gcc mamba=micromamba
    needs gcc-mingw-w64-x86-64-win32 $compiler
    windows_root=$work/python
    if [ ! -e "$windows_root/unpacked" ]; then
        echo "fetching Python for Windows"
        mkdir -p "$work"
        if ! hash micromamba 2>/dev/null; then
            needs "curl bzip2" curl bzip2
            curl -fsSL https://conda.anaconda.org/conda-forge/linux-64/micromamba-2.9.0-0.tar.bz2 |
                tar -xj -C "$work" bin/micromamba
            mamba=$work/bin/micromamba
        fi
        "$mamba" create -q -y -r "$work/mamba" -p "$windows_root" --platform win-64 --override-channels -c conda-forge \
            python=3.11 >/dev/null
        rm -rf "${windows_root:?}/lib" # where packages for any system were put; Wine would take it for Lib
        touch "$windows_root/unpacked"
    fi
    windows_build=("CC=$compiler -I$windows_root/include" "LDSHARED=$compiler -shared $windows_root/python3.dll")
}

# Installs a wheel for another system, and the first time also what it and the tests need.
install_wheel() { # PYTHON SITE WHEEL PACKAGES PIP_OPTION...
    local pip=("$1" -m pip -q --disable-pip-version-check) site=$2 wheel=$3 packages=$4
    shift 4
    local install=("${pip[@]}" install --root-user-action ignore --no-compile --upgrade --target "$site" --only-binary :all: "$@")
    if [ ! -e "$site/installed" ]; then
        echo "fetching what $wheel needs"
        # These two lack wheels, and are plain Python where there is no compiler.
        CC=false "${pip[@]}" wheel --no-deps --no-cache-dir --no-binary pyvips,cobs --wheel-dir "$site/pure" pyvips cobs
        # shellcheck disable=SC2086
        "${install[@]}" --find-links "$site/pure" "$wheel" $packages
        touch "$site/installed"
    fi
    "${install[@]}" --no-deps "$wheel"
}

# Goes to a copy of the tests with no source beside it, so that they import what was installed.
enter_tests() { # FOLDER
    rm -rf "$1"
    mkdir -p "$1"
    tar -c --exclude=__pycache__ tests tools docs examples README.md pyproject.toml | tar -x -C "$1"
    cd "$1" || exit
}
