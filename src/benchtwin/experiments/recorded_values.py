"""What instruments are asked and what they answer, as JSON and back."""

import math
import pickle
import sys
from base64 import b64decode, b64encode
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from benchtwin import errors
from benchtwin.instruments.roles import Missing, Trace, Waveform

_PLAIN = frozenset({type(None), bool, int, str})


def encode(value: Any) -> Any:
    """Whatever JSON lacks becomes an object with one key, which names its kind."""
    kind = type(value)
    if kind in _PLAIN or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [encode(each) for each in value]
    if kind is dict and _are_plain(value) and _are_plain(value.values()):
        return {"dict": list(map(list, value.items()))}
    if kind is dict:
        return {"dict": [[encode(key), encode(each)] for key, each in value.items()]}
    if kind in (tuple, set, frozenset):
        return {kind.__name__: encode(list(value) if kind is tuple else sorted(value, key=repr))}
    if kind in (Trace, Waveform):
        return {kind.__name__: [encode(each) for each in vars(value).values()]}
    if kind is np.ndarray and value.dtype.kind in "biufc":
        return {"array": [value.dtype.str, list(value.shape), b64encode(value.tobytes()).decode()]}
    if kind is Missing:
        return {"Missing": value.reason}
    if kind is float:
        return {"float": str(value)}
    if isinstance(value, np.integer | np.floating | np.bool_):
        return encode(value.item())
    with suppress(Exception):  # An object of a user's own driver.
        return {"pickle": b64encode(pickle.dumps(value)).decode()}
    return {"unknown": kind.__name__}


def _are_plain(values: Collection[Any]) -> bool:
    """Whether JSON has them all. This is quicker than encoding a scan's channels one by one."""
    kinds = set(map(type, values))
    return kinds <= _PLAIN or (kinds == {float} and math.isfinite(sum(values)))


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
    """Its text, and its class with the bases, in case that class is gone by the replay."""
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
