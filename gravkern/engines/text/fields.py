"""Splitting the bytes of a regular text into fields. Whatever is irregular is left to a slower reader."""

import math

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.text.decimals import UNREAD, parse_decimal
from gravkern.runtime.jit import compiled_lean, inlined

#: What the functions return for a text that they leave to others.
IRREGULAR = -1
#: The degree, the order, two coefficients and their two errors.
RECORD_SIZE = 6

_TAB, _NEWLINE, _RETURN, _BLANK, _QUOTE, _MINUS, _ZERO, _NINE = b'\t\n\r "-09'
_HASH, _LETTER_G, _LETTER_F, _LETTER_C = b"#gfc"
_LOWER_CASE = 0x20
# So many places cannot overflow a count of one byte.
_BYTE_RUN = 128


def _marked(characters: bytes) -> Array:
    marks = np.zeros(256, bool)
    marks[list(characters)] = True
    return marks


_STARTS_COMMENT = _marked(b"#%!/")
_IS_HEMISPHERE = _marked(b"NSEW")
#: Between blanks, these may tie several words into one field, or start a comment.
_TIES_WORDS = _marked(b"\"'([#" + bytes(range(128, 256)))


@inlined
def _is_blank(byte: int, delimiter: int) -> bool:
    """A carriage return counts as a blank: the caller has seen to it that it stands only before a newline."""
    return (byte == _BLANK) | (byte == _RETURN) | ((byte == _TAB) & (delimiter != _TAB))


@compiled_lean
def split_at_blanks(text: Array, place: int, first_line: int, starts: Array, stops: Array, lines: Array) -> int:
    """Fill the bounds [column, row] of the fields, and each row's line from 0. Returns the number of rows.

    The text is read from the byte `place` on, and ends in a newline. The first row has the number of the first line.
    """
    width, row, line = len(starts), first_line, first_line
    while place < text.size:
        column = 0
        while _is_blank(text[np.uint64(place)], _BLANK):
            place += 1
        if _STARTS_COMMENT[text[np.uint64(place)]]:
            return IRREGULAR
        while text[np.uint64(place)] != _NEWLINE:
            start = place
            after_digit = False
            while text[np.uint64(place)] > _BLANK:
                byte = text[np.uint64(place)]
                # A minus sign after a digit may start a number that touches its neighbour.
                if _TIES_WORDS[byte] or (after_digit and byte == _MINUS):
                    return IRREGULAR
                after_digit = _ZERO <= byte <= _NINE
                place += 1
            if place == start or column == width:
                return IRREGULAR
            # As in "45 30 00N", a hemisphere may belong to the numbers before it.
            if _IS_HEMISPHERE[text[place - 1]] and (place == start + 1 or text[start] <= _NINE):
                return IRREGULAR
            starts[column, row], stops[column, row] = start, place
            column += 1
            while _is_blank(text[np.uint64(place)], _BLANK):
                place += 1
        if column == width:
            lines[row] = line
            row += 1
        elif column:
            return IRREGULAR
        place += 1
        line += 1
    return row - first_line


@compiled_lean
def split_at_delimiter(
    text: Array, delimiter: int, place: int, first_line: int, starts: Array, stops: Array, lines: Array
) -> int:
    """As `split_at_blanks`. A field may be in quotes, if it holds no quote, delimiter or line break."""
    width, row, line = len(starts), first_line, first_line
    while place < text.size:
        column, filled = 0, 0
        while True:
            start = stop = place
            byte = text[np.uint64(stop)]
            while (byte > _QUOTE) & (byte != delimiter):
                stop += 1
                byte = text[np.uint64(stop)]
            place = stop
            if (byte != delimiter) & (byte != _NEWLINE):  # most fields hold no blank and no quote
                start, stop, place = _padded_field(text, delimiter, start)
                if place == IRREGULAR:
                    return IRREGULAR
            if stop > start and (column >= width or (filled == 0 and _STARTS_COMMENT[text[start]])):
                return IRREGULAR
            if column < width:
                cell = np.uint64(column), np.uint64(row)
                starts[cell], stops[cell] = start, stop
            column += 1
            filled += stop > start
            place += 1
            if text[np.uint64(place - 1)] == _NEWLINE:
                break
            if text[np.uint64(place - 1)] != delimiter:
                return IRREGULAR
        if filled and column < width:
            return IRREGULAR
        if filled:
            lines[row] = line
            row += 1
        line += 1
    return row - first_line


