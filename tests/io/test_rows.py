"""A file and a link agree on what a row of text is, and neither filters what is no measurement."""

import os
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf.io import read_image
from tests.cli.running import invoke, one_line
from tests.io.devices.rig import bare_pty, wait_until
from tests.io.streams import piped

PIXELS = np.random.default_rng(0).normal(500, 20, (24, 12)).astype("uint16")
CLEANED = streamkf.filter_image(PIXELS, sigma=20)
NAMES = ",".join(f"p{n}" for n in range(12))

both_ways = pytest.mark.parametrize("way", [[], ["--protocol", "text"]], ids=["file", "link"])


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(form, pixels=PIXELS):
    """`form` is a header, a bar and then a row's template; or only the template."""
    header, _, row = form.rpartition("|")
    rows = [
        row.format(
            n=n,
            row=",".join(map(str, line)),
            spaced=" ".join(map(str, line)),
            pairs=",".join(f"F{k}:{value}" for k, value in enumerate(line)),
            json=", ".join(f'"p{k}": {value}' for k, value in enumerate(line)),
            clock=70_000 + 200 * n,
            falling=f"{4000 - 1.93 * n:.2f}",
            odd=f"{20.05 + n**3 % 23 / 10:.2f}",
            note=["ok", "lamp changed"][n == 20],
            hop=f"{10**8 + n % 3 * 10**6},21875",
        )
        for n, line in enumerate(pixels)
    ]
    return "".join(line + "\n" for line in ([header] if header else []) + rows)


def run(text, *flags, out="out.csv"):
    Path("in.csv").write_text(text)
    return invoke("filter", "in.csv", out, "--sigma", 20, *flags)


KEPT = [
    "{clock},{row}",
    "{row},{clock}",
    "{clock},{row},{note}",
    "{falling},{row}",
    f"time,{NAMES},temp,status|{{clock}},{{row}},{{odd}},{{note}}",
    f"lat,lon,{NAMES}|{{odd}},{{odd}},{{row}}",
    "10:00:{n:02}.125 -> {row}",
    "2025-03-01 10:00:{n:02} {row}",
    "[10:00:{n:02}] {row}",
    "Data: {row}",
    "DATA:{row}",
    "Line {n}: {row}",
    ">{row}",
    "t={clock},{row}",
    "10:00:{n:02}.125 -> Data: {row}",
]
STRIPPED = [
    "Data: {spaced}",
    "{pairs}",
    "t:{clock},{pairs}",
    "({row})",
    "[{spaced}]",
    "{{{row}}},",
    "{{{json}}}",
    "scan {n}: [{row}]",
]


@both_ways
@pytest.mark.parametrize("form", KEPT)
def test_labels_pass_as_they_were_typed(form, way):
    result = run(written(form), *way)
    assert result.exit_code == 0, result.stderr
    assert Path("out.csv").read_text() == written(form, CLEANED)


@both_ways
@pytest.mark.parametrize("form", [*KEPT, *STRIPPED, "Gain: 2, 3\nT:21,H:40|{row}", "Size: 12, 24|{pairs}"])
def test_the_pixels_are_the_same_however_they_are_dressed(form, way):
    result = run(written(form), *way, out="out.npy")
    assert result.exit_code == 0, result.stderr
    np.testing.assert_array_equal(np.load("out.npy"), CLEANED)


@both_ways
@pytest.mark.parametrize("word", ["-1.#IND", "1.#QNAN0", "-1.#J", "1.#INF00e+000", "-nan(ind)", "ovf", "nan"])
def test_spellings_of_no_number_are_missing_samples(word, way):
    rows = written("({row})").splitlines()
    rows[20] = "(" + ",".join([word, *map(str, PIXELS[20, 1:-1]), word]) + ")"
    assert run("\n".join(rows) + "\n", *way, "--pixel-format", "mono16", out="out.npy").exit_code == 0
    valid = np.ones(PIXELS.shape, bool)
    valid[20, [0, -1]] = False
    np.testing.assert_array_equal(np.load("out.npy"), streamkf.filter_image(PIXELS, mask=valid, sigma=20))


@both_ways
@pytest.mark.parametrize(
    ("form", "cause", "leading"),
    [
        ("10:00:{n:02},{hop},{row}", "--interleave 3", 3),
        ("10:00:{n:02},832,21875,9,{row}", "column 4 and those before it repeat exactly", 4),
        ("{clock},{odd},{odd},{row}", "column 3 has fractions", 3),
        ("{clock},{odd},{clock},{row}", "column 3 only rises or falls", 3),
    ],
)
def test_a_column_in_doubt_is_named_with_the_flag_that_settles_it(form, cause, leading, way):
    said = one_line(run(written(form), *way).stderr)
    assert cause in said and f"give --label-columns {leading} " in said and not Path("out.csv").exists()
    run(written(form), *way, "--label-columns", leading)
    assert Path("out.csv").read_text() == written(form, CLEANED)


