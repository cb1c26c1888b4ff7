"""Activation times: peaks of the rectified slope above a decaying threshold.

Departures from the patent: the decay has a time constant, and the floor follows each channel's own peaks and
noise, so that no result depends on amplitude. A weak peak waits longer for a larger one to replace it, since
it is often the far field of a wave that has yet to arrive.
"""

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers
from rotorbox.detect.results import Activations
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_S, STEP_SAMPLES, samples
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
POLARITY_MEMORY_S = 4.0
BIPOLAR_TAPS = np.hanning(21)[1:-1] / 10
"""Wide enough to fuse the lobes of a bipolar complex, so that its time is its middle."""
BIPOLAR_NOISE = 0.65
"""Smoothing flattens the peaks of noise to about this share."""

_PEAK, _PEAK_AT, _LAST_AT, _DECAYING, _USUAL, _NOISE, _PREVIOUS, _EARLIER = range(8)


class ActivationDetector:
    def __init__(self, channels: int, settings: Settings) -> None:
        self._rectifier = _Rectifier(channels, settings)
        self._blanking = settings.blanking_ms / 1000 * DETECTION_RATE_HZ
        self._state = np.zeros((channels, 8))
        self._state[:, _LAST_AT] = -np.inf
        self._channels = np.empty(2 * channels, dtype=np.int64)
        self._positions = np.empty(2 * channels)

    def push(self, slope: Counts, start: int) -> tuple[Floats, Activations]:
        """The rectified slope of a step that begins at sample `start`, and the activations confirmed."""
        rectified, size = self._rectifier.push(slope)
        start -= self._rectifier.delay
        found = _pick(rectified, size, start, self._blanking, self._state, self._channels, self._positions)
        return rectified, Activations(
            self._channels[:found].copy(), self._positions[:found] / DETECTION_RATE_HZ
        )


class _Rectifier:
    """Turns either polarity's downstroke, or a bipolar complex, into one positive peak."""

    def __init__(self, channels: int, settings: Settings) -> None:
        self.delay = len(BIPOLAR_TAPS) // 2 if settings.bipolar else 0
        self._bipolar = settings.bipolar
        self._automatic = settings.polarity == "auto"
        self._sign = 1.0 if settings.polarity == "positive" else -1.0
        self._sizes = History(4 * STEP_SAMPLES, (channels,), np.float64)
        self._smoothing = np.array(
            [np.pad(BIPOLAR_TAPS, (row, STEP_SAMPLES - 1 - row)) for row in range(STEP_SAMPLES)]
        )
        self._cubes = np.zeros((2, channels))

    def push(self, step: Counts) -> tuple[Floats, Floats]:
        slope = step.astype(np.float64)
        size = np.abs(slope)
        if self._bipolar:
            self._sizes.append(size)
            return self._smoothing @ self._sizes.latest(self._smoothing.shape[1]), size * BIPOLAR_NOISE
        if self._automatic:
            self._vote(slope, size)
        return np.maximum(self._sign * slope, 0), size

    def _vote(self, slope: Floats, size: Floats) -> None:
        """A unipolar electrogram's steepest stroke is its activation, so its slope is skewed that way."""
        cubes = slope * slope * size
        self._cubes *= 1 - STEP_S / POLARITY_MEMORY_S
        self._cubes[0] += np.copysign(cubes, slope).sum(axis=0)
        self._cubes[1] += cubes.sum(axis=0)
        skew = (self._cubes[0] / (self._cubes[1] + 1)).sum() / max(slope.shape[1], 1)
        if self._sizes.end < samples(0.5):
            self._sizes.append(size)
        elif skew > 0.25:
            self._sign = 1.0
        elif skew < 0:
            self._sign = -1.0


@kernel
def _pick(
    rectified: Floats,
    size: Floats,
    start: int,
    blanking: float,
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
                1 + stride if size[row, channel] > own[_NOISE] else 1 - stride
            )
            own[_USUAL] *= FORGETTING
            if now - own[_LAST_AT] > blanking:
                own[_DECAYING] *= DECAY
                floor = max(FLOOR_SHARE * own[_USUAL], NOISE_FACTOR * own[_NOISE], LEAST_SLOPE)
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
                # One artefact may no more than double what counts as usual.
                peak = min(own[_PEAK], 4 * own[_USUAL]) if own[_USUAL] > 0 else own[_PEAK]
                own[_USUAL] = own[_USUAL] + 0.25 * (peak - own[_USUAL]) if own[_USUAL] > 0 else peak
                own[_LAST_AT], own[_DECAYING], own[_PEAK] = own[_PEAK_AT], START_SHARE * peak, 0.0
    return found
