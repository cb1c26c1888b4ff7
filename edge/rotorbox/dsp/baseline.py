"""Median baseline removal, in integers.

The baseline is the median of the last few steps' sums (Q28.0), ramped across the step so that it adds no
edge. Departure from the patent: the window trails the signal, because a centred one would delay every alarm
by half its length. Output saturates at 24 bits.
"""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Integers, Mask
from rotorbox.dsp.loops import copied, saturated
from rotorbox.dsp.ordering import sort_columns
from rotorbox.dsp.rates import STEP_SAMPLES
from rotorbox.jit import subkernel

WINDOW_STEPS = 11


class Baseline(NamedTuple):
    sums: Integers
    """Of each of the last steps, newest first."""
    level: Integers
    running: Mask

    @classmethod
    def of(cls, channels: int) -> "Baseline":
        sums = np.zeros((WINDOW_STEPS, channels), dtype=np.int64)
        return cls(sums, np.zeros(channels, dtype=np.int64), np.zeros(channels, dtype=bool))


@subkernel
def remove_baseline(baseline: Baseline, step: Counts, valid: Mask) -> tuple[Counts, Counts]:
    """What is left, and what was taken. A channel that is not valid gives zeros, and then starts afresh."""
    sums, level, running = baseline
    out, taken = np.empty(step.shape, dtype=np.int32), np.empty(step.shape, dtype=np.int32)
    scale, channels = STEP_SAMPLES * STEP_SAMPLES, len(valid)
    totals = np.zeros(channels, dtype=np.int64)
    for row in range(STEP_SAMPLES):
        for channel in range(channels):
            totals[channel] += step[row, channel]
    for age in range(WINDOW_STEPS - 1, -1, -1):
        for channel in range(channels):
            sums[age, channel] = sums[age - 1, channel] if age and running[channel] else totals[channel]
    ordered = copied(sums)
    sort_columns(ordered)
    for channel in range(channels):
        before = level[channel] if running[channel] else totals[channel]
        after = level[channel] = ordered[WINDOW_STEPS // 2, channel]
        running[channel] = valid[channel]
        for row in range(STEP_SAMPLES):
            ramp = (before * STEP_SAMPLES + (after - before) * (row + 1) + scale // 2) // scale
            out[row, channel] = saturated(step[row, channel] - ramp) * valid[channel]
            taken[row, channel] = step[row, channel] - out[row, channel]
    return out, taken
