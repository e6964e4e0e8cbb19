"""The page itself, in Chromium, against `firmware-sim send`."""

import csv
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from streamkf import filter_image
from streamkf.io import read_image, write_image
from tests.cli.running import invoke, running
from tests.io.devices.rig import start

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    """Chromium hangs if it inherits a sanitizer's runtime."""
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"], env=environment)


@contextmanager
def viewing(browser, *arguments, cwd):
    """A page that must cause no error, and ask for nothing but its own files."""
    with running("view", *arguments, "--no-browser", cwd=cwd) as process:
        address, trouble = process.stdout.readline().decode().strip(), []
        with browser.new_page(viewport={"width": 1000, "height": 740}) as page:
            page.on("pageerror", trouble.append)
            page.on("console", lambda message: "net::" in message.text or trouble.append(message.text))
            page.on("request", lambda request: request.url.startswith(address) or trouble.append(request.url))
            page.goto(address)
            yield page, process
        assert trouble == []


def number(page, selector):
    return int(page.inner_text(selector).replace(",", ""))


def download(page, button):
    with page.expect_download() as waiting:
        page.click(button)
    return waiting.value.path()


def test_a_live_run_from_its_first_lines_to_a_pulled_cable(browser, tmp_path):
    flags = ["--width", 96, "--line-rate", 40, "--bit-flips", 0.1]
    with start("firmware_sim", "send", *flags, stdout=subprocess.PIPE) as sender:
        port = sender.stdout.readline().strip()
        try:
            with viewing(browser, port, "out.png", "--record", "scan", "-s", 12, cwd=tmp_path) as (page, process):
                expect(page.locator("#state")).to_have_text("Live")
                expect(page.locator("#line-number")).to_have_text(re.compile(r"\d\d"))
                expect(page.locator("#band-key")).to_be_visible()
                expect(page.locator("#sigma")).to_have_text("σ 12")
                expect(page.locator("#rate")).to_have_text(re.compile(r"^[1-9]"))

                page.click("#pause")
                expect(page.locator("#state")).to_have_text("Paused")
                held, total = number(page, "#line-number"), page.inner_text("#total")
                expect(page.locator("#total")).not_to_have_text(total)
                assert number(page, "#line-number") == held

                page.select_option("#method", "rukf")
                page.fill("#strength", "1.5")
                page.press("#strength", "Enter")
                expect(page.locator("#command")).to_have_text(
                    f"streamkf filter {port} out.png --sigma 12 --record scan --method rukf --strength 1.5"
                )
                expect(page.locator("#out-note")).to_contain_text("out.png keeps the settings that the run began with")

                sender.terminate()
                expect(page.locator("#reason")).to_contain_text("was disconnected")
                out, _ = read_image(tmp_path / "out.png")
                expect(page.locator("#line-number")).to_have_text(f"{len(out):,}")
                expect(page.locator("#counts")).to_have_text(re.compile(r"good[1-9].*corrupt\d+.*this page0$"))
                process.send_signal(signal.SIGINT)
                assert process.wait(60) == 1
                expect(page.locator("#state")).to_have_text("Closed")
        finally:
            sender.kill()
    invoke("filter", tmp_path / "scan", tmp_path / "again.png", "-s", 12)
    assert_array_equal(out, read_image(tmp_path / "again.png")[0])


def test_a_file_can_be_looked_at_pixel_by_pixel_and_saved(browser, tmp_path):
    name = '<img src=x onerror="alert(1)">.png'
    picture = np.random.default_rng(0).normal(2000, 100, (70, 200)).astype(np.uint16)
    expected = filter_image(picture, sigma=100)
    write_image(tmp_path / name, picture)
    with viewing(browser, name, "-s", 100, "--pace", 0, cwd=tmp_path) as (page, _):
        expect(page.locator("#reason")).to_have_text("The input ended after 70 lines")
        expect(page.locator("#line-number")).to_have_text("70")
        assert (page.inner_text("#name"), page.locator("img").count()) == (name, 1)

        for _ in range(4):
            page.click("#zoom-in")
        page.fill("#black", "1700")
        page.fill("#white", "2212")
        page.hover("#pane-raw canvas", position={"x": 150, "y": 100})
        expect(page.locator("#readout")).to_contain_text("input")
        line, column, *values = map(int, re.findall(r"-?\d+", page.inner_text("#readout").replace(",", "")))
        raw, filtered = int(picture[line - 1, column]), int(expected[line - 1, column])
        assert values == [raw, filtered, raw - filtered]
        with Image.open(download(page, "#save-picture")) as saved:
            for pane, value in (("raw", raw), ("filtered", filtered)):
                x = round(page.locator(f"#pane-{pane} canvas").bounding_box()["x"] - 12)
                assert saved.getpixel((x + 150, 101))[0] == (value - 1700) // 2

        with download(page, "#save-line").open() as file:
            rows = list(csv.DictReader(file))
        assert [[int(row["input"]), int(row["output"])] for row in rows] == np.c_[picture[-1], expected[-1]].tolist()

        page.click("#wipe")
        page.locator(".handle").first.press("ArrowRight")
        expect(page.locator("#pane-filtered")).to_have_css("clip-path", re.compile("42%"))
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_cube_shows_three_chosen_bands_and_the_spectrum_under_the_pointer(browser, tmp_path):
    cube = np.zeros((80, 60, 20), np.uint8)
    cube[..., 15], cube[..., 2] = 200, 100
    np.save(tmp_path / "cube.npy", cube)
    middle = """canvas => {
        const pen = new OffscreenCanvas(1, 1).getContext("2d");
        pen.drawImage(canvas, -(canvas.width >> 1), -(canvas.height >> 1));
        return [...pen.getImageData(0, 0, 1, 1).data];
    }"""
    with viewing(browser, "cube.npy", "--axes", "YXC", "--pace", 0, cwd=tmp_path) as (page, _):
        expect(page.locator("#line-number")).to_have_text("80")
        expect(page.locator("#shape")).to_contain_text("20 bands")
        expect(page.locator("#red")).to_have_value("16")
        expect(page.locator("#spectrum-place")).to_have_text("line 80 column 30")
        assert page.eval_on_selector("#pane-filtered canvas", middle) == [255, 0, 0, 255]
        page.fill("#blue", "3")
        page.press("#blue", "Enter")
        page.wait_for_function(f"() => ({middle})(document.querySelector('#pane-filtered canvas'))[2] > 100")
        page.hover("#pane-raw canvas", position={"x": 120, "y": 100})
        expect(page.locator("#spectrum-place")).not_to_contain_text("line 80")
        line, column = re.findall(r"\d+", page.inner_text("#readout"))[:2]
        expect(page.locator("#spectrum-place")).to_have_text(f"line {line} column {column}")


def test_the_page_comes_back_when_its_connection_does(browser, tmp_path):
    write_image(tmp_path / "in.pgm", np.random.default_rng(0).normal(120, 10, (40, 48)).astype(np.uint8))
    with viewing(browser, "in.pgm", "--pace", 0, cwd=tmp_path) as (page, _):
        control = page.locator("#filter select").first
        expect(control).to_be_enabled()
        page.route("**/lines", lambda route: route.abort())
        expect(control).to_be_disabled()
        page.unroute("**/lines")
        expect(control).to_be_enabled()
