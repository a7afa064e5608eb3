"""Bytes and text in, whole files out: compression, encodings and atomic replacement."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from gravkern.errors import InputError

PathLike = str | os.PathLike[str]

_COMPRESSORS: dict[str, Any] = {".gz": gzip, ".xz": lzma, ".bz2": bz2}
_MAGIC = {b"\x1f\x8b\x08": gzip, b"\xfd7zXZ\x00": lzma, b"BZh9": bz2}
#: No file may unpack to more. A model to degree 10 800 takes 6 GB, as does a global 1′ grid as x-y-z text.
MAX_BYTES = 16 * 2**30


def which_grid(path: PathLike, names: list[str]) -> InputError:
    """The error for a file with several grids, none of which was chosen."""
    return InputError(f"{path} holds the grids {names}; choose one with variable= (--variable)")


def suffix_of(path: PathLike) -> str:
    """The lower-case suffix that names the format, looking past a compression suffix."""
    path = Path(path)
    return (path.with_suffix("") if path.suffix.lower() in _COMPRESSORS else path).suffix.lower()


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[IO[bytes]]:
    with Path(path).open("rb") as raw:
        start = raw.peek(8)
        module = next((module for magic, module in _MAGIC.items() if start.startswith(magic)), None)
        try:
            yield module.open(raw) if module else raw
        except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
            if not module:
                raise
            raise InputError(
                f"{path} is cut short or damaged near byte {raw.tell()} ({error}); get it again"
            ) from error


def is_compressed(path: PathLike) -> bool:
    with Path(path).open("rb") as raw:
        return raw.read(8).startswith(tuple(_MAGIC))


def read_start(path: PathLike, size: int = 65536) -> bytes:
    """The first bytes of a file, unpacked."""
    with _opened(path) as file:
        return file.read(size)


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked."""
    pieces, size = [], 0
    with _opened(path) as file:
        while piece := file.read(2**24):
            pieces.append(piece)
            size += len(piece)
            if size > MAX_BYTES:
                raise InputError(f"{path} holds more than the {MAX_BYTES // 2**30} GB allowed; use netCDF")
    if not size:
        raise InputError(f"{path} is empty")
    return b"".join(pieces)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with plain newlines, spaces and minus signs."""
    data = read_bytes(path)
    try:
        text = data.decode(encoding or detect_encoding(data))
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as text ({error}); save it as UTF-8, or give encoding=") from error
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged at byte {data.index(0)}")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "").replace("\u2212", "-")
        text = re.sub("[\u00a0\u2009\u202f]", " ", text)
    return text.removesuffix("\x1a")


def detect_encoding(data: bytes) -> str:
    """UTF-8, -16 or -32 by their marks, and otherwise Windows-1251 or -1252.

    The two code pages differ in letters only, so a wrong guess can spoil a name but never a number.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeError:
        if _mostly_utf8(data):
            return "utf-8"  # damaged, which decoding will report
        # Russian words consist of high bytes; western accents stand among plain letters.
        cyrillic = len(re.findall(rb"[\xc0-\xff]{2}", data))
        western = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", data))
        if cyrillic > western:
            return "cp1251"
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    return "utf-8"


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    return 3 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore"))


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if the file cannot be made."""
    path = Path(path)
    if path.is_dir() and suffix_of(path) != ".zarr":
        raise InputError(f"cannot write {path}: it is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission for the folder {path.parent}")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that becomes `path`, compressed if its suffix asks, once the block has succeeded."""
    check_writable(path)
    compressor = _COMPRESSORS.get(Path(path).suffix.lower())
    target = Path(path).resolve()
    scratch = target.with_name(f".gravkern-{secrets.token_hex(6)}{suffix_of(path)}")
    packed = scratch.with_name(scratch.name + ".packed")
    try:
        yield scratch
        if compressor:
            with scratch.open("rb") as source, compressor.open(packed, "wb") as sink:
                shutil.copyfileobj(source, sink)
        finished = packed if compressor else scratch
        with finished.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, finished)
        finished.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
        packed.unlink(missing_ok=True)
