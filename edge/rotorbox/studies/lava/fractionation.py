"""Fractionation: stretches of sharp activity that outlast one deflection, and hold two or more candidates."""

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.jit import kernel
from rotorbox.studies.lava.candidates import HEIGHT_OVER_NOISE, Activity
from rotorbox.studies.lava.rhythm import BEFORE_ONSET_S, Rhythm
from rotorbox.studies.lava.samples import Singles

EDGE_SHARE = 0.15
"""Of the tallest sharp activity in the stretch: its edges are lower."""
PAUSE_S = 0.012
SHORTEST_S = 0.025
DEFLECTION_SCORE = 30.0
OVERLAP = 0.5


def recurring_fractionation(activity: Activity, rate_hz: float, rhythm: Rhythm) -> tuple[Integers, Floats]:
    """The annotated beat's windows: their sites, and rows of start and end from the QRS onset.

    One that no other beat has is a burst of noise, and is left out.
    """
    sites, windows_s = _windows(activity, rate_hz)
    middles_s = windows_s.sum(axis=1) / 2
    own = (middles_s >= rhythm.onset_s - BEFORE_ONSET_S) & (middles_s < rhythm.end_s)
    if rhythm.compared and own.any():
        own_s = windows_s[own, :, None, None] - rhythm.onset_s
        starts_s, ends_s = windows_s.T[:, None] - rhythm.onsets_s[rhythm.compared, None]
        shared_s = np.minimum(own_s[:, 1], ends_s) - np.maximum(own_s[:, 0], starts_s)
        recurs = (shared_s >= OVERLAP * (own_s[:, 1] - own_s[:, 0])) & (sites[own, None, None] == sites)
        own[own] = recurs.any(axis=(1, 2))
    return sites[own], windows_s[own] - rhythm.onset_s


def _windows(activity: Activity, rate_hz: float) -> tuple[Integers, Floats]:
    """The sites are laid end to end. Their ends are blanked, so no stretch runs from one into the next."""
    excess_mv, found, count = activity.excess_mv, activity.candidates, activity.excess_mv.shape[1]
    active = np.flatnonzero(excess_mv > HEIGHT_OVER_NOISE[0] * activity.noise_mv)
    starts, ends = _tall_stretches(active, excess_mv.take(active), PAUSE_S * rate_hz)
    peaks = (found.sites * count + np.rint(found.times_s * rate_hz))[found.scores > DEFLECTION_SCORE]
    held = peaks.searchsorted(ends, side="right") - peaks.searchsorted(starts)
    kept = (held >= 2) & (ends - starts >= SHORTEST_S * rate_hz)
    return starts[kept] // count, np.array([starts[kept], ends[kept]]).T % count / rate_hz


@kernel
def _tall_stretches(samples: Integers, sizes_mv: Singles, pause: float) -> tuple[Integers, Integers]:
    """The first and last sample of each stretch that is left once the low edges of all are cut away."""
    starts, ends, count = np.empty_like(samples), np.empty_like(samples), 0
    first = 0
    while first < len(samples):
        stop, tallest_mv = first + 1, sizes_mv[first]
        while stop < len(samples) and samples[stop] - samples[stop - 1] <= pause:
            stop, tallest_mv = stop + 1, max(tallest_mv, sizes_mv[stop])
        for index in range(first, stop):
            if sizes_mv[index] > np.float32(EDGE_SHARE) * tallest_mv:
                if not count or samples[index] - ends[count - 1] > pause:
                    starts[count], count = samples[index], count + 1
                ends[count - 1] = samples[index]
        first = stop
    return starts[:count], ends[:count]
