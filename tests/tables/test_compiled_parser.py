"""The compiled parser against Python's `float`, and against the careful readers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gravkern as gk
from gravkern.formats import gfc, scanning, text
from gravkern.formats.scanning import ScannedColumn, scan_rows


def parsed(words):
    return scan_rows(("\n".join(words) + "\n").encode(), 0, ";", 1).columns[0].numbers()


@pytest.mark.parametrize("layout", ["%r", "%.18e", "%.14E", "%+.3e", "%.6g"])
def test_numbers_are_rounded_as_by_python(layout):
    random = np.random.default_rng(0)
    sizes = 10.0 ** random.uniform(-200, 200, 30_000)
    # From 2^53 to 10^25 a decimal can lie midway between two floats, which is left to Python.
    numbers = (random.normal(size=sizes.size) * sizes)[(sizes < 1e13) | (sizes > 1e28)]
    words = [layout % number for number in numbers.tolist()]
    np.testing.assert_array_equal(parsed(words), [float(word) for word in words])


@settings(max_examples=500)
@given(st.text("0123456789", min_size=1, max_size=24) | st.text("0019.+-eEdx_", min_size=1, max_size=9))
def test_a_word_is_read_rightly_or_left_alone(word):
    values = parsed([word])
    assert values is None or repr(float(values[0])) == repr(float(word))


@pytest.mark.parametrize("word", ["9007199254740993", "1e400", "1e", "-", ".", "1.2.3", "nan", "0x10", "1d5"])
def test_doubtful_words_are_left_alone(word):
    assert parsed([word]) is None


def stations(separator, count=300):
    random = np.random.default_rng(1)
    table = pd.DataFrame({"name": [f"{index:04d}" for index in range(count)], "layer": "IAG"})
    table = table.assign(lat=random.uniform(-60, 60, count), lon=random.uniform(-9, 9, count).round(5), g_ft=1e-7)
    return ["Stations", "# of 2020", *table.to_csv(sep=separator, index=False).splitlines()]


def outcome(path):
    """The table or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = gk.read_points(path).to_csv()
        except gk.InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    def both_ways(lines, newline="\n"):
        path = tmp_path / "p.txt"
        path.write_bytes(newline.join(lines).replace("g_ft", "h_ft").encode())
        monkeypatch.setattr(text, "SAMPLE_BYTES", 10**9)
        careful = outcome(path)
        monkeypatch.setattr(text, "SAMPLE_BYTES", 10_500)
        monkeypatch.setattr(scanning, "_PIECE_BYTES", 3000)
        assert outcome(path) == careful
        return path

    return both_ways


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_clean_table_takes_the_compiled_parser(both_ways, separator, newline):
    cells = text.read_text_table(both_ways(stations(separator), newline))
    assert isinstance(cells.columns[0], ScannedColumn)
    assert cells.columns[2].numbers() is not None


ODD_CELLS = [
    "",
    " ",
    "NaN",
    "n/a",
    '"7"',
    '" 7 "',
    '"a',
    'a"b',
    '"1,5"',
    "1,5",
    "7-8",
    "N",
    "7 N",
    "7°30'",
    "#7",
    "! x",
]
ODD_CELLS += [
    "é",
    "７",
    "'=1",
    "1e5",
    "1d5",
    "inf",
    "1_0",
    "x\ty",
    "a (b)",
    "7\n",
    "\n\n7",
    "7;",
    "7,",
    "12345678901234567890",
]


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(",;\t "), st.sampled_from([280, -1]), st.integers(0, 4), st.sampled_from(ODD_CELLS))
def test_an_odd_cell_is_treated_as_by_the_careful_reader(both_ways, separator, row, column, cell):
    lines = stations(separator)
    cells = lines[row].split(separator)
    cells[column] = cell
    lines[row] = separator.join(cells)
    both_ways(lines)


def test_a_model_is_read_as_by_the_careful_reader(egm96, monkeypatch):
    monkeypatch.setattr(gfc, "scan_records", lambda data, start: None)
    careful = gk.read_model("EGM96")
    for name in ("cosine", "sine", "cosine_error", "sine_error"):
        np.testing.assert_array_equal(getattr(egm96, name), getattr(careful, name))


def test_a_column_that_is_parsed_in_pieces(monkeypatch):
    monkeypatch.setattr(scanning, "_PIECE_CELLS", 7)
    text = "".join(f"{row / 8},{'x' if row == 30 else row}\n" for row in range(50))
    plain, odd = scanning.scan_rows(text.encode(), 0, ",", 2).columns
    np.testing.assert_array_equal(plain.numbers(), np.arange(50) / 8)
    assert odd.numbers() is None


@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("blank_every", [7, 1000])
def test_a_table_that_is_split_in_pieces_keeps_its_rows_and_their_lines(monkeypatch, separator, blank_every):
    monkeypatch.setattr(scanning, "_PIECE_BYTES", 50)
    lines = ["" if line % blank_every == 6 else f"{line}{separator}{line / 4}" for line in range(6, 400)]
    rows = scan_rows("\n".join(["header", *lines]).encode(), len("header\n"), separator, 2)
    expected = np.array([line for line in range(6, 400) if line % blank_every != 6])
    np.testing.assert_array_equal(rows.lines, expected - 6)
    np.testing.assert_array_equal([column.numbers() for column in rows.columns], [expected, expected / 4])


def test_only_digits_after_the_leading_zeros_count_towards_the_limit():
    words = ["0.000000001234567890123456789", "0" * 25 + "7", "9" * 19]
    np.testing.assert_array_equal(parsed(words), [float(word) for word in words])
    assert parsed(["0.0" + "9" * 20]) is None
