"""Nested values, as in JSON and in MATLAB's structures, as columns with dotted names."""

from collections.abc import Iterator

from benchtwin.errors import InputError
from benchtwin.files.text import DEEPEST, TOO_DEEP


def flattened(value: object, name: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    """The innermost values by name: `{"a": {"b": [5, 6]}}` has `a.b_1` and `a.b_2`."""
    if depth > DEEPEST:
        raise InputError(TOO_DEEP)
    if isinstance(value, dict):
        for key, each in value.items():
            yield from flattened(each, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for number, each in enumerate(value, 1):
            yield from flattened(each, f"{name}_{number}", depth + 1)
    else:
        yield name, value
