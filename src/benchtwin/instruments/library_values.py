"""The values that pass to and from a PyMeasure or QCoDeS driver, as JSON."""

import base64
from typing import Any

import numpy as np


def to_plain(value: object) -> Any:
    """Give a value in JSON's types, or raise `TypeError`. Each table holds one other type."""
    match value:
        case np.generic():
            return to_plain(value.item())
        case None | int() | float() | str():
            return value
        case list():
            return [to_plain(each) for each in value]
        case tuple():
            return {"tuple": to_plain(list(value))}
        case dict():
            return {"dict": to_plain([list(item) for item in value.items()])}
        case complex():
            return {"complex": [value.real, value.imag]}
        case bytes() | bytearray():
            return {"bytes": base64.b64encode(value).decode()}
        case np.ndarray() if value.dtype.names is None:
            return {"array": [value.dtype.str, to_plain(value.tolist())]}
    raise TypeError(f"a {type(value).__name__} is no number, text, array, or collection of them")


def from_plain(plain: Any) -> Any:
    match plain:
        case list():
            return [from_plain(each) for each in plain]
        case {"tuple": items}:
            return tuple(from_plain(items))
        case {"dict": items}:
            return dict(from_plain(items))
        case {"complex": parts}:
            return complex(*parts)
        case {"bytes": text}:
            return base64.b64decode(text)
        case {"array": [dtype, items]}:
            return np.array(from_plain(items), dtype)
    return plain
