"""Stores the installed release for tests/release: its interface, and a sample of each format that it writes.

python -m tools.release.store tests/release/VERSION
"""

import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import streamkf
from firmware_sim import Device, DrawnScene, Sensor

from . import interface, samples


def store_interface(folder: Path) -> None:
    rows = [f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(interface.describe().items())]
    (folder / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


def store_models(folder: Path) -> None:
    (folder / "models").mkdir(exist_ok=True)
    for name, model in samples.models(streamkf.__version__).items():
        model.save(folder / "models" / f"{name}.json")


def store_pickles(folder: Path) -> None:
    """Each filter after one frame, with what it reported then and what it made of the next frame."""
    filters: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    for name, options in samples.filter_options(streamkf.__version__).items():
        image = samples.picture_for(options)
        line_filter = streamkf.LineFilter(samples.WIDTH, **options)
        samples.one_frame(line_filter, image)
        filters[name] = {
            "pickle": pickle.dumps(line_filter),
            "sigma": line_filter.sigma,
            "noise": line_filter.noise and line_filter.noise._fields(),
        }
        outputs[name] = samples.one_frame(line_filter, image)
    objects = samples.models(streamkf.__version__)
    objects |= {"patterns": samples.patterns(), "online-fit": samples.online_fit()}
    pickles = {"filters": filters, "objects": {name: pickle.dumps(value) for name, value in objects.items()}}
    (folder / "pickles.pickle").write_bytes(pickle.dumps(pickles))
    np.savez_compressed(folder / "outputs.npz", **outputs)


def store_link(folder: Path) -> None:
    """Captures of the native and raw protocols with the lines that each holds, and the native bytes alone."""
    protocols: dict[str, dict[str, Any]] = {
        "native": {"protocol": "native"},
        "raw": {"protocol": "raw", "pixel_format": "mono12", "big_endian": True, "sync": b"\xff\xfe"},
    }
    sensor = Sensor(DrawnScene(samples.WIDTH), bits=12, seed=1)
    for name, options in protocols.items():
        width: dict[str, Any] = {"width": samples.WIDTH} if name == "raw" else {}
        with (
            Device(sensor, lines=samples.LINK_LINES, **options) as device,
            streamkf.Link(device.port, record=folder / f"{name}.skfcap", **options, **width) as link,
        ):
            np.save(folder / f"{name}.npy", list(islice(link, samples.LINK_LINES)))
    with Device(sensor, lines=samples.LINK_LINES, to=str(folder / "native.wire")) as device:
        device.wait()


def store_export(folder: Path) -> None:
    """An exported folder, with the record by which a later export knows its files."""
    with tempfile.TemporaryDirectory() as parent:
        command = [sys.executable, "-m", "streamkf", "export", "firmware", *samples.EXPORT_FLAGS]
        subprocess.run(command, cwd=parent, check=True)
        shutil.make_archive(str(folder / "export"), "zip", Path(parent, "firmware"))


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for store in (store_interface, store_models, store_pickles, store_link, store_export):
        store(target)