@inlined
def _padded_field(text: Array, delimiter: int, place: int) -> tuple[int, int, int]:
    """The bounds of the field at a place, without its blanks and quotes; and where those end, or else `IRREGULAR`."""
    while _is_blank(text[place], delimiter):
        place += 1
    is_quoted = text[place] == _QUOTE
    place += is_quoted
    while _is_blank(text[place], delimiter):
        place += 1
    start = place
    byte = text[np.uint64(place)]
    while byte >= _BLANK and byte != delimiter and byte != _QUOTE:
        place += 1
        byte = text[np.uint64(place)]
    stop = place
    while stop > start and text[stop - 1] == _BLANK:
        stop -= 1
    place += is_quoted
    if is_quoted != (byte == _QUOTE):
        place = IRREGULAR
    else:
        while _is_blank(text[place], delimiter):
            place += 1
    return start, stop, place


@compiled_lean
def parse_fields(text: Array, starts: Array, stops: Array, values: Array) -> bool:
    """Fill `values` from the fields, with NaN for an empty one. Returns whether all were plain numbers."""
    for row in range(starts.size):
        start = np.int64(starts[row])
        stop = np.int64(stops[row])
        value = math.nan if start == stop else parse_decimal(text, start, stop, False)
        if value == UNREAD:
            return False
        values[row] = value
    return True


@compiled_lean
def join_fields(text: Array, starts: Array, stops: Array, joined: Array) -> None:
    """Copy the fields into `joined`, each with a newline after it."""
    place = 0
    for row in range(starts.size):
        for source in range(starts[row], stops[row]):
            joined[place] = text[source]
            place += 1
        joined[place] = _NEWLINE
        place += 1


@compiled_lean
def count_lines(text: Array) -> int:
    count = 0
    # Counted in single bytes, 32 or 64 places go through one register at a time.
    for start in range(0, text.size, _BYTE_RUN):
        in_run = np.uint8(0)
        for place in range(np.uint64(start), np.uint64(min(start + _BYTE_RUN, text.size))):
            in_run = np.uint8(in_run + np.uint8(text[np.uint64(place)] == _NEWLINE))
        count += int(in_run)
    return count


@compiled_lean
def parse_records(text: Array, records: Array) -> tuple[int, int]:
    """Fill `records` [row, RECORD_SIZE] from lines of "gfc n m C S ...". The text ends in a newline.

    Returns the number of rows, and the most numbers that one had. Missing errors are zero.
    """
    place, row, widest = 0, 0, 0
    while place < text.size:
        while _is_blank(text[np.uint64(place)], _BLANK):
            place += 1
        has_key = place + 3 < text.size and _is_key(
            text[np.uint64(place)], text[place + 1], text[place + 2], text[place + 3]
        )
        if has_key:
            place += 3
            while _is_blank(text[np.uint64(place)], _BLANK):
                place += 1
        column = 0
        while text[np.uint64(place)] != _NEWLINE and text[np.uint64(place)] != _HASH:
            start = place
            while text[np.uint64(place)] > _BLANK:
                place += 1
            value = parse_decimal(text, start, place, True) if place > start else UNREAD
            if value == UNREAD:
                return IRREGULAR, 0
            if column < RECORD_SIZE:
                records[row, column] = value
            column += 1
            while _is_blank(text[np.uint64(place)], _BLANK):
                place += 1
        if has_key or column:
            if column < 4 or not has_key:
                return IRREGULAR, 0
            records[row, column:] = 0.0
            widest = max(widest, column)
            row += 1
        while text[np.uint64(place)] != _NEWLINE:
            place += 1
        place += 1
    return row, widest


@inlined
def _is_key(first: int, second: int, third: int, after: int) -> bool:
    """Whether these bytes are the word "gfc", in either case."""
    letters = (first | _LOWER_CASE, second | _LOWER_CASE, third | _LOWER_CASE)
    return letters == (_LETTER_G, _LETTER_F, _LETTER_C) and after <= _BLANK
