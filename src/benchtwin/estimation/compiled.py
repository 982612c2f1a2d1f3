"""Compilation of numerical kernels."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from inspect import ismodule
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Record: TypeAlias = Any
"""One element of a structured array, whose fields a kernel reads as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Dividing by zero gives inf or NaN, as in NumPy."""
    return _compiled(function)


def inlined(function: Function) -> Function:
    """A kernel that is merged into its callers: passing arrays costs more than a small step."""
    return _compiled(function, inline="always")


def specialised(function: Function, *examples: object) -> Function:
    """A kernel for arguments of exactly these types. It saves the time of checking them."""
    if numba.config.DISABLE_JIT:
        return function
    signature = tuple(map(numba.typeof, examples))
    cast(Any, function).compile(signature)
    return cast(Function, cast(Any, function).get_overload(signature))


def _compiled(function: Function, **options: str) -> Function:
    dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    # Numba dates a cached kernel by its own file alone, so after a `git pull` it would go on using
    # old code for the kernels and constants that it takes from other files.
    with suppress(AttributeError):
        dispatcher._cache._cache_file._source_stamp = _digest(function.__module__)
    with suppress(AttributeError):
        stored = dispatcher._cache
        stored.load_overload = partial(_load_quickly, stored, stored.load_overload)
    return cast(Function, dispatcher)


def _load_quickly(stored: Any, load: Callable[..., object], *arguments: Any) -> object:
    """Load a kernel without first setting up the compiler, which takes Numba half a second.

    All of this is private to Numba. If any of it is gone, Numba's own `load` does the work.
    """
    with suppress(Exception):
        from numba.core.runtime import rtsys

        _, context = arguments
        rtsys.initialize(context)
        if (found := stored._load_overload(*arguments)) is not None:
            return found
    return load(*arguments)


@cache
def _digest(module: str) -> str:
    """Changes with the module's source, and with that of the estimation modules that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = re.findall(r"^from (benchtwin\.estimation\.[\w.]+) import", source, re.MULTILINE)
    names = (each.__name__ for each in vars(sys.modules[module]).values() if ismodule(each))
    imported += [name for name in names if name.startswith("benchtwin.estimation.")]
    # A package's attributes are whichever of its modules have been imported so far.
    imported = [name for name in imported if not hasattr(sys.modules[name], "__path__")]
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()
