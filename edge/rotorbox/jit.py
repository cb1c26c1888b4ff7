"""Compilation of the per-sample loops that NumPy cannot carry."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk.

    The cache notices changes to the kernel's own file alone, so kernels call only their file's kernels.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
