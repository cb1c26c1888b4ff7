"""Sorting for kernels. The medians and ranks never branch on a value, which no processor can predict."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers
from rotorbox.jit import kernel, subkernel


@subkernel
def sort_columns(table: NDArray[Any]) -> None:
    """Sort every column at once. For a dozen rows or so, with no NaN."""
    for placed in range(1, len(table)):
        for row in range(placed, 0, -1):
            for column in range(table.shape[1]):
                above, below = table[row - 1, column], table[row, column]
                table[row - 1, column], table[row, column] = min(above, below), max(above, below)


@kernel
def nanquantile(values: Floats, share: float) -> float:
    """As NumPy's, for a fraction of its cost."""
    known, count = np.empty(len(values)), 0
    for value in values:
        known[count] = value
        count += not np.isnan(value)
    if not count:
        return np.nan
    rank = int(share * (count - 1))
    below, above = select(known, count, rank), select(known, count, min(rank + 1, count - 1))
    return below + (above - below) * (share * (count - 1) - rank)


@subkernel
def upper_median(values: Floats, count: int) -> float:
    return select(values, count, count // 2)


@subkernel
def select(values: Floats, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which are left in another order. Hoare's selection."""
    start, stop = 0, count
    while stop - start > 1:
        pivot = values[(start + stop) // 2]
        values[(start + stop) // 2] = values[stop - 1]
        split = start
        for place in range(start, stop - 1):
            value = values[place]
            values[place], values[split] = values[split], value
            # Ties go to each side in turn, or a flat signal would take quadratic time.
            split += (value < pivot) | ((place % 2 == 1) & (not value > pivot))
        values[stop - 1], values[split] = values[split], pivot
        if split == rank:
            break
        start, stop = (split + 1, stop) if split < rank else (start, split)
    return float(values[rank])


@subkernel
def ranked(keys: Floats, members: Integers) -> Integers:
    """A few dozen indices, in the order of their keys. Ties keep their order, and NaN comes last."""
    own, order = np.empty(len(members)), np.empty(len(members), dtype=np.int64)
    for index, member in enumerate(members):
        own[index] = np.inf if np.isnan(keys[member]) else keys[member]
    for index, key in enumerate(own):
        place = 0
        for other in range(len(own)):
            place += (own[other] < key) | (own[other] == key) & (other < index)
        order[place] = members[index]
    return order
