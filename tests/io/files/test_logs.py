"""Tables with labels: those come out as they were typed, and only the pixels are filtered."""

import io

import numpy as np
import pandas as pd
import pytest

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import invoke
from tests.io.streams import piped, same

pytestmark = pytest.mark.usefixtures("in_tmp_path")

PIXELS = np.random.default_rng(0).normal(1000, 30, (24, 12)).astype("uint16")
CLEANED = streamkf.filter_image(PIXELS, sigma=30)
NAMES = [f"p{n}" for n in range(12)]
WAVELENGTHS = [f"{400 + 1.37 * n - 0.002 * n * n:.2f}" for n in range(12)]
BANDS = "410 435 460 485 510 535 560 585 610 645 705 860".split()  # noqa: SIM905

#: Each is a header, and the labels of row n.
LOGS = {
    "milliseconds": (["millis", *NAMES], lambda n: [1200 + 50 * n]),
    "uneven milliseconds": (None, lambda n: [1200 + 50 * n + 17 * (n % 3)]),
    "a counter among the pixels' values": (None, lambda n: [990 + n]),
    "a counter that wraps": (None, lambda n: [(250 + n) % 256]),
    "epoch": (None, lambda n: [f"{1.7e9 + n / 20:.3f}"]),
    "whole seconds": (None, lambda n: [1700000000 + n // 5]),
    "counter, clock and exposure": (None, lambda n: [f"{n:04}", 5000 + 33 * n + n % 2, 20 if n < 12 else 40]),
    "iso": (["time", "exposure_ms", *NAMES], lambda n: [f"2025-03-01T10:00:{n:02}+01:00", 20 + n % 3]),
    "date and clock": (None, lambda n: ["01.03.2025", f"10:00:{n:02}", 20]),
    "american": (None, lambda n: [f'"Mar 1, 2025 1:{n:02} PM"']),
    "names": (["échantillon", *NAMES], lambda n: [f"bière {n % 3}"]),
    "known words": (["Time (s)", *"abcdefghijkl"], lambda n: [n * n % 7]),
    "data frame": (["", *range(12)], lambda n: [n * 7 % 24]),
    "a header that is one short": (NAMES, lambda n: [n + 1]),
    "wavelengths": (WAVELENGTHS, lambda n: []),
    "uneven bands": (BANDS, lambda n: []),
    "clock and wavelengths": (["time", *WAVELENGTHS], lambda n: [f"10:00:{n:02}.5"]),
    "a matrix with both axes": ([0, *WAVELENGTHS], lambda n: [n / 2]),
}


def log(kind, pixels=PIXELS, delimiter=","):
    header, label = LOGS[kind]
    rows = [header] * bool(header) + [[*label(n), *line] for n, line in enumerate(pixels)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def filtered(tmp_path):
    def run(data, *flags, names=("in.csv", "out.csv")):
        (tmp_path / names[0]).write_bytes(data if isinstance(data, bytes) else data.encode())
        result = invoke("filter", *names, "--sigma", 30, *flags)
        assert result.exit_code == 0, result.stderr
        run.closing = result.stderr
        return (tmp_path / names[1]).read_bytes()

    return run


@pytest.mark.parametrize("kind", LOGS)
def test_labels_pass_and_pixels_are_filtered(filtered, kind):
    for delimiter in ",;\t":
        assert filtered(log(kind, delimiter=delimiter)).decode() == log(kind, CLEANED, delimiter)
        assert "taken for labels: the first" in filtered.closing
    if "among" not in kind:  # on a slow pipe, its first row gives no cause to wait
        with piped(log(kind).encode(), step=40) as pipe:
            same(read_image(pipe)[0], PIXELS.astype(float))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_log_keeps_its_encoding_and_line_ends(filtered, encoding, newline):
    before, after = ("Run 3\n" + log("names", pixels) for pixels in (PIXELS, CLEANED))
    assert filtered(before.replace("\n", newline).encode(encoding)) == after.replace("\n", newline).encode(encoding)


def test_decimal_commas_stay(filtered):
    before = "sep=;\n" + log("clock and wavelengths", PIXELS + 0.5, ";").replace(".", ",")
    found = pd.read_csv(io.BytesIO(filtered(before)), sep=";", decimal=",", skiprows=1, index_col=0)
    np.testing.assert_allclose(found, streamkf.filter_image(PIXELS + 0.5, sigma=30))
    assert found.index[1] == "10:00:01,5"


def test_a_data_frame_comes_back(filtered):
    frame = pd.DataFrame(PIXELS, index=pd.date_range("2025-03-01", periods=24, freq="250ms"))
    found = pd.read_csv(io.BytesIO(filtered(frame.to_csv())), index_col=0, parse_dates=True)
    assert list(found.index) == list(frame.index)
    np.testing.assert_array_equal(found, CLEANED)


@pytest.mark.parametrize("form", ["10:00:{:02}.125 -> ", "2025-03-01 10:00:{:02}   "])
def test_a_serial_monitors_clock(filtered, form):
    delimiter = "," if "->" in form else " "
    before, after = (
        "".join(form.format(n) + delimiter.join(map(str, line)) + "\n" for n, line in enumerate(pixels))
        for pixels in (PIXELS, CLEANED)
    )
    assert filtered(before).decode() == after


def test_other_formats_get_the_pixels_alone_or_their_own_separator(filtered):
    filtered(log("iso"), names=("in.csv", "out.png"))
    same(read_image("out.png")[0], CLEANED)
    assert filtered.closing.endswith("the first 2 columns; dropped: the labels, the header\n")
    assert filtered(log("american"), names=("in.csv", "out.tsv")).decode() == log("american", CLEANED, "\t")


def test_a_label_that_would_run_as_a_formula_gains_an_apostrophe(filtered):
    labels = ["=A1", '"=SUM(1,2)"', "@x", "+A1", "-1+1", " =B2", "-5", "+1.5e3", "-00:01", "a=b", "'=A1"]
    safe = ["'=A1", '"\'=SUM(1,2)"', "'@x", "'+A1", "'-1+1", "' =B2", *labels[6:]]
    before, after = ("".join(f"{label},7,9,8\n" for label in each) for each in (labels, safe))
    assert filtered("=name,a,b,c\n" + before, "--sigma", 0).decode() == "'=name,a,b,c\n" + after


def test_the_flag_settles_a_doubt(filtered):
    plain = "".join(",".join(map(str, line)) + "\n" for line in PIXELS)
    found = np.loadtxt(io.BytesIO(filtered(plain, "--label-columns", 2, "--crop", "1:")), "uint16", delimiter=",")
    same(found, np.hstack([PIXELS[:, :2], streamkf.filter_image(PIXELS[:, 3:], sigma=30)]))
    assert filtered(log("milliseconds"), "--label-columns", 0).count(b"\n") == 24
    filtered(log("milliseconds"), "--crop", "1:")
    same(read_image("out.csv")[0], CLEANED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (log("epoch") + "Total" + ",9" * 12, "line 25 is 'Total' of the others"),
        (log("epoch").replace("\n", ",9 # ok\n"), r"give label_columns=1 crop=\(0, 12\)"),
        ("about " + log("wavelengths"), "line 1, column 1: 'about 400.00' is not a number"),
    ],
    ids=["a total", "notes", "a spoilt wavelength"],
)
def test_what_is_no_scan_is_named(tmp_path, text, cause):
    (tmp_path / "in.csv").write_text(text)
    with pytest.raises(streamkf.StreamError, match=cause):
        read_image("in.csv")


Y, X = np.mgrid[:40, :20]
NOISE = np.random.default_rng(1).normal(0, 1, Y.shape)
PICTURES = {
    "down": 10 + 5 * Y,
    "down, noisy": 10 + 5 * Y + NOISE,
    "along": 400 + 3 * X,
    "along, noisy": 400 + 30 * X + NOISE,
    "both": 7 + Y * 20 + X,
    "product": (X + 2) * Y + 3,
    "sawtooth": (Y * 20 + X + 100) % 251,
    "fading": 5 + 40 * Y * 0.3**X,
    "wedge": np.where(X < 3, 4 * Y, 500 + 9 * NOISE),
    "waves": 500 + 400 * np.sin(Y / 30 + X / 2),
    "a dark edge": np.where(X == 0, 0, 500 + 9 * NOISE),
    "a hot column": 500 + 9 * NOISE + 3000 * (X == 0),
}


@pytest.mark.parametrize("kind", PICTURES)
def test_a_ramp_in_a_picture_is_no_label(kind):
    for picture in (PICTURES[kind].astype("uint16"), PICTURES[kind][:6] / 7):
        write_image("in.csv", picture)
        np.testing.assert_array_equal(read_image("in.csv")[0], picture)
