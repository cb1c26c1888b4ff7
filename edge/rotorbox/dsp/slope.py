"""The least-squares slope, which is the FIR filter h[n] = n, in integers.

The output is not divided by the sum of n squared, so it is exact: Q23.0 in, at most Q27.0 out.
"""

import numpy as np

from rotorbox.arrays import Counts
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import STEP_SAMPLES
from rotorbox.jit import kernel

HALF_WIDTH = 3
"""M, and so the delay. The patent's authors use 10 ms; 6 ms better tells a local deflection from far field."""


class SlopeFilter:
    def __init__(self, channels: int) -> None:
        self._signal = History(4 * STEP_SAMPLES, (channels,), np.int32)

    def push(self, step: Counts) -> Counts:
        self._signal.append(step)
        out = np.zeros_like(step)
        _slope(self._signal.latest(len(step) + 2 * HALF_WIDTH), out)
        return out


@kernel
def _slope(signal: Counts, out: Counts) -> None:
    for row in range(len(out)):
        for tap in range(2 * HALF_WIDTH + 1):
            for channel in range(out.shape[1]):
                out[row, channel] += (tap - HALF_WIDTH) * signal[row + tap, channel]
