"""Compilation of numerical kernels."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Dividing by zero gives inf or NaN, as in NumPy."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
