"""The least-squares slope, which is the FIR filter h[n] = n, in integers.

The output is not divided by the sum of n squared, so it is exact: Q23.0 in, at most Q27.0 out.
"""

import numpy as np

from rotorbox.arrays import Counts
from rotorbox.dsp.loops import copy_rows
from rotorbox.jit import kernel

HALF_WIDTH = 3
"""M, and so the delay. The patent's authors use 10 ms; 6 ms better tells local from far field."""


class SlopeFilter:
    def __init__(self, channels: int) -> None:
        self._tail = np.zeros((2 * HALF_WIDTH, channels), dtype=np.int32)

    def push(self, step: Counts) -> tuple[Counts, Counts]:
        """The signal and its slope, both `HALF_WIDTH` samples late."""
        return _slope(self._tail, step)


@kernel
def _slope(tail: Counts, step: Counts) -> tuple[Counts, Counts]:
    signal = np.empty((len(tail) + len(step), step.shape[1]), dtype=np.int32)
    copy_rows(tail, signal)
    copy_rows(step, signal[len(tail) :])
    copy_rows(signal[len(step) :], tail)
    slope = np.zeros(step.shape, dtype=np.int32)
    for row in range(len(slope)):
        for tap in range(2 * HALF_WIDTH + 1):
            for channel in range(slope.shape[1]):
                slope[row, channel] += (tap - HALF_WIDTH) * signal[row + tap, channel]
    return signal[HALF_WIDTH:-HALF_WIDTH], slope
