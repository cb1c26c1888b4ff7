"""Activation times: peaks of the rectified slope above a decaying threshold.

Departures from the patent: the decay has a time constant, and the floor follows each channel's own peaks and
noise, so that no result depends on amplitude. A weak peak waits longer for a larger one to replace it, since
it is often the far field of a wave that has yet to arrive.
"""

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers
from rotorbox.detect.rectifier import Rectifier
from rotorbox.detect.results import Activations
from rotorbox.dsp.rates import DETECTION_RATE_HZ, samples
from rotorbox.jit import kernel
from rotorbox.settings import Settings

STRONG_WAIT, WEAK_WAIT = samples(0.028), samples(0.084)
STRONG_SHARE = 0.75
"""Of the channel's usual peak."""
FLOOR_SHARE = 0.22
NOISE_FACTOR = 3.7
"""Times the median size of the slope."""
LEAST_SLOPE = 100.0
"""In the slope filter's units: a few counts a sample, below which a peak is rounding."""
START_SHARE = 0.6
DECAY = np.exp(-1 / samples(0.04))
FORGETTING = np.exp(-1 / samples(4.0))
SILENCE = samples(1.5)
QUICK_FORGETTING = np.exp(-1 / samples(0.25))
"""After a silence, so that a threshold raised by an artefact cannot leave a channel deaf."""
USUAL_BLANKING_MS = 90.0

_PEAK, _PEAK_AT, _LAST_AT, _DECAYING, _USUAL, _NOISE, _PREVIOUS, _EARLIER = range(8)


class ActivationDetector:
    def __init__(self, channels: int, settings: Settings) -> None:
        self._rectifier = Rectifier(channels, settings)
        self._blanking = settings.blanking_ms / 1000 * DETECTION_RATE_HZ
        # A short blanking is for rhythms so fast that the median slope is signal, not noise.
        crowding = min(settings.blanking_ms / USUAL_BLANKING_MS, 1)
        self._noise_factor = NOISE_FACTOR * self._rectifier.noise_gain * crowding
        self._state = np.zeros((channels, 8))
        self._state[:, _LAST_AT] = -np.inf
        self._channels = np.empty(2 * channels, dtype=np.int64)
        self._positions = np.empty(2 * channels)

    def push(self, slope: Counts, start: int) -> tuple[Floats, Activations]:
        """The rectified slope of a step that begins at sample `start`, and the activations confirmed."""
        rectified = self._rectifier.push(slope)
        start -= self._rectifier.delay
        found = _pick(
            rectified,
            slope,
            start,
            self._blanking,
            self._noise_factor,
            self._state,
            self._channels,
            self._positions,
        )
        return rectified, Activations(
            self._channels[:found].copy(), self._positions[:found] / DETECTION_RATE_HZ
        )


@kernel
def _pick(
    rectified: Floats,
    slope: Counts,
    start: int,
    blanking: float,
    noise_factor: float,
    state: Floats,
    channels: Integers,
    at: Floats,
) -> int:
    found = 0
    for channel in range(len(state)):
        own = state[channel]
        for row in range(len(rectified)):
            now, value, top = start + row, rectified[row, channel], own[_PREVIOUS]
            # Stepping towards each sample finds the median; long strides at first get there quickly.
            stride = 0.01 + 4 / (max(now, 0) + 10)
            own[_NOISE] = max(own[_NOISE], 1.0) * (
                1 + stride if abs(slope[row, channel]) > own[_NOISE] else 1 - stride
            )
            own[_USUAL] *= FORGETTING if now - own[_LAST_AT] < SILENCE else QUICK_FORGETTING
            if now - own[_LAST_AT] > blanking:
                own[_DECAYING] *= DECAY
                floor = max(FLOOR_SHARE * own[_USUAL], noise_factor * own[_NOISE], LEAST_SLOPE)
                if top > value and top >= own[_EARLIER] and top > max(floor, own[_DECAYING], own[_PEAK]):
                    own[_PEAK] = top
                    own[_PEAK_AT] = (
                        now - 1 + (value - own[_EARLIER]) / (2 * (2 * top - value - own[_EARLIER]))
                    )
            own[_EARLIER], own[_PREVIOUS] = top, value
            wait = STRONG_WAIT if own[_PEAK] > STRONG_SHARE * own[_USUAL] else min(WEAK_WAIT, blanking)
            if own[_PEAK] > 0 and now - own[_PEAK_AT] >= wait and value < own[_PEAK]:
                channels[found], at[found] = channel, own[_PEAK_AT]
                found += 1
                # So that one artefact cannot so much as double what counts as usual.
                peak = min(own[_PEAK], 4 * own[_USUAL]) if own[_USUAL] > 0 else own[_PEAK]
                own[_USUAL] = own[_USUAL] + 0.25 * (peak - own[_USUAL]) if own[_USUAL] > 0 else peak
                own[_LAST_AT], own[_DECAYING], own[_PEAK] = own[_PEAK_AT], START_SHARE * peak, 0.0
    return found
