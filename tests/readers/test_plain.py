"""The quick conversion of plain numbers, against Python's `float`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from apneakit._readers.tables.plain import find_cells


def plain_columns(raw, separator, decimals):
    cells = find_cells(raw, separator)
    return {column: cells.numbers(column, mark) for column, mark in decimals.items()}


def random_cell(rng, most):
    digits = "".join(map(str, rng.integers(10, size=rng.integers(most + 1))))
    if digits and rng.random() < 0.7:
        at = rng.integers(len(digits) + 1)
        digits = f"{digits[:at]}.{digits[at:]}"
    return "-" + digits if digits and rng.random() < 0.5 else digits


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("widths", [[1], [3], [1, 2, 3, 4], [2, 4]])
@pytest.mark.parametrize(("most", "error"), [(3, 0), (4, 0), (15, 0), (18, 3e-16)])
def test_any_plain_cell_in_even_or_ragged_rows(decimal, widths, most, error):
    rng = np.random.default_rng(most)
    rows = [[random_cell(rng, most) for _ in range(rng.choice(widths))] for _ in range(400)]
    text = "".join(";".join(row) + "\n" for row in rows).replace(".", decimal)
    columns = plain_columns(text.encode(), ";", dict.fromkeys(range(3), decimal))
    for k in range(3):
        expected = [float(row[k]) if k < len(row) and row[k] else np.nan for row in rows]
        assert_allclose(columns[k], expected, rtol=error)


def test_a_long_block_without_a_last_line_end():
    numbers = np.arange(-20_000, 20_000)
    text = "\n".join(f"{x},a note,{x * 10**14}" for x in numbers.tolist()[12_000:])
    columns = plain_columns(text.encode(), ",", {0: ".", 2: "."})
    assert_array_equal(columns[0], numbers[12_000:])
    assert_array_equal(columns[2], numbers[12_000:] * 1e14)


@pytest.mark.parametrize(
    "cell",
    [
        *["-", ".", "-.", "--", "1-", "1e3", "1,5", "1.2.3", "1.2345678.9", " 1", "+1", "1:2"],
        *["nan", "µ", "1\u0139", "/", "9" * 20, "9" * 257],
    ],
)
def test_anything_else_is_left_to_the_general_parser(cell):
    assert plain_columns(f"1\n{cell}\n2\n".encode(), ";", {0: "."})[0] is None


@pytest.mark.parametrize(
    ("raw", "separator"),
    [
        (b'"1.5","0:01"\n"-2","10:02.5"\n', ","),
        (b"1.5, 0:01\n-2, 10:02.5", ","),
        (b"1.5 0:01\n-2 10:02.5\n", " "),
    ],
)
def test_quotes_and_spaces_around_cells_and_stamps_of_two_widths(raw, separator):
    cells = find_cells(raw, separator)
    assert_array_equal(cells.numbers(0, "."), [1.5, -2])
    assert [row.tobytes() for row in cells.texts(1)] == [b"0:01\0\0\0", b"10:02.5"]


@pytest.mark.parametrize(
    ("raw", "separator"),
    [
        (b'"1,5",2\n', ","),
        (b'1,"a\n2,b"\n', ","),
        (b'1,"a\n', ","),
        (b"1  2\n", " "),
        (b" 1 2\n", " "),
        (b"a\tb 2\n", " "),
    ],
)
def test_quotes_and_spaces_that_decide_what_a_cell_is(raw, separator):
    assert find_cells(raw, separator) is None
