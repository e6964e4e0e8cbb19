"""CSV and TSV as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import StreamError
from streamkf.io import open_source, read_image, write_image
from tests.io.streams import frames_of, piped, same, samples

VALUES = np.array([[1234.5, -2.25, 30], [4, 0.125, 6.5]])
CLEAN = "1234.5,-2.25,30\n4,0.125,6.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN.encode(),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")},
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.strip().encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "padded": CLEAN.replace(",", " , ").encode(),
    "trailing commas": CLEAN.replace("\n", ",,\n").encode(),
    "decimal commas": GERMAN.encode(),
    "decimal commas and tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "decimal commas and spaces": GERMAN.replace(";", " ").encode(),
    "quoted decimal commas": b'"1234,5","-2,25",30\n4,"0,125","6,5"\n',
    "thousands": GERMAN.replace("1234", "1.234").encode(),
    "typeset": GERMAN.replace("1234", "1\u202f234").replace("-", "\u2212").encode(),
    "stated delimiter": ("sep=;\n" + GERMAN).encode(),
    "title and header": ("Température, essai 3\n\na;b;c\n" + GERMAN).encode("cp1252"),
    "settings": ("Scan 12 640 480\nWidth,3\n" + CLEAN).encode(),
    "empty rows and comments": ("\n,,\n" + CLEAN.replace("\n", "\n \n,,\n# 1,2,3\n")).encode(),
}


@pytest.fixture
def table(tmp_path):
    def save(text):
        (tmp_path / "a.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "a.csv"

    return save


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_result(table, form):
    same(read_image(table(SAVED[form]))[0], VALUES)
    with piped(SAVED[form], step=1) as pipe:
        same(read_image(pipe)[0], VALUES)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_needs_no_mark(table, encoding):
    same(read_image(table(CLEAN.encode(encoding)))[0], VALUES)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "float64"])
def test_a_written_table_reads_back_exactly_and_in_its_type(tmp_path, dtype):
    write_image(tmp_path / "a.tsv", samples((9, 8), dtype))
    same(read_image(tmp_path / "a.tsv")[0], samples((9, 8), dtype))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!"])
def test_missing_samples(table, cell):
    path = table(f"5,{cell},3\n{cell},5,6\n7,8,{cell}\n")
    same(read_image(path)[0], np.array([[5, np.nan, 3], [np.nan, 5, 6], [7, 8, np.nan]]))
    with open_source(path, pixel_format="mono8") as source:
        _, block = source
    assert block.valid.tolist() == [[True, False, True], [False, True, True], [True, True, False]]


@pytest.mark.parametrize(
    ("text", "cause", "remedy", "values"),
    [
        ("1,234;5,678\n", "'1,234', which could be a decimal or thousands", {"decimal": "comma"}, [[1.234, 5.678]]),
        ("1.234;5.678\n", "'1.234', which could be a decimal or thousands", {"decimal": "comma"}, [[1234, 5678]]),
        ("0,1,2,3\n9,4,7,7\n", "header of column numbers", {"skip_rows": 1}, [[9, 4, 7, 7]]),
        ("0,1,2,3\n9,4,7,7\n", "skip_rows=0 if not", {"skip_rows": 0}, [[0, 1, 2, 3], [9, 4, 7, 7]]),
        (",5,6\n,7,8\n", r"begins with an empty cell; give crop=\(1, 3\)", {"crop": (1, 3)}, [[5, 6], [7, 8]]),
        (
            "12:00,5,6\n4,7,8\n",
            "'12:00' is not a number; give label_columns=1",
            {"label_columns": 1},
            [[5, 6], [7, 8]],
        ),
        ("5,6,9 ok\n7,8,9 ok\n", r"'9 ok' is not a number; give crop=\(0, 2\)", {"crop": (0, 2)}, [[5, 6], [7, 8]]),
    ],
)
def test_what_is_ambiguous_is_named_with_its_remedy(table, text, cause, remedy, values):
    with pytest.raises(StreamError, match=cause):
        read_image(table(text))
    assert read_image(table(text), **remedy)[0].tolist() == values


def test_a_ramp_is_not_taken_for_a_header(table):
    assert read_image(table("0,1,2,3\n4,5,6,7\n"))[0].ravel().tolist() == list(range(8))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1,x,3,4\n5,6,7,8\n", {}, "line 1, column 2: 'x' is not a number"),
        ("1,5;2\n2.5;3\n", {}, "line 2, column 1: '2.5' is not a number with ','"),
        ("a,b\n", {}, "no row of numbers"),
        ("1,2\n3,300\n", {"pixel_format": "mono8"}, "line 2 has 300, which mono8 cannot hold"),
    ],
)
def test_the_cause_is_named(table, text, options, cause):
    with pytest.raises(StreamError, match=cause):
        read_image(table(text), **options)


class TestPingsThatChangeLength:
    SHORT, LONG = samples((3, 526)), samples((2, 1052), seed=1)
    TEXT = "".join(",".join(map(str, ping)) + "\n" for ping in [*SHORT, *LONG])

    def test_the_error_names_the_line(self, table):
        with pytest.raises(StreamError, match="line 4 has 1,052 samples, not 526; give ragged="):
            read_image(table(self.TEXT))

    def test_padding_is_missing_samples(self, table):
        with open_source(table(self.TEXT), ragged="pad") as source:
            _, block = source
        same(block.lines, np.vstack([np.pad(self.SHORT, ((0, 0), (0, 526))), self.LONG]))
        assert block.valid.sum(axis=1).tolist() == [526, 526, 526, 1052, 1052]

    def test_padding_on_a_pipe_needs_the_width(self):
        with piped(self.TEXT.encode()) as pipe, pytest.raises(StreamError, match="give width=1052"):
            read_image(pipe, ragged="pad")
        with piped(self.TEXT.encode()) as pipe:
            assert read_image(pipe, ragged="pad", width=1052)[0].shape == (5, 1052)

    def test_a_new_frame(self, table):
        (_, first), (_, second) = frames_of(table(self.TEXT), ragged="frame")
        same(first, self.SHORT)
        same(second, self.LONG)


@given(
    st.lists(st.text('0123456789,;.\t "-e#na:[]()\r\n', max_size=12), max_size=12),
    st.sampled_from(["error", "pad", "frame"]),
)
def test_any_text_gives_a_picture_or_a_stream_error(table, lines, ragged):
    try:
        frames = frames_of(table("\n".join(lines)), ragged=ragged)
    except StreamError as error:
        assert "a.csv: " in str(error)
    else:
        assert frames and all(picture.shape[1] == geometry.width for geometry, picture in frames)
