"""Median baseline removal, in integers.

The baseline is the median of the last few steps' sums (Q28.0), ramped across the step so that it adds no
edge. Departure from the patent: the window trails the signal, because a centred one would delay every alarm
by half its length. Output saturates at 24 bits.
"""

import numpy as np

from rotorbox.arrays import Counts, Integers, Mask
from rotorbox.channels import FULL_SCALE
from rotorbox.dsp.rates import STEP_SAMPLES
from rotorbox.jit import kernel

WINDOW_STEPS = 11


class BaselineRemover:
    def __init__(self, channels: int) -> None:
        self._sums = np.zeros((channels, WINDOW_STEPS), dtype=np.int64)
        self._level = np.zeros(channels, dtype=np.int64)
        self._running = np.zeros(channels, dtype=bool)

    def push(self, step: Counts, valid: Mask) -> Counts:
        """A channel that is not valid gives zeros, and starts afresh when it returns."""
        out = np.zeros(step.shape, dtype=np.int32)
        _subtract_median(step, valid, self._running, self._sums, self._level, out)
        return out


@kernel
def _subtract_median(
    step: Counts, valid: Mask, running: Mask, sums: Integers, level: Integers, out: Counts
) -> None:
    scale = STEP_SAMPLES * STEP_SAMPLES
    for channel in range(len(valid)):
        restart = not running[channel]
        running[channel] = valid[channel]
        if not valid[channel]:
            continue
        total = np.int64(0)
        for row in range(STEP_SAMPLES):
            total += step[row, channel]
        for age in range(WINDOW_STEPS - 1, -1, -1):
            sums[channel, age] = total if restart or age == 0 else sums[channel, age - 1]
        before = total if restart else level[channel]
        after = level[channel] = _median(sums[channel])
        for row in range(STEP_SAMPLES):
            baseline = (before * STEP_SAMPLES + (after - before) * (row + 1) + scale // 2) // scale
            out[row, channel] = min(max(step[row, channel] - baseline, -FULL_SCALE - 1), FULL_SCALE)


@kernel
def _median(values: Integers) -> int:
    """The least value that half of the others do not exceed; for so few, quicker than sorting."""
    best = 1 << 62
    for candidate in values:
        rank = 0
        for other in values:
            rank += other <= candidate
        if 2 * rank > len(values):
            best = min(best, candidate)
    return best
