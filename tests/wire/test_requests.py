"""The requester against both builds of the TCD1304's firmware, on a clock that only pretends."""

import math

import pytest

from firmware_sim import DrawnScene, Sensor
from firmware_sim.feed import Feed
from firmware_sim.firmware import Firmware
from streamkf.wire.protocols import WireSettings
from streamkf.wire.requests import Tcd1304Request

TIMEOUT, TICK = 10, 0.05


def converse(build, request, wanted=5, missed=0):
    """The requests that it takes to get the lines, the exposures that they abort, and the longest silence."""
    firmware = Firmware(Feed(Sensor(DrawnScene(3648), bits=12), None, 0), WireSettings(protocol="tcd1304"), build)
    requester = WireSettings(protocol="tcd1304", request=bytes(request)).requester(TIMEOUT)
    now = asked = last_line = silence = 0.0
    lines = requests = aborted = left = 0
    due, heard = math.inf, False
    while lines < wanted and silence < 1000:
        if not requests or requester.due(now - max(asked, last_line), heard=heard, answered=heard, lines=lines):
            asked, heard, requests, aborted = now, False, requests + 1, aborted + (due < math.inf)
            if requests > missed:
                left, settling, exposure = firmware.answer_to(requester.request)
                due = now + settling + exposure if left else math.inf
        now += TICK
        silence = max(silence, now - last_line)
        if now >= due:
            lines, left, heard, last_line = lines + 1, left - 1, True, now
            due = now + exposure if left else math.inf
    assert silence < TIMEOUT + requester.exposure_seconds
    return requests, aborted


@pytest.mark.parametrize(("seconds", "averages"), [(0.05, 1), (5, 1), (30, 1), (2, 15)])
@pytest.mark.parametrize(
    ("build", "continuous", "requests"), [("later", 0, 5), ("later", 1, 1), ("2017", 0, 6), ("2017", 1, 5)]
)
def test_both_builds_answer_and_no_exposure_is_aborted(build, continuous, requests, seconds, averages):
    ticks = round(seconds * 2e6)
    assert converse(build, Tcd1304Request(ticks, ticks, continuous, averages)) == (requests, 0)


@pytest.mark.parametrize(("build", "requests"), [("later", 2), ("2017", 6)])
def test_a_board_that_missed_the_first_request(build, requests):
    assert converse(build, Tcd1304Request(200, 100_000, 0, 1), missed=1) == (requests, 0)
