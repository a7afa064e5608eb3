"""Large regular texts, read by compiled loops. Each function returns None for a text that needs more care."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, overload

import numpy as np

from gravkern.arrays import Array
from gravkern.engines.text import fields
from gravkern.formats.files import PathLike
from gravkern.runtime.tasks import run_tasks
from gravkern.runtime.threads import run_blocks

#: The bytes of a text that one thread takes at a time.
_PIECE_BYTES = 2**21
#: The same for the cells of a column.
_PIECE_CELLS = 2**16
#: No record of a model has more bytes.
_LONGEST_RECORD = 1000


@dataclass(frozen=True, eq=False)
class ScannedColumn(Sequence[str]):
    """The cells of a column, as their bounds in the UTF-8 bytes of the table."""

    text: Array
    starts: Array
    stops: Array

    def __len__(self) -> int:
        return self.starts.size

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> list[str]: ...
    def __getitem__(self, row: int | slice) -> str | list[str]:
        if isinstance(row, slice):
            return ScannedColumn(self.text, self.starts[row].copy(), self.stops[row].copy()).texts()
        return self.text[self.starts[row] : self.stops[row]].tobytes().decode().strip()

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts())

    def numbers(self) -> Array | None:
        """The values, if every cell is a plain number or empty."""
        values = np.empty(len(self))
        are_plain = []

        def parse(part: slice) -> None:
            are_plain.append(fields.parse_fields(self.text, self.starts[part], self.stops[part], values[part]))

        run_blocks(parse, len(self), _PIECE_CELLS, "reading")
        return values if all(are_plain) else None

    def texts(self) -> list[str]:
        joined = np.empty(int((self.stops - self.starts).sum()) + len(self), np.uint8)
        fields.join_fields(self.text, self.starts, self.stops, joined)
        text = joined.tobytes().decode()
        cells = text.split("\n")[:-1]
        # Beyond ASCII there are more kinds of blank.
        return cells if text.isascii() else [cell.strip() for cell in cells]


@dataclass(frozen=True)
class ScannedRows:
    columns: list[ScannedColumn]
    #: The line of each row, counted from 0 at the first.
    lines: Array


class _Piece(NamedTuple):
    """Some whole lines of a text."""

    bytes: slice
    lines: slice


def scan_rows(data: bytes, start: int, delimiter: str, width: int) -> ScannedRows | None:
    """The rows of `width` cells that make up UTF-8 text from the byte `start` on."""
    if len(data) >= 2**32 - 1 or not delimiter.isascii():
        return None  # the bounds are 32-bit
    # A comma beside a point may separate thousands.
    if delimiter != "," and data.find(b",", start) >= 0 and data.find(b".", start) >= 0:
        return None
    text = _as_array(data, start)
    pieces = _pieces(data, start, text)
    most = pieces[-1].lines.stop
    if most * (width - 1) > text.size:
        return None  # too many short lines for a table so wide
    starts, stops = np.empty((2, width, most), np.uint32)
    lines = np.empty(most, np.int64)

    def split(piece: _Piece) -> int:
        own_text = text[: piece.bytes.stop]
        if delimiter == " ":
            return fields.split_at_blanks(own_text, piece.bytes.start, piece.lines.start, starts, stops, lines)
        return fields.split_at_delimiter(
            own_text, ord(delimiter), piece.bytes.start, piece.lines.start, starts, stops, lines
        )

    counts = run_tasks(split, pieces, "reading")
    if fields.IRREGULAR in counts:
        return None
    rows = _filled_rows(pieces, counts)
    columns = [ScannedColumn(text, starts[index][rows], stops[index][rows]) for index in range(width)]
    return ScannedRows(columns, lines[rows])


def scan_records(data: bytes, start: int) -> Array | None:
    """The numbers [record, field] in the lines "gfc n m C S ..." from the byte `start` on; four fields, or six."""
    text = _as_array(data, start)
    return _records_in(_pieces(data, start, text), lambda piece: text[piece.bytes])


def scan_record_file(path: PathLike, start: int) -> Array | None:
    """The same for a file that is not compressed. Each thread reads its own pieces, so it is never held whole."""
    size = Path(path).stat().st_size
    if size <= start:
        return None
    cuts = set()
    with Path(path).open("rb") as file:
        for place in range(start + _PIECE_BYTES, size, _PIECE_BYTES):
            file.seek(place)
            if file.readline(_LONGEST_RECORD).endswith(b"\n"):
                cuts.add(file.tell())

    def read(part: slice) -> bytes:
        with Path(path).open("rb") as file:
            file.seek(part.start)
            return file.read(part.stop - part.start)

    def text_of(piece: _Piece) -> Array | None:
        data = read(piece.bytes)
        text = _as_array(data, 0)
        # A comment might end in a bare CR. If the file has changed, more lines would overrun the records.
        if b"#" in data or fields.count_lines(text) != piece.lines.stop - piece.lines.start:
            return None
        return text

    return _records_in(_counted(sorted({start, *cuts, size}), lambda part: _as_array(read(part), 0)), text_of)


def _records_in(pieces: list[_Piece], text_of: Callable[[_Piece], Array | None]) -> Array | None:
    """Parse the pieces on all threads. `text_of` gives a piece's bytes, or None if it needs more care."""
    records = np.empty((pieces[-1].lines.stop, fields.RECORD_SIZE))

    def parse(piece: _Piece) -> tuple[int, int]:
        text = text_of(piece)
        if text is None:
            return fields.IRREGULAR, 0
        return fields.parse_records(text, records[piece.lines])

    counts, widths = zip(*run_tasks(parse, pieces, "Reading the model"), strict=True)
    if fields.IRREGULAR in counts:
        return None
    records = records[_filled_rows(pieces, counts)]
    return records if max(widths) >= fields.RECORD_SIZE else records[:, :4]


def _pieces(data: bytes, start: int, text: Array) -> list[_Piece]:
    """The text that `_as_array` has made of the bytes from `start` on, cut between its lines."""
    cuts = {data.find(b"\n", place) + 1 - start for place in range(start + _PIECE_BYTES, len(data), _PIECE_BYTES)}
    return _counted([0, *sorted(cut for cut in cuts if 0 < cut < text.size), text.size], lambda part: text[part])


def _counted(bounds: list[int], text_of: Callable[[slice], Array]) -> list[_Piece]:
    """The pieces between some bytes, with their lines."""
    parts = list(itertools.starmap(slice, itertools.pairwise(bounds)))
    counts = run_tasks(lambda part: fields.count_lines(text_of(part)), parts, "reading")
    ends = itertools.accumulate(counts)
    return [_Piece(part, slice(end - count, end)) for part, count, end in zip(parts, counts, ends, strict=True)]


def _filled_rows(pieces: list[_Piece], counts: Sequence[int]) -> slice | Array:
    """Each piece has filled so many rows from that of its first line on. Blank lines and comments have left gaps."""
    last = pieces[-1].lines.start
    if sum(counts[:-1]) == last:
        return slice(last + counts[-1])
    return np.concatenate([piece.lines.start + np.arange(count) for piece, count in zip(pieces, counts, strict=True)])


def _as_array(data: bytes, start: int) -> Array:
    """The bytes from `start` on, ending in the newline that the loops rely on to stop."""
    if not data.endswith(b"\n") or start == len(data):
        data += b"\n"
    return np.frombuffer(data, np.uint8, offset=start)
