"""Each channel's latest activations, and the rates that follow from them."""

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.jit import kernel, subkernel

PAUSE = 2.3
"""An interval this many times the median is a stretch too faint to time, not a dropped beat."""


def typical_rates_hz(times_s: Floats, since_s: float = -np.inf) -> Floats:
    """Each row's mean rate, leaving out its pauses; NaN with fewer than three times from `since_s` on."""
    if times_s.shape[1] < 3:
        return np.full(len(times_s), np.nan)
    intervals_s, rates_hz = np.empty((len(times_s), times_s.shape[1] - 1)), np.empty(len(times_s))
    _intervals(times_s, since_s, intervals_s)
    intervals_s.sort()
    _mean_rates(intervals_s, rates_hz)
    return rates_hz


@kernel
def _intervals(times_s: Floats, since_s: float, out: Floats) -> None:
    for row in range(len(out)):
        for index in range(out.shape[1]):
            one_s, other_s = times_s[row, index], times_s[row, index + 1]
            out[row, index] = abs(one_s - other_s) if one_s >= since_s and other_s >= since_s else np.inf


@kernel
def _mean_rates(sorted_s: Floats, rates_hz: Floats) -> None:
    for row in range(len(sorted_s)):
        known = kept = 0
        while known < sorted_s.shape[1] and sorted_s[row, known] < np.inf:
            known += 1
        total_s = 0.0
        while kept < known and sorted_s[row, kept] < PAUSE * sorted_s[row, known // 2]:
            total_s, kept = total_s + sorted_s[row, kept], kept + 1
        rates_hz[row] = kept / total_s if kept > 1 else np.nan


@subkernel
def shift_in(recent_s: Floats, channels: Integers, times_s: Floats) -> None:
    """`recent_s` has a row for each channel, newest first."""
    for index, channel in enumerate(channels):
        for age in range(recent_s.shape[1] - 1, 0, -1):
            recent_s[channel, age] = recent_s[channel, age - 1]
        recent_s[channel, 0] = times_s[index]
