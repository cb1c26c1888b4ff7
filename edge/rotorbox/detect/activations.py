"""Activation times: peaks of the rectified slope above a decaying threshold.

Departures from the patent: the decay has a time constant, and the floor follows each channel's own peaks and
noise, so that no result depends on amplitude. A weak peak waits longer for a larger one to replace it, since
it is often the far field of a wave that has yet to arrive.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Counts, Floats, Integers, Mask
from rotorbox.config.detection import Settings
from rotorbox.detect.rectifier import BIPOLAR_NOISE_GAIN, Rectifier, delays_of
from rotorbox.dsp.rates import DETECTION_RATE_HZ, samples
from rotorbox.jit import subkernel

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
YIELDING = 0.85
"""For each clear peak that the floor alone turns away, so that a far field cannot hide the local signal."""
USUAL_BLANKING_MS = 90.0
SETTLING = samples(0.04)
"""At the start of a stream the noise is not yet known, and any ripple would pass."""
EARLY_SHARE, IN_QRS_SHARE = 0.75, 0.7
"""What is left of a QRS falls anywhere in the cycle. So a peak in a QRS that comes before this share of the
channel's cycle must reach this share of its usual peak."""
QRS_BEFORE, QRS_AFTER = samples(0.05), samples(0.07)

STATE_FIELDS = (
    "delay", "noise_factor", "peak", "peak_at", "last_at", "interval", "cycle",
    "decaying", "usual", "noise", "previous", "earlier",
)  # fmt: skip
CHANNEL_STATE = np.dtype([(name, np.float64) for name in STATE_FIELDS])
"""A channel's two constants, the peak that awaits confirmation, the threshold's parts, and two samples."""


class ActivationDetector(NamedTuple):
    rectifier: Rectifier
    blanking: float
    state: NDArray[np.void]

    @classmethod
    def of(cls, bipolar: Mask, electrodes: Integers, settings: Settings) -> "ActivationDetector":
        """`electrodes` are the catheter's channels, whose rectified slopes must keep time with each other."""
        delays = delays_of(bipolar, electrodes)
        # A short blanking is for rhythms so fast that the median slope is signal, not noise.
        crowding = min(settings.blanking_ms / USUAL_BLANKING_MS, 1)
        state = np.zeros(len(bipolar), dtype=CHANNEL_STATE)
        state["last_at"], state["delay"] = -np.inf, delays
        state["noise_factor"] = NOISE_FACTOR * np.where(bipolar, BIPOLAR_NOISE_GAIN, 1.0) * crowding
        blanking = settings.blanking_ms / 1000 * DETECTION_RATE_HZ
        return cls(Rectifier.of(bipolar, delays, settings.polarity), blanking, state)


@subkernel
def pick_activations(
    detector: ActivationDetector, rectified: Floats, slope: Counts, start: int, r_at: float
) -> tuple[Integers, Floats]:
    """Those confirmed in a step that begins at sample `start`. The latest heartbeat's R was at `r_at`."""
    _, blanking, state = detector
    channels, times_s, found = np.empty(2 * len(state), dtype=np.int64), np.empty(2 * len(state)), 0
    for row in range(len(rectified)):
        # Stepping towards each sample finds the median; long strides at first get there quickly.
        stride = 0.01 + 4 / (max(start + row, 0) + 10)
        for channel in range(len(state)):
            own, value = state[channel], rectified[row, channel]
            now = start + row - own["delay"]
            if slope[row, channel]:  # A gap's zeros say nothing about the noise.
                louder = abs(slope[row, channel]) > own["noise"]
                own["noise"] = max(own["noise"], 1.0) * (1 + stride if louder else 1 - stride)
            own["usual"] *= FORGETTING if now - own["last_at"] < SILENCE else QUICK_FORGETTING
            least = max(own["noise_factor"] * own["noise"], LEAST_SLOPE)
            blanked = now - own["last_at"] <= blanking
            own["decaying"] *= 1.0 if blanked else DECAY
            before, top = own["earlier"], own["previous"]
            own["earlier"], own["previous"] = top, value
            if before <= top > value and now > SETTLING:
                early = now - own["last_at"] < EARLY_SHARE * own["cycle"]
                share = IN_QRS_SHARE if early and -QRS_BEFORE < now - r_at < QRS_AFTER else FLOOR_SHARE
                if blanked and top > own["usual"]:
                    # The lesser half of a double potential was taken; next time it will count as weak.
                    own["usual"] = _followed(own["usual"], top, least)
                elif not blanked and top > max(least, share * own["usual"], own["decaying"], own["peak"]):
                    own["peak"] = top
                    own["peak_at"] = now - 1 + (value - before) / (2 * (2 * top - value - before))
                elif not blanked and 2 * least < top < FLOOR_SHARE * own["usual"]:
                    own["usual"] *= YIELDING
            wait = STRONG_WAIT if own["peak"] > STRONG_SHARE * own["usual"] else min(WEAK_WAIT, blanking)
            if own["peak"] > value and now - own["peak_at"] >= wait:
                channels[found], times_s[found] = channel, own["peak_at"] / DETECTION_RATE_HZ
                found += 1
                own["usual"] = _followed(own["usual"], own["peak"], least)
                own["decaying"] = START_SHARE * min(own["peak"], 2 * own["usual"])
                # The longer of the last two, since a false activation cuts an interval short.
                interval = min(own["peak_at"] - own["last_at"], SILENCE) if own["last_at"] > 0 else 0.0
                own["cycle"], own["interval"] = max(interval, own["interval"]), interval
                own["last_at"], own["peak"] = own["peak_at"], 0.0
    return channels[:found].copy(), times_s[:found].copy()


@subkernel
def _followed(usual: float, peak: float, least: float) -> float:
    """A quarter of the way to this peak, but so that one artefact cannot so much as double it."""
    if usual < 2 * least:
        return max(usual, peak)  # Only noise has been seen so far.
    return usual + (min(peak, 4 * usual) - usual) / 4
