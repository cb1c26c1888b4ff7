"""From each electrode's latest activation to an isochronal map.

Departure from patent ES 2 706 537 B2: times are interpolated as angles round the cycle. Just ahead of a
wavefront the tissue fired a whole cycle ago and just behind it a moment ago, and a plain mean of the two
would paint a wave that runs backwards.
"""

import math

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.detect.isochrones import MIN_ELECTRODES, STALE_CYCLES, IsochronalMap
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.jit import kernel


def isochronal_map(
    interpolation: Interpolation, latest_s: Floats, good: Mask, cycle_s: float, time_s: float | None = None
) -> IsochronalMap | None:
    """The map at `time_s` (by default the newest activation), or None if too few electrodes have fired."""
    if time_s is None:
        time_s = float(np.fmax.reduce(latest_s[good], initial=np.nan))
    if not cycle_s > 0:
        return None
    phase, used, count = _ages(latest_s, good, float(cycle_s), float(time_s))
    if count < MIN_ELECTRODES:
        return None
    return IsochronalMap(
        interpolation.surface, time_s, cycle_s, used, phase, interpolation.angles(phase, used)
    )


@kernel
def _ages(latest_s: Floats, good: Mask, cycle_s: float, time_s: float) -> tuple[Floats, Mask, int]:
    """Each electrode's age as an angle, whether it is good and recent, and how many are."""
    phase, used, count = np.empty(len(good)), np.empty(len(good), dtype=np.bool_), 0
    for electrode in range(len(good)):
        cycles = (time_s - latest_s[electrode]) / cycle_s
        phase[electrode], used[electrode] = math.tau * cycles, good[electrode] and cycles < STALE_CYCLES
        count += used[electrode]
    return phase, used, count
