"""A short or changed input is an error, never a wrong value."""

import os
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import streamkf
from streamkf.io import open_sink, open_source, pump, write_image
from tests.cli.running import invoke, one_line
from tests.io.streams import piped, samples

pytestmark = pytest.mark.usefixtures("in_tmp_path")

PICTURE = samples((600, 500))


def cut(path):
    os.truncate(path, path.stat().st_size * 3 // 4 // 500 * 500)


def grow(path):
    with path.open("ab") as file:
        file.write(b"300," * 499 + b"300\n")


def rewrite(path):
    with path.open("r+b") as file:
        file.seek(-1000, os.SEEK_END)
        file.write(b"7")
    os.utime(path, (0, 0))  # the clock may not have moved yet


@pytest.mark.parametrize("change", [cut, grow, rewrite])
@pytest.mark.parametrize("suffix", ["pgm", "pfm", "png", "tif", "npy", "fits", "bil", "raw", "csv"])
def test_a_file_that_changes_while_it_is_read(suffix, change):
    path = Path(f"a.{suffix}")
    picture = PICTURE[:100] if suffix == "csv" else PICTURE
    write_image(path, picture)
    lines = streamkf.read_lines("a.hdr" if suffix == "bil" else path, **({"width": 500} if suffix == "raw" else {}))
    taken = [next(lines)]
    change(path)
    with pytest.raises(streamkf.StreamError, match="while it was being read"):
        taken.extend(lines)
    np.testing.assert_array_equal(taken, picture[: len(taken)])


def test_a_fits_table_that_is_cut_before_it_is_copied():
    table = fits.BinTableHDU.from_columns([fits.Column("x", "D", array=np.arange(2000.0))])
    fits.HDUList([fits.PrimaryHDU(PICTURE[:9]), table]).writeto("a.fits")

    def cut_at_the_end(events):
        yield from events
        os.truncate("a.fits", 6 * 2880)

    with pytest.raises(streamkf.StreamError, match="truncated"), open_source("a.fits") as a, open_sink("b.fits") as b:
        pump(a, b, taps=[cut_at_the_end], sigma=0)
    assert not Path("b.fits").exists()


def test_nothing_is_built_for_a_header_that_the_file_does_not_bear_out(monkeypatch):
    monkeypatch.setattr(streamkf.LineFilter, "__init__", lambda *_, **__: pytest.fail("a filter was built"))
    data = b"P7\nWIDTH 20000\nHEIGHT 9\nDEPTH 1000\nMAXVAL 255\nENDHDR\n" + bytes(1000)
    Path("a.pam").write_bytes(data)
    with piped(data) as pipe:
        for name in ("a.pam", pipe):
            assert "truncated after 0 of 9 lines" in one_line(invoke("filter", name, "b.pam").stderr)
