"""`firmware-sim send`"""

import csv
import io
from dataclasses import fields
from typing import Any

import click
import numpy as np

from streamkf._drafts import write_whole
from streamkf.cli.link_options import ByteString
from streamkf.io import Geometry, open_sink
from streamkf.io.files.recognition import for_writing
from streamkf.io.run.paths import check_apart
from streamkf.wire.pixels import PIXEL_FORMATS
from streamkf.wire.protocols import PRESETS, PROTOCOLS

from ..belt import Defect, DrawnScene
from ..device import Device
from ..faults import Faults
from ..firmware import BUILDS, preset_sensor, white_of
from ..sensor import Sensor
from .sensor_options import read_sensor, sensor_options

_TRUTH_BLOCK = 64
_WIRE = ("protocol", "pixel_format", "stride", "big_endian", "sync", "frame_lines", "request", "poll", "build")


@click.command("send")
@click.option("--to", default="pty", metavar="WHERE", help="pty, socket, a file, or - [default: pty].")
@click.option("--protocol", type=click.Choice(PROTOCOLS), default="native", show_default=True)
@click.option("--baud", type=click.IntRange(min=0), help="Pace the bytes; 0 does not [default: a preset's, or 0].")
@click.option("--line-rate", type=float, metavar="HZ", help="Lines a second [default: as fast as the link goes].")
@click.option(
    "--lines",
    type=click.IntRange(min=1),
    metavar="N",
    help="Send N lines, repeating a picture as frames [default: a picture once, a drawn scene for ever].",
)
@click.option("--truth", metavar="FILE", help="Afterwards, write the same lines with no noise to this picture.")
@click.option(
    "--defect-list", metavar="FILE", help="Afterwards, write the line, column and size of each defect, as CSV."
)
@click.option(
    "--even", type=float, metavar="SHARE", help="Scan even light, for a flat; 0 is the lens capped, for a dark."
)
@click.option(
    "--repeat",
    type=click.IntRange(min=0),
    metavar="N",
    help="Send the first N lines again and again; 0 does not [default: about 1,024, if --line-rate needs that].",
)
@sensor_options
@click.option(
    "--pixel-format",
    type=click.Choice(list(PIXEL_FORMATS), case_sensitive=False),
    metavar="NAME",
    help="How pixels are sent [default: the smallest unpacked format that holds them].",
)
@click.option("--stride", type=int, metavar="BYTES", help="Pad raw lines to this length.")
@click.option("--big-endian", is_flag=True, help="Send raw samples high byte first.")
@click.option("--sync", type=ByteString(), help="A marker before each raw line, or each frame with --frame-lines.")
@click.option("--frame-lines", type=click.IntRange(min=1), metavar="N", help="Lines in each frame.")
@click.option("--request", type=ByteString(), help="Send nothing until the reader writes these bytes.")
@click.option("--poll/--no-poll", default=None, help="Send one reply for each request.")
@click.option("--build", type=click.Choice(BUILDS), help="Of a tcd1304's firmware [default: later].")
@click.option("--bit-flips", type=float, metavar="SHARE", help="Lines that have a bit flipped.")
@click.option("--lost-bytes", type=float, metavar="SHARE", help="Lines that lose up to eight bytes.")
@click.option("--lost-lines", type=float, metavar="SHARE", help="Lines that vanish.")
@click.option("--stalls", type=float, metavar="SHARE", help="Lines in which the device falls silent for a while.")
@click.option("--stall-seconds", type=float, help="How long a stall lasts [default: 0.5].")
@click.option("--hang-up-after", type=int, metavar="LINES", help="Pull the cable in the line after this many.")
def command(**parameters: Any) -> None:
    """Scan PICTURE, or an endless drawn scene, and send it as a serial device would.

    Prints the port's name on standard output, and waits for a reader to open it.

    \b
    For example:
      firmware-sim send photo.png --baud 2000000 --bit-flips 0.01
      firmware-sim send --lines 500 --to - | streamkf filter - scan.png --protocol native
    """
    sensor = _sensor(parameters)
    _check_side_files(parameters)
    if parameters["even"] is not None:
        parameters["lines"] = parameters["lines"] or sensor.height
        sensor = sensor._in_even_light(parameters["even"])
    given = {field.name: parameters[field.name] for field in fields(Faults)}
    faults = Faults(**{name: value for name, value in given.items() if value is not None})
    link = {name: parameters[name] for name in ("to", "lines", "baud", "repeat", *_WIRE)}
    with Device(sensor, faults=faults, **link) as device:
        if parameters["to"] in ("pty", "socket"):
            click.echo(device.port)
        try:
            device.wait()
        except KeyboardInterrupt as stop:
            stop.add_note(_summary(device))
            raise
        finally:
            device.close()
            lines = sum(device.counts.values())
            if parameters["truth"] and lines:
                _write_truth(parameters["truth"], sensor, lines, device.repeat or lines)
            if parameters["defect_list"] and lines:
                _write_defects(parameters["defect_list"], sensor, lines, device.repeat or lines)
    click.echo(_summary(device), err=True)


