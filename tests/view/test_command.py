import signal
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest

from streamkf.cli import view
from streamkf.io import write_image
from streamkf.io.system.browser import open_browser
from tests.cli.running import invoke, one_line
from tests.io.devices.rig import wait_until


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """The addresses that a browser would have opened. Ctrl-C comes as soon as the run is over."""
    addresses = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(view, "open_browser", addresses.append)
    monkeypatch.setattr(
        view, "time", SimpleNamespace(sleep=lambda _: signal.raise_signal(signal.SIGINT) or time.sleep(1))
    )
    write_image("in.png", np.random.default_rng(0).normal(120, 10, (40, 48)).astype(np.uint8))
    return addresses


def test_out_is_that_of_filter_and_the_browser_gets_the_printed_address(opened, tmp_path):
    flags = ["-s", 10, "--crop", "4:40", "--lines", 30]
    result = invoke("view", "in.png", "viewed.pgm", "--pace", 1000, *flags)
    invoke("filter", "in.png", "filtered.pgm", *flags)
    assert result.exit_code == 0
    assert (tmp_path / "viewed.pgm").read_bytes() == (tmp_path / "filtered.pgm").read_bytes()
    wait_until(lambda: opened == [one_line(result.stdout)])


def test_with_no_out_and_no_browser_it_only_prints_the_address(opened, tmp_path):
    result = invoke("view", "in.png", "--no-browser", "--pace", 0, "--quiet")
    assert (result.exit_code, result.stderr, opened) == (0, "", [])
    assert one_line(result.stdout).startswith("http://127.0.0.1:")
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.png"], "No such file"),
        (["in.png", "nowhere/out.png"], "nowhere"),
        (["in.png", "--memory", "1"], "1"),
        (["in.png", "--crop", "0:99"], "crop"),
        (["loop://", "--pace", 5], "--pace"),
    ],
)
def test_a_mistake_ends_at_once_and_opens_no_browser(opened, arguments, cause):
    result = invoke("view", *arguments)
    assert (result.exit_code > 0, result.stdout, opened) == (True, "", [])
    assert cause in one_line(result.stderr)


def test_a_silent_device_keeps_its_exit_status_while_the_page_stays_up(opened):
    result = invoke("view", "loop://", "--timeout", 0.05, "--no-browser")
    assert result.exit_code == 1
    assert "sent nothing" in result.stderr
    assert "stays up" in result.stderr


def test_the_port_can_be_chosen_and_one_that_is_taken_is_named(opened):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"on port {port}: Address already in use" in one_line(invoke("view", "in.png", "--port", port).stderr)
    assert f"127.0.0.1:{port}/" in invoke("view", "in.png", "--port", port, "--pace", 0).stdout


def test_a_browser_gets_none_of_our_streams_and_no_terminal(tmp_path, monkeypatch, capfd):
    browser, said = tmp_path / "browser", tmp_path / "said"
    browser.write_text(f'#!/bin/sh\necho noise; echo noise >&2; echo "$1 [$TERM]" > {said}.part; mv {said}.part {said}')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    monkeypatch.setenv("TERM", "xterm")
    open_browser("http://127.0.0.1:1/")
    wait_until(said.exists)
    assert said.read_text() == "http://127.0.0.1:1/ []\n" and capfd.readouterr() == ("", "")
