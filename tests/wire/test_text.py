import math

import pytest

from tests.wire.decoding import decode

ROWS = [[10, 20, 30, 40], [11, 21, 31, 41], [12, 22, 32, 42]]


def written(separator=",", end="\n", rows=ROWS):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def read(text, **settings):
    return decode(text if isinstance(text, bytes) else text.encode(), protocol="text", **settings)


@pytest.mark.parametrize(
    "text",
    [
        written(",", ",,\r\n"),
        written(" ", " \r"),
        written("\t"),
        written("; ", ";\n\n"),
        written(", ", "]\n"),
        "TSL1401 ready, 128 pixels\r\n9600\r\n" + written(),
        "p0,p1,p2,p3\n" + written(),
        written().replace("\n", "\np0,p1,p2,p3\n", 1),
        "0,40\n" + written(),
        written().replace("\n", "\nexposure 12 ms\n", 2),
        written().encode("utf-8-sig"),
        written().encode("utf-16"),
        b"\xff\x00\xfe" + b"\n" + written().encode(),
    ],
)
@pytest.mark.parametrize("width", [None, 4])
def test_ways_of_printing_the_same_rows(text, width):
    result = read(text, width=width)
    assert (result.starts, result.rows, result.counts) == ([(4, "mono16", None)], ROWS, {"good": 3})


def test_the_tsl1401_sketch():
    row = "".join(f"{8 * pixel}," for pixel in range(128)) + ",\r\n"
    result = decode(row[100:].encode(), row.encode(), protocol="tsl1401")
    assert (result.starts, result.rows) == ([(128, "mono10", None)], [list(range(0, 1024, 8))])


@pytest.mark.parametrize(
    ("damaged", "holes"),
    [("1,2,3\n", 1), ("1,2,x,4\n", 1), ("1,2\n3,4\n", 1), ("1,2,3,41,2,3,4\n", 2), ("1,2,3,256\n", 1), ("1,,3,4\n", 1)],
)
def test_damaged_rows_keep_their_place(damaged, holes):
    result = read(written() + damaged + written(), pixel_format="mono8")
    assert (result.rows, result.counts) == (ROWS + [None] * holes + ROWS, {"good": 6, "corrupt": holes})


@pytest.mark.parametrize(
    ("text", "name", "row"),
    [
        ("-1 2\n", "int16", [-1, 2]),
        ("\N{MINUS SIGN}1 2\n", "int16", [-1, 2]),
        ("0.5,2e3\n", "float32", [0.5, 2000]),
        ("70000 1\n", "float32", [70000, 1]),
        ("1,5;2,25\n", "float32", [1.5, 2.25]),
        ("1,5\t2\n", "float32", [1.5, 2]),
        ('"1,5","2,25"\n', "float32", [1.5, 2.25]),
        ("1e99 1\n", "float32", [math.inf, 1]),
    ],
)
def test_the_type_is_learnt_from_the_first_rows(text, name, row):
    result = read(text * 2)
    assert (result.starts, result.rows) == ([(2, name, None)], [row] * 2)


def test_numbers_that_outgrow_the_learnt_type_name_the_row_and_the_fix():
    result = read(written() + "1,2,3.5,4\n")
    assert result.rows == ROWS
    assert "row 4" in result.error
    assert "float32" in result.error


def test_a_comma_that_may_mark_thousands_is_not_guessed():
    assert "thousands" in read("1,234;2,345\n" * 2).error


@pytest.mark.parametrize("row", ['1.5,"1,400.5"\n', "1,5;1.400,5\n"])
def test_thousands_marks_are_not_taken_for_separators(row):
    assert read(row * 3).frames == []


def test_a_damaged_first_row_is_counted():
    result = read("1,2,n/a,4\n" + written())
    assert (result.rows, result.counts) == ([None, *ROWS], {"good": 3, "corrupt": 1})


def test_what_arduino_prints_for_no_number_is_nan():
    assert [math.isnan(value) for value in read("nan,ovf,1\n").rows[0]] == [True, True, False]


def test_colour():
    assert read("1 2 3 4 5 6\n", pixel_format="bgr8").rows == [[[3, 2, 1], [6, 5, 4]]]


def test_a_lasting_change_of_width_is_passed_on():
    assert read(written() + "1,2\n" * 3).rows == ROWS + [[1, 2]] * 3


def test_a_last_row_without_its_end_is_trusted_in_a_file_but_not_on_a_cut_link():
    assert read(written().rstrip(), cut=False).rows == ROWS
    result = read(written()[:-2], cut=True)
    assert (result.rows, result.counts) == (ROWS[:2], {"good": 2, "corrupt": 1})
