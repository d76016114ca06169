"""Text is read alike however it was saved."""

import io

import pytest

from qm9quad.runtime.text import BLOCK_BYTES, read_lines

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("plain_rows", [0, BLOCK_BYTES // 2])
def test_a_name_survives_wherever_it_first_appears(encoding, ending, plain_rows):
    lines, notes = ["id,gap", *["a,1.5"] * plain_rows, "café,2.5", "", "Größe (µ),3"], []
    stream = io.BytesIO(ending.join([*lines, ""]).encode(encoding))
    assert list(read_lines(stream, "a.csv", notes.append)) == lines
    assert len(notes) == (encoding == "cp1252")


def test_invisible_marks_and_a_last_line_without_an_ending():
    stream = io.BytesIO("\ufeffa\n\ufeffb\xa0c\nd\x1a".encode())
    assert list(read_lines(stream, "joined.txt")) == ["a", "b c", "d"]


@pytest.mark.parametrize("shift", range(1, 9))
def test_a_letter_may_straddle_two_blocks(shift):
    line = "a" * (BLOCK_BYTES - shift) + "€" * 5
    assert list(read_lines(io.BytesIO(line.encode()), "a.txt", pytest.fail)) == [line]
