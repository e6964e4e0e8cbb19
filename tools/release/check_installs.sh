#!/usr/bin/env bash
# Installs the last commit from a source distribution, a wheel and a git URL, each in a fresh environment outside the
# checkout, and runs filter, view and export from each.
# Usage: tools/release/check_installs.sh PYTHON
set -euo pipefail
python=$1
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
cd "$work"

git clone -q "$checkout" source
(cd source && tools/release/wheels.sh "$python" x86_64)

for package in source/dist/*.tar.gz source/dist/*.whl "git+file://$work/source"; do
    rm -rf user firmware clean.png viewed.png
    "$python" -m venv user
    user/bin/pip install -q "$package"
    user/bin/python -c "
import numpy, streamkf
streamkf.write_lines('noisy.png', numpy.random.default_rng(0).normal(128, 20, (200, 300)).astype('uint8'))"
    user/bin/streamkf filter noisy.png clean.png
    user/bin/python -c "
import numpy, streamkf
assert numpy.std(list(streamkf.read_lines('clean.png'))) < 6"
    user/bin/python source/tools/release/check_view.py user/bin/streamkf noisy.png viewed.png
    cmp clean.png viewed.png
    user/bin/streamkf export firmware --width 300 --sigma 20
    "${CC:-cc}" -std=c99 firmware/*.c -o firmware/example
    user/bin/firmware-sim --help >/dev/null
    echo "works: ${package##*/}"
done
