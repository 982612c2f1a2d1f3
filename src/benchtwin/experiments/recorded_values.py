"""What instruments are asked and what they answer, as JSON and back."""

import pickle
import sys
from base64 import b64decode, b64encode
from binascii import b2a_base64
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache, reduce
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchtwin import errors
from benchtwin.instruments.roles import Missing, Trace, Waveform

_PLAIN = frozenset({type(None), bool, int, str})


def encode(value: Any) -> Any:
    """Turn a value into JSON's types. Any other becomes an object whose key names its kind."""
    if (kind := type(value)) in _PLAIN:
        return value
    return _ENCODERS[kind](value) if kind in _ENCODERS else _encode_other(value)


def encode_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Encode each value of a table whose keys are names."""
    return dict(zip(values, _encode_each(values.values()), strict=True))


def _encode_each(values: Iterable[Any]) -> list[Any]:
    """Encode several values. Most are plain numbers, and are spared a call."""
    return [
        each if type(each) in _PLAIN or (type(each) is float and isfinite(each)) else encode(each)
        for each in values
    ]


def _encode_dict(value: dict[Any, Any]) -> Any:
    return {
        "dict": list(map(list, zip(_encode_each(value), _encode_each(value.values()), strict=True)))
    }


def _encode_array(value: NDArray[Any]) -> Any:
    if (kind := _name_of_numbers(value.dtype)) is None:
        return _encode_other(value)
    return {"array": [kind, list(value.shape), b2a_base64(value.tobytes(), newline=False).decode()]}


@lru_cache(maxsize=32)
def _name_of_numbers(dtype: np.dtype[Any]) -> str | None:
    return dtype.str if dtype.kind in "biufc" else None


def _encode_other(value: object) -> Any:
    if isinstance(value, np.integer | np.floating | np.bool_):
        return encode(value.item())
    with suppress(Exception):  # An object of a user's own driver.
        return {"pickle": b64encode(pickle.dumps(value)).decode()}
    return {"unknown": type(value).__name__}


_ENCODERS: dict[type, Callable[[Any], Any]] = {
    float: lambda value: value if isfinite(value) else {"float": str(value)},
    list: _encode_each,
    dict: _encode_dict,
    tuple: lambda value: {"tuple": _encode_each(value)},
    set: lambda value: {"set": _encode_each(sorted(value, key=repr))},
    frozenset: lambda value: {"frozenset": _encode_each(sorted(value, key=repr))},
    Missing: lambda value: {"Missing": value.reason},
    Trace: lambda value: {"Trace": _encode_each(vars(value).values())},
    Waveform: lambda value: {"Waveform": _encode_each(vars(value).values())},
    np.ndarray: _encode_array,
}


def decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [decode(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    ((kind, content),) = stored.items()
    return _DECODERS[kind](decode(content))


def _refuse(name: str) -> None:
    raise errors.RunError(f"a driver answered with a {name}, which could not be recorded.")


_DECODERS: dict[str, Callable[[Any], object]] = {
    **{kind.__name__: kind for kind in (dict, tuple, set, frozenset, float, Missing)},
    "Trace": lambda fields: Trace(*fields),
    "Waveform": lambda fields: Waveform(*fields),
    "array": lambda parts: np.frombuffer(b64decode(parts[2]), parts[0]).reshape(parts[1]).copy(),
    "pickle": lambda text: pickle.loads(b64decode(text)),
    "unknown": _refuse,
}


def encode_error(error: Exception) -> list[Any]:
    """Encode an error's text and its class, with the bases in case the class is later gone."""
    return [str(error), [f"{each.__module__}:{each.__qualname__}" for each in type(error).__mro__]]


def decode_error(stored: list[Any]) -> BaseException:
    text, kinds = stored
    for module, _, name in (each.partition(":") for each in kinds):
        with suppress(KeyError, AttributeError):
            kind: Any = reduce(getattr, name.split("."), sys.modules[module])
            error: BaseException = kind.__new__(kind, text)
            error.args = (text,)
            return error
    return Exception(text)
