"""From a file's bytes to its lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from benchtwin.errors import InputError
from benchtwin.files.guard import note_input

LARGEST_BYTES = 1_000_000_000
MOST_LINES = 20_000_000
LONGEST_LINE = 1_000_000

_PACKINGS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Byte-order marks of joined files, padding after a power cut, DOS's end mark, terminal colours.
_DEBRIS = {"\ufeff": "\ufeff", "\0": "\0+", "\x1a": "\x1a", "\x1b": r"\x1b\[[\d;]*m"}
_QUOTED_OVER_LINES = re.compile(
    r'(?<![^,;\t\n])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){1,5}"(?![^,;\t\n])'
)


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked if they are compressed."""
    note_input(path)
    try:
        require_size(path.stat().st_size)
        with path.open("rb") as file:
            data = _read_limited(file)
        for magic, unpack in _PACKINGS.items():
            if re.match(magic, data):
                with unpack(io.BytesIO(data)) as unpacked:
                    return _read_limited(unpacked)
        return _unzip(data) if data.startswith(b"PK\3\4") else data
    except InputError:
        raise
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"cannot be unpacked: {error}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', '') or error}.") from None


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file, whichever it is, into a message."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and the like.
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # One written in Rust raises no ordinary exception.
        raise InputError(f"cannot be read as {kind}: {str(error) or 'it is damaged'}.") from None


def require_size(size_bytes: int, lines: int = 0) -> None:
    if size_bytes > LARGEST_BYTES:
        raise InputError(f"is larger than the limit of {LARGEST_BYTES / 1e9:g} GB. Split it.")
    if lines > MOST_LINES:
        raise InputError(f"has more lines than the limit of {MOST_LINES:,}. Split it.")


def decode_lines(data: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """The lines of a text file in any encoding, without stray control signs."""
    guesses: list[str] = []
    text = _decode(data, encoding, guesses)
    head = text[:10_000]
    if len(_CONTROL.findall(head)) > 2 + len(head) / 50:
        raise InputError(
            "is not text. Export it as CSV, text or xlsx from the program that made it."
        )
    notes += guesses
    for sign, debris in _DEBRIS.items():
        if sign in text:
            text = re.sub(debris, "", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if '"' in text:
        text = _QUOTED_OVER_LINES.sub(lambda cell: cell[0].replace("\n", " "), text)
    require_size(len(text), text.count("\n"))
    lines = text.split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"has a line longer than the limit of {LONGEST_LINE:,} characters.")
    return lines


def _read_limited(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 24):
        require_size(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _unzip(data: bytes) -> bytes:
    """An archive's only file. A workbook is an archive too, and stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
        if "xl/workbook.xml" in names:
            return data
        if len(names) != 1:
            raise InputError("is neither an xlsx workbook nor an archive of a single file.")
        return archive.read(names[0])


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding := encoding or _wide_encoding(data):
        try:
            return data.decode(encoding)
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}. Try one like cp1252.") from None
        except ValueError as error:
            raise InputError(f"is not {encoding} text: {error}. Set --encoding.") from None
    try:
        return data.decode()
    except UnicodeDecodeError:
        # No code page changes a digit or a separator, so a wrong guess can only garble a name.
        notes.append("not UTF-8, so read as Western text; if names look wrong, set --encoding")
        return data.decode(errors="benchtwin-cp1252")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the pattern of zero bytes shows it."""
    for mark, encoding in _MARKED_ENCODINGS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:1000:2], data[1:1000:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not UTF-8 as Western text, and keep the rest as UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("benchtwin-cp1252", _as_cp1252)