def _summary(device: Device) -> str:
    said = "sent " + ", ".join(f"{count:,} {fate}" for fate, count in device.counts.items()) + " lines"
    if device.rate_reached:
        said += f", {device.rate_reached:,.0f} a second"
    if 0 < device.repeat < sum(device.counts.values()):
        said += f"; the first {device.repeat:,} were repeated"
    return said


def _sensor(parameters: dict[str, Any]) -> Sensor:
    """A preset or a pixel format settles what the flags leave open."""
    width, bits = parameters["width"], parameters["bits"]
    preset = preset_sensor(parameters["protocol"])
    format = parameters["pixel_format"]
    if bits is None:
        bits = white_of(format).bit_length() if format else preset and preset[1]
    grey = bool(preset) or (format is not None and PIXEL_FORMATS[format].channels == 1)
    height = PRESETS[parameters["protocol"]].frame_lines if preset else None
    return read_sensor(parameters, width=width or (preset and preset[0]), bits=bits, height=height, grey=grey)


def _check_side_files(parameters: dict[str, Any]) -> None:
    truth, defects, to, picture = (parameters[name] for name in ("truth", "defect_list", "to", "picture"))
    written = {"--to": None if to in ("pty", "socket") else to, "--truth": truth, "--defect-list": defects}
    check_apart([("PICTURE", picture)] if picture else [], [each for each in written.items() if each[1] is not None])
    for flag in ("--truth", "--defect-list"):
        if written[flag] == "-":
            raise ValueError(f"{flag} needs a file of its own")
    if truth is not None:
        for_writing(truth, None)
    if defects is not None and (parameters["defects"] is None or parameters["even"] is not None):
        raise ValueError("--defect-list needs --defects, and the belt in view")


def _write_defects(path: str, sensor: Sensor, lines: int, period: int) -> None:
    assert isinstance(sensor._scene, DrawnScene)
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(Defect._fields)
    for top in range(0, lines, period):
        table.writerows((top + line, *rest) for line, *rest in sensor._scene.defects(min(period, lines - top)))
    write_whole(path, text.getvalue().encode())


def _write_truth(path: str, sensor: Sensor, lines: int, period: int) -> None:
    white = sensor.maxval if sensor.maxval < np.iinfo(sensor.dtype).max else None
    with open_sink(path) as sink:
        sink.begin(Geometry(sensor.width, sensor.dtype, sensor.channels, height=lines, maxval=white))
        for top in range(0, lines, period):
            for start in range(0, count := min(period, lines - top), _TRUTH_BLOCK):
                truth = sensor.truth(min(_TRUTH_BLOCK, count - start), start=start)
                sink.write(np.rint(truth).clip(0, sensor.maxval).astype(sensor.dtype))
