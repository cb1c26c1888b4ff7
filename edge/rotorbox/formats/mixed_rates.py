"""Bringing slower channels up to a recording's highest rate."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rotorbox.arrays import Floats


def merge_rates(chunks: Iterable[list[Floats]], hold: Sequence[bool]) -> Iterator[Floats]:
    """Each chunk has one array a channel, all over the same stretch of time.

    Slower channels are interpolated linearly, which keeps every stored sample that falls on the common
    grid and never reaches across a gap. Those in `hold` carry codes, so their last value is repeated.
    """
    current = None
    for following in chunks:
        if current is not None:
            yield _merge(current, [values[0] for values in following], hold)
        current = following
    if current is not None:
        yield _merge(current, [np.nan] * len(current), hold)


def _merge(chunk: list[Floats], next_values: Sequence[float], hold: Sequence[bool]) -> Floats:
    rows = max(map(len, chunk))
    block = np.empty((rows, len(chunk)))
    for column, values in enumerate(chunk):
        if len(values) == rows:
            block[:, column] = values
            continue
        index, remainder = np.divmod(np.arange(rows) * len(values), rows)
        block[:, column] = values[index]
        if not hold[column]:
            slopes = np.nan_to_num(np.diff(values, append=next_values[column]))
            block[:, column] += slopes[index] * (remainder / rows)
    return block
