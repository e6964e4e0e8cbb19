"""What an acquisition program or a notebook hands over: bytes, one line, a Pillow picture, an asynchronous source."""

import asyncio
import time
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from firmware_sim import Device, Faults
from streamkf import LineFilter, Link, StreamError, filter_image, filter_lines
from tests.pictures import add_noise, scene

PICTURE = add_noise(scene(30, 24), 10, dtype="uint8")
DEEP = PICTURE.astype("uint16") * 100


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "<f4"])
@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_are_samples_of_the_filters_type(dtype, kind):
    lines = DEEP.astype(dtype)
    stream, wanted = LineFilter(24, dtype, sigma=1000), filter_image(lines, sigma=1000)
    parts = [stream.push(kind(part.tobytes())) for part in (lines[0], lines[1:])]
    assert_array_equal(np.concatenate([*parts, stream.flush()]), wanted)
    assert_array_equal(list(filter_lines((kind(line.tobytes()) for line in lines), dtype=dtype, sigma=1000)), wanted)
    with pytest.raises(ValueError, match="bytes; got 47"):
        stream.push(bytes(47))


def test_a_switch_may_be_spelt_as_on_the_command_line():
    spiked = np.where(np.random.default_rng(0).random(PICTURE.shape) < 0.02, 255, PICTURE)
    on, off = (filter_image(spiked, sigma=10, impulses=word) for word in ("on", "off"))
    assert_array_equal([on, off], [filter_image(spiked, sigma=10, impulses=truth) for truth in (True, False)])
    assert (on != off).any()


def test_one_axis_is_one_line():
    valid = np.arange(24) != 5
    line, std = filter_image(PICTURE[0], mask=valid, sigma=10, std=True)
    assert_array_equal([line, std], np.squeeze(filter_image(PICTURE[:1], mask=valid, sigma=10, std=True)))


@pytest.mark.parametrize(("mode", "shown"), [("P", "RGB"), ("1", "L"), ("HSV", "RGB"), ("RGBA", "RGBA"), ("LA", "LA")])
def test_a_pillow_picture_is_read_as_it_is_shown(mode, shown):
    picture = Image.fromarray(np.dstack([PICTURE, PICTURE[::-1], PICTURE // 2, PICTURE[:, ::-1]])).convert("RGBA")
    picture = (picture if "A" in mode else picture.convert("RGB")).convert(mode)
    wanted = filter_image(np.array(picture.convert(shown)), sigma=10, alpha="A" in mode)
    assert_array_equal(filter_image(picture, sigma=10), wanted)


def test_a_pillow_picture_in_lab_is_refused():
    with pytest.raises(ValueError, match="LAB"):
        filter_image(Image.new("LAB", (8, 8)))


def test_records_give_each_lines_fate_and_time_even_through_a_slice(tmp_path):
    with Device(np.tile(PICTURE, (4, 1)), to=tmp_path / "sent", faults=Faults(bit_flips=0.1, lost_lines=0.1)) as device:
        device.wait()
    started = time.time()
    with Link(tmp_path / "sent") as link, Link(tmp_path / "sent") as again:
        records = list(filter_lines((line[2:] for line in islice(link, 100)), sigma=10, std=True, records=True))
        lines = list(islice(again, 100))
    assert [each.number for each in records] == list(range(1, 101))
    assert [each.fate != "good" for each in records] == list(map(np.ma.is_masked, lines))
    assert {each.fate for each in records} == {"good", "lost", "corrupt"}
    assert all(abs(each.time - started) < 60 for each in records)
    wanted = filter_image(np.ma.stack(lines)[:, 2:], sigma=10, std=True)
    assert_array_equal([[each.line for each in records], [each.std for each in records]], wanted)


def test_an_asynchronous_source_that_fails_still_gives_its_lines():
    async def source():
        for line in PICTURE:
            yield line
        raise StreamError("the cable was pulled")

    async def main(lines):
        async for line in filter_lines(source(), sigma=10):
            lines.append(line)

    with pytest.raises(StreamError, match="pulled"):
        asyncio.run(main(lines := []))
    assert_array_equal(lines, filter_image(PICTURE, sigma=10))


def test_a_link_lets_the_loop_run_while_it_waits():
    async def main():
        async with Link("loop://", protocol="raw", width=24, timeout=30) as link:
            reading = asyncio.create_task(anext(aiter(filter_lines(link, sigma=0))))
            await asyncio.sleep(0.05)
            link._source._port.write(PICTURE[0].tobytes())
            return await reading

    assert_array_equal(asyncio.run(main()), PICTURE[0])


@pytest.mark.parametrize("waits_for", ["a line", "something else"])
def test_cancelling_closes_the_port(waits_for):
    async def read(link):
        async for _ in filter_lines(link, sigma=0):
            await asyncio.Event().wait()

    async def main():
        link = Link("loop://", protocol="raw", width=1, timeout=0, request=b"" if waits_for == "a line" else b"x")
        task = asyncio.create_task(read(link))
        await asyncio.sleep(0.1)
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        async with asyncio.timeout(0 if waits_for == "a line" else 30):
            while link._source._port._serial.is_open:
                await asyncio.sleep(0.01)
        assert task.cancelled()

    asyncio.run(main())
