"""The small text files that users write and keep: scripts, bench files and calibrations."""

import codecs
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from benchtwin.errors import InputError
from benchtwin.files.guard import note_input, note_replaced, require_replaceable

AnyPath: TypeAlias = str | os.PathLike[str]

_LARGEST_BYTES = 4_000_000
DEEPEST = 32
"""The most levels of nesting in any file."""
TOO_DEEP = f"is nested deeper than the limit of {DEEPEST} levels."
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file in front of every complaint about it."""
    try:
        yield
    except InputError as error:
        lines = (f"{source}: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(lines)) from None


def read_text(path: Path) -> str:
    """Read a small text file, as any editor saves it."""
    note_input(path)
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"is larger than the limit of {_LARGEST_BYTES // 10**6} MB.")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str) -> dict[str, Any]:
    _require_shallow(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"is not valid TOML: {error}. Text needs quotes, and numbers a decimal point."
        ) from None


def _require_shallow(text: str) -> None:
    """Refuse deep nesting before parsing, which takes memory in the square of a key's parts."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    outer, depth = [], 0
    for mark in re.finditer(r"[][{}.,\n]", bare):
        if mark[0] in "[{":
            outer.append(depth := depth + 1)
        elif mark[0] == ".":
            depth += 1
        else:
            if mark[0] in "]}" and outer:
                outer.pop()
            depth = outer[-1] if outer else 0
        if depth > DEEPEST:
            line = bare.count("\n", 0, mark.start()) + 1
            raise InputError(f"line {line} {TOO_DEEP}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Check that `path` may be written, make its folder, and turn a failure into a message.

    This is for adding to a file. A whole file goes through `replacing`.
    """
    require_replaceable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to write to, with the same suffix. It becomes `path` only once it is whole."""
    with writing(path):
        existed = path.exists()
        if existed and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd"))):
            yield path  # A device or a pipe cannot be replaced.
            return
        target = Path(os.path.realpath(path))  # A link stays a link.
        if existed and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        partial = target.with_name(f".partial-{secrets.token_hex(4)}-{target.name[-50:]}")
        try:
            yield partial
            if existed:
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        if existed:
            note_replaced(path)


def write_text(path: Path, text: str) -> Path:
    """Write UTF-8 text. The file appears whole or not at all."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return path
