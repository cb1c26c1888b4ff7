"""The smallest pieces of kernels. Numba compiles these far sooner than the NumPy that they stand for."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rotorbox.channels import FULL_SCALE
from rotorbox.jit import subkernel

Table = TypeVar("Table", bound=NDArray[Any])


@subkernel
def saturated(value: int) -> int:
    """Held within 24 bits."""
    return min(max(value, -FULL_SCALE - 1), FULL_SCALE)


@subkernel
def copy_rows(rows: NDArray[Any], out: NDArray[Any]) -> None:
    """Into the top left of `out`, which may begin earlier in the same array."""
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            out[row, column] = rows[row, column]


@subkernel
def copied(rows: Table) -> Table:
    out: Table = np.empty_like(rows)
    copy_rows(rows, out)
    return out