@both_ways
@pytest.mark.parametrize("form", ["{row},{clock},{row}", f"{NAMES},gain,{NAMES}|{{row}},{{n}}{{n}},{{row}}"])
def test_a_label_among_the_pixels_is_refused(form, way):
    assert "column 13 " in one_line(run(written(form), *way).stderr)


@both_ways
def test_a_row_that_lost_a_cell_does_not_take_its_clock_for_a_pixel(way):
    rows = written("{row},{clock}", np.tile(PIXELS, (3, 1))).splitlines()
    rows[70] = rows[70].partition(",")[2]
    said = run("\n".join(rows) + "\n", *way).stderr
    assert "71 good, 0 lost, 1 corrupt" in said if way else "line 71 has more or fewer cells" in said


AXIS = [f"{400 + 0.35 * n - 1e-4 * n * n:.2f}" for n in range(96)]
SWEEPS = np.random.default_rng(0).normal(1500, 20, (3, 96)).astype("uint16")


@both_ways
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("form", ["Wavelength,Counts|{x},{y}", "|{x},{y}", "|{y},{x}", "|{n},{x},{y}"])
def test_a_spectrum_in_columns_is_one_line_for_each_sweep(form, count, way):
    def text(lines):
        header, row = form.split("|")
        rows = [row.format(n=n, x=x, y=y) for line in lines for n, (x, y) in enumerate(zip(AXIS, line, strict=True))]
        return "".join(line + "\n" for line in [header, *rows] if line)

    cleaned = streamkf.filter_image(SWEEPS[:count], sigma=20)
    run(text(SWEEPS[:count]), *way)
    assert Path("out.csv").read_text() == text(cleaned)
    run(text(SWEEPS[:count]), *way, out="out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), cleaned)


def test_a_width_of_one_keeps_the_column_a_column():
    with piped("".join(f"{x},{y}\n" for x, y in zip(AXIS, SWEEPS[0], strict=True)).encode()) as pipe:
        assert read_image(pipe, format="csv", width=1)[0].shape == (96, 1)


def test_a_header_that_is_not_kept_is_named():
    assert run("# Value units: m\n" + written("{row}")).stderr.endswith("dropped: the header\n")


def test_a_crop_cuts_every_row_of_the_header_that_names_the_columns():
    units = "s," + ",".join(["mV"] * 12)
    run(f"Run 3\ntime,{NAMES}\n" + written(units + "|{clock},{row}"), "--label-columns", 1, "--crop", "4:6")
    assert Path("out.csv").read_text().splitlines()[:3] == ["Run 3", "time,p4,p5", "s,mV,mV"]


def test_a_row_of_millions_of_cells_is_refused_before_they_are_parsed(monkeypatch):
    monkeypatch.setattr("streamkf.wire.rows.cells._tidy", lambda _: pytest.fail("a cell was parsed"))
    assert "line 1 has 3,000,000 cells" in one_line(run("7," * 2_999_999 + "7\n").stderr)


def test_labels_come_through_a_port_and_its_capture_with_a_blank_for_a_damaged_row():
    rows = written("{n}7,{row}").splitlines(keepends=True)
    rows[9] = rows[9].replace(",5", ",x", 1)
    with bare_pty() as (master, port), streamkf.Link(port, protocol="text", label_columns=1, record="scan"):
        os.write(master, "".join(rows).encode())
        wait_until(lambda: Path("scan").read_bytes().endswith(rows[-1][-9:].encode()))
    invoke("filter", "scan", "out.csv", "--sigma", 0)
    rows[9] = "," + rows[8].partition(",")[2]
    assert Path("out.csv").read_text() == "".join(rows)


def test_link_still_gives_every_number_unless_it_is_told_of_labels():
    Path("log").write_text(written("10:00:{n:02},{n},{row}"))
    for options, width in (({}, 13), ({"label_columns": 2}, 12)):
        with streamkf.Link("log", protocol="text", **options) as link:
            np.testing.assert_array_equal(list(link), np.c_[range(24), PIXELS][:, -width:])


def test_a_link_passes_over_a_total_and_warns_of_points_that_may_mark_thousands():
    said = run(written("{clock},{row}") + "Total" + ",9" * 12 + "\n", "--protocol", "text").stderr
    assert "24 good, 0 lost, 0 corrupt" in said
    assert "could mark thousands" in run("1.504;1.496;1.519;1.503\n" * 3, "--protocol", "text").stderr


def test_a_stray_line_is_no_missing_sample_of_a_spectrum():
    text = "nm,counts\n400,7\n401,\n402,9\n"
    assert run(text).exit_code == 0 and "nothing after its labels" in run(text + "end\n").stderr
