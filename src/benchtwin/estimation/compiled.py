"""Compilation of numerical kernels."""

from collections.abc import Callable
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
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A kernel that is merged into its callers: passing arrays costs more than a small step."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", inline="always")(function))


def specialised(function: Function, *examples: object) -> Function:
    """A kernel for arguments of exactly these types. It saves the time of checking them."""
    if numba.config.DISABLE_JIT:
        return function
    signature = tuple(map(numba.typeof, examples))
    cast(Any, function).compile(signature)
    return cast(Function, cast(Any, function).get_overload(signature))
