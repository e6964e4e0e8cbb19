import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamkf.io.devices.ring import LineRing
from streamkf.wire.decoder import FrameStart, Gap
from streamkf.wire.pixels import PIXEL_FORMATS

FRAME = FrameStart(1, PIXEL_FORMATS["mono8"])


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 6)), max_size=30))
def test_each_line_comes_out_in_its_place_or_is_counted(turns):
    ring, sent, received = LineRing(blocking=False, size=24 * 2), 0, []
    events = iter(ring)

    def take(event):
        received.extend([None] * event.overrun if isinstance(event, Gap) else event[:, 0].tolist())

    for puts, takes in turns:
        ring.put(np.arange(sent, sent + puts, dtype=np.uint16)[:, None])
        sent += puts
        for _ in range(takes):
            if len(received) < sent:
                take(next(events))
    ring.close()
    for event in events:
        take(event)
    assert len(received) == sent
    assert all(value in (None, place) for place, value in enumerate(received))


def test_nothing_piles_up_while_the_reader_stalls():
    ring = LineRing(blocking=False, size=8)
    for _ in range(1000):
        ring.put(FRAME)
        ring.put(np.zeros((4, 1), np.uint8))
        ring.put(Gap(1, lost=1))
    ring.close()
    events = list(ring)
    gaps = sum((event for event in events if isinstance(event, Gap)), Gap(0))
    assert len(events) < 20
    assert (gaps.overrun, gaps.lost) == (3992, 1000)
