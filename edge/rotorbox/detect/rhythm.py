"""Each channel's latest activations, and the rates that follow from them."""

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.detect.results import Activations
from rotorbox.jit import kernel

PAUSE = 2.3
"""An interval this many times the median is a stretch too faint to time, not a dropped beat."""


class RecentActivations:
    """`times_s` is channels x `depth`, newest first, and NaN where a channel has not fired so often."""

    def __init__(self, channels: int, depth: int) -> None:
        self.times_s = np.full((channels, depth), np.nan)

    def add(self, activations: Activations) -> None:
        _shift_in(self.times_s, activations.channels, activations.times_s)

    def rates_hz(self, since_s: float) -> Floats:
        return typical_rates_hz(np.where(self.times_s >= since_s, self.times_s, np.nan))


def typical_rates_hz(times_s: Floats) -> Floats:
    """Each row's mean rate, leaving out its pauses; NaN if it has fewer than three times that are not NaN."""
    if times_s.shape[1] < 3:
        return np.full(len(times_s), np.nan)
    intervals_s = np.sort(np.abs(np.diff(times_s)), axis=1)
    medians_s = intervals_s[np.arange(len(times_s)), (intervals_s > 0).sum(axis=1) // 2]
    kept = intervals_s < PAUSE * medians_s[:, None]
    counts = kept.sum(axis=1)
    return np.asarray(counts / np.where(counts > 1, intervals_s.sum(axis=1, where=kept), np.nan))


@kernel
def _shift_in(recent_s: Floats, channels: Integers, times_s: Floats) -> None:
    for index, channel in enumerate(channels):
        for age in range(recent_s.shape[1] - 1, 0, -1):
            recent_s[channel, age] = recent_s[channel, age - 1]
        recent_s[channel, 0] = times_s[index]
