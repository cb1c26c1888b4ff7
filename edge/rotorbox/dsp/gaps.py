"""Which lost samples may be bridged, and the straight lines that bridge them."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Integers, Mask
from rotorbox.dsp.rates import longest_gap
from rotorbox.jit import kernel, subkernel

SAMPLES_PER_LOSS = 25
"""In the long run, one sample in this many may be bridged."""
BURST_GAPS = 2
"""In a burst, as many samples as this many of the longest gaps."""


class GapJudge(NamedTuple):
    """Decides on each lost sample as it comes, from those before it alone, so block size changes nothing."""

    longest: int
    runs: Integers
    debts: Integers

    @classmethod
    def of(cls, rate_hz: float, channels: int) -> "GapJudge":
        longest = longest_gap(rate_hz)
        # There is nothing to bridge from until a channel has had a sample.
        return cls(longest, np.full(channels, longest, dtype=np.int64), np.zeros(channels, dtype=np.int64))


@subkernel
def judge_gaps(judge: GapJudge, valid: Mask, usable: Mask) -> None:
    """Note for each sample whether it is either there or may be bridged.

    A lost sample adds to its channel's debt, and each sound one pays a little back.
    """
    longest, runs, debts = judge
    credit = BURST_GAPS * longest * SAMPLES_PER_LOSS
    for row in range(len(valid)):
        for channel in range(len(runs)):
            sound = valid[row, channel]
            run = runs[channel] = 0 if sound else runs[channel] + 1
            debt = debts[channel] + (-1 if sound else SAMPLES_PER_LOSS)
            debts[channel] = min(max(debt, 0), credit)
            usable[row, channel] = (run <= longest) & (debt <= credit)


@kernel
def draw_lines(signal: Counts, known: Mask) -> None:
    """Join the known samples on each side of every gap. The first row counts as known.

    A gap that is still open at the last row is held level.
    """
    for channel in range(signal.shape[1]):
        last = 0
        for row in range(1, len(signal)):
            if known[row, channel]:
                rise = np.int64(signal[row, channel]) - signal[last, channel]
                for between in range(last + 1, row):
                    signal[between, channel] += rise * (between - last) // (row - last)
                last = row
            else:
                signal[row, channel] = signal[last, channel]
