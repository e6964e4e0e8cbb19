"""What a page is told, with no server and no browser."""

import json
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamkf import RUKF, Patterns, filter_image
from streamkf.io import Block, Geometry, Source
from streamkf.view import history, pacing, panel
from streamkf.view.choices import Choices
from streamkf.view.panel import Panel
from tests.io.devices.rig import wait_until

PICTURE = np.random.default_rng(0).normal(120, 10, (90, 48)).astype(np.uint8)
GREY = Geometry(48, PICTURE.dtype)


class NoSource(Source):
    def __iter__(self):
        return iter(())

    def close(self):
        pass


class Page:
    """Keeps lines by their number, as the real one does."""

    def __init__(self, **settings):
        self.panel = Panel(NoSource(), Choices(("in", "out"), [], settings), name="in", out="out")
        self.request = {"next": 0, "channel": 0}
        self.lines = {"raw": {}, "filtered": {}}

    def feed(self, *events):
        assert list(self.panel.tap(iter(events))) == list(events)

    def ask(self, **more):
        data = self.panel.answer(self.request | more)
        at = 4 + int.from_bytes(data[:4], "little")
        answer = json.loads(data[4:at])
        for name, kind, size in answer["arrays"]:
            at += -at % 8
            answer[name] = np.frombuffer(data, kind, size, at)
            at += answer[name].nbytes
        if "raw" in answer:
            size = len(answer["raw"]) // len(answer["flags"])
            for name, lines in self.lines.items():
                lines.update(enumerate(answer[name].reshape(-1, size), answer["first"]))
            self.request |= {"pass": answer["pass"], "next": answer["first"] + len(answer["filtered"]) // size}
        return answer

    def up_to(self, end):
        wait_until(lambda: self.ask().get("pass") == self.request.get("pass") and self.request["next"] == end)
        return np.array([line for _, line in sorted(self.lines["filtered"].items())])


@pytest.fixture
def open_page():
    pages = []
    yield lambda **settings: pages.append(Page(**settings)) or pages[-1]
    for page in pages:
        page.panel.close()


def test_the_page_gets_the_bits_of_the_run_and_after_a_change_every_line_again(open_page):
    page = open_page(sigma=10)
    page.feed(GREY, Block(PICTURE[:50]))
    page.feed(Block(PICTURE[50:]))
    page.panel.end("over", failed=False)
    assert_array_equal(page.up_to(90), filter_image(PICTURE, sigma=10))
    answer = page.ask(choose={"method": "rukf", "strength": 1.5})
    assert answer["command"] == "streamkf filter in out --method rukf --strength 1.5"
    assert answer["began"] == {"method": "adaptive", "strength": 1}
    assert_array_equal(page.up_to(90), filter_image(PICTURE, method="rukf", sigma=10, strength=1.5))


def test_frames_and_missing_lines_are_filtered_as_in_the_run(open_page):
    page, frame = open_page(sigma=10), Geometry(48, PICTURE.dtype, height=45)
    valid = np.ones((45, 48), bool)
    valid[20] = False
    page.feed(frame, Block(PICTURE[:45]), frame, Block(PICTURE[45:], valid))
    expected = [filter_image(PICTURE[:45], sigma=10), filter_image(np.ma.array(PICTURE[45:], mask=~valid), sigma=10)]
    assert_array_equal(page.up_to(90), np.concatenate(expected))
    answer = page.ask(next=0)
    assert np.flatnonzero(answer["flags"] & history.MISSING).tolist() == [65]
    assert (answer["std"] > 0).all()


@pytest.mark.parametrize(("in_the_file", "told"), [(7, 7), (-9999, None), (float("nan"), None)])
def test_the_output_type_and_a_no_data_value_that_can_occur_reach_the_page(open_page, in_the_file, told):
    page = open_page(sigma=10, output_dtype="float32")
    page.feed(Geometry(48, PICTURE.dtype, height=90, nodata=in_the_file), Block(PICTURE))
    assert_array_equal(
        page.up_to(90), filter_image(PICTURE, sigma=10, output_dtype="float32", nodata=told), strict=True
    )
    assert page.ask()["picture"]["nodata"] == told


@pytest.mark.parametrize(("waiting", "filtering", "pressed"), [(0.01, 0.2, True), (0.1, 0.1, False)])
def test_the_page_gives_way_to_a_live_run_with_no_time_to_spare(open_page, monkeypatch, waiting, filtering, pressed):
    page, clock = open_page(sigma=0), SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(panel, "time", clock)
    monkeypatch.setattr(NoSource, "live", True)

    def events():
        for event in (GREY, Block(PICTURE), Block(PICTURE)):
            clock.now += waiting
            yield event

    for _ in page.panel.tap(events()):
        clock.now += filtering
    assert page.panel._preview.run_is_pressed == pressed
    assert len(page.up_to(180)) == 180


def test_a_line_is_shown_while_it_is_still_in_the_filter(open_page):
    page = open_page(sigma=10)
    page.feed(GREY, Block(PICTURE[:1]))
    wait_until(lambda: "raw" in page.ask())
    assert (page.lines["raw"][0].tolist(), page.lines["filtered"]) == (PICTURE[0].tolist(), {})
    assert "raw" not in page.ask(seen=1)


def test_lines_that_no_page_asked_for_are_skipped_and_take_no_memory(open_page, monkeypatch):
    monkeypatch.setattr(history, "RING_BYTES", 48 * 20)
    page = open_page(sigma=0)
    page.feed(GREY, *[Block(PICTURE)] * 50)
    page.panel.end("over", failed=False)
    assert_array_equal(page.up_to(4500), PICTURE[-20:])


def test_a_cube_gives_three_chosen_bands_and_a_pixels_spectrum(open_page):
    page, cube = open_page(sigma=10), PICTURE.reshape(30, 12, 12)
    page.request["bands"] = [9, 0, 4]
    page.feed(Geometry(12, cube.dtype, 12, height=30, bands=True), Block(cube))
    expected = filter_image(cube, bands=True, sigma=10)
    assert_array_equal(page.up_to(30).reshape(30, 12, 3), expected[..., [9, 0, 4]])
    answer = page.ask(pixel=[17, 5], next=None)
    assert_array_equal([answer["rawSpectrum"], answer["filteredSpectrum"]], [cube[17, 5], expected[17, 5]])
    assert "rawSpectrum" not in page.ask(pixel=[30, 5])


def test_a_band_is_chosen_and_a_new_width_starts_afresh(open_page):
    page, cube = open_page(sigma=0), PICTURE.reshape(18, 48, 5)
    page.request["channel"] = 3
    page.feed(Geometry(48, cube.dtype, 5), Block(cube))
    assert_array_equal(page.up_to(18), cube[..., 3])
    before = page.ask()["picture"]["key"]
    page.lines["filtered"].clear()
    page.feed(Geometry(7, PICTURE.dtype), Block(PICTURE[:, :7]))
    assert_array_equal(page.up_to(108), PICTURE[:, :7])
    assert page.ask()["picture"]["key"] != before


@pytest.mark.parametrize(
    ("method", "strength", "cause"),
    [
        ("none", 1, "no method"),
        ("rukf", -1, "strength"),
        ("rukf", None, "strength"),
        ("adaptive-best", 1, "budget|memory"),
    ],
)
def test_a_bad_choice_is_explained_and_changes_nothing(open_page, method, strength, cause):
    page = open_page(sigma=10, method=RUKF(), memory="20K")
    page.feed(GREY, Block(PICTURE))
    answer = page.ask(choose={"method": method, "strength": strength})
    assert any(word in answer["refusal"] for word in cause.split("|"))
    assert (answer["method"], answer["strength"], answer["pass"]) == ("rukf", 1, 1)


def test_the_command_is_quoted_and_drops_the_flags_of_a_method_that_was_left():
    flags = [("--set", "order=3"), ("--method", "rukf"), ("--sync", "*RDY*"), ("--strength", "2")]
    command = Choices(("-a b;.png", "$(out)"), flags, {}, method="iskf").command
    assert shlex.split(command)[2:] == [
        "./-a b;.png",
        "$(out)",
        "--sync",
        "*RDY*",
        "--strength",
        "2",
        "--method",
        "iskf",
    ]


@pytest.mark.parametrize(("rate", "seconds"), [(None, 4.5), (900, 0.1)])
def test_a_file_is_played_whole_at_its_pace(monkeypatch, rate, seconds):
    clock = [0.0]
    fake = {"monotonic": lambda: clock[0], "sleep": lambda seconds: clock.append(clock.pop() + seconds)}
    monkeypatch.setattr(pacing, "time", type("Clock", (), fake))
    _, *blocks = pacing.paced(iter([Geometry(48, PICTURE.dtype, height=90), Block(PICTURE)]), rate)
    assert_array_equal(np.concatenate([block.lines for block in blocks]), PICTURE)
    assert clock[0] == pytest.approx(seconds, abs=0.06)


def test_the_page_leaves_label_rows_out_and_applies_a_dark_frame(open_page):
    dark = np.tile(np.arange(90)[:, None], 48)
    settings = {"patterns": Patterns(dark=dark), "interleave": 2, "output_dtype": "float32"}
    page = open_page(**settings)
    page.feed(Geometry(48, PICTURE.dtype, height=92, label_rows=2), Block(PICTURE[:2], is_label=True), Block(PICTURE))
    np.testing.assert_allclose(page.up_to(90), filter_image(PICTURE, **settings), atol=1e-3)
