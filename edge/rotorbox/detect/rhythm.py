"""Each channel's latest activations, and the rates that follow from them."""

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.detect.results import Activations
from rotorbox.jit import kernel


class RecentActivations:
    """`times_s` is channels x `depth`, newest first, and NaN where a channel has not fired so often."""

    def __init__(self, channels: int, depth: int) -> None:
        self.times_s = np.full((channels, depth), np.nan)

    def add(self, activations: Activations) -> None:
        _shift_in(self.times_s, activations.channels, activations.times_s)

    def rates_hz(self, since_s: float) -> Floats:
        """NaN for a channel with fewer than three activations since then."""
        count = (self.times_s >= since_s).sum(axis=1)
        oldest_s = self.times_s[np.arange(len(count)), np.maximum(count - 1, 0)]
        return np.asarray((count - 1) / np.where(count > 2, self.times_s[:, 0] - oldest_s, np.nan))


@kernel
def _shift_in(recent_s: Floats, channels: Integers, times_s: Floats) -> None:
    for index, channel in enumerate(channels):
        for age in range(recent_s.shape[1] - 1, 0, -1):
            recent_s[channel, age] = recent_s[channel, age - 1]
        recent_s[channel, 0] = times_s[index]
