"""Turns either polarity's activating stroke, or a bipolar complex, into one positive peak."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers, Mask
from rotorbox.dsp.loops import copy_rows
from rotorbox.dsp.rates import STEP_SAMPLES
from rotorbox.jit import subkernel

BIPOLAR_TAPS = np.hanning(21)[1:-1] / 10
"""Wide enough to fuse the lobes of a bipolar complex, so that its time is its middle."""
BIPOLAR_NOISE_GAIN = 0.65
"""Smoothing flattens the peaks of noise to about this share."""
STEPS_PER_VOTE = 15
VOTES_REMEMBERED = 6
INVERTED_SKEW = 0.25


class Rectifier(NamedTuple):
    bipolar: Mask
    taps: Floats
    sizes: Floats
    """The rectified samples that the taps reach back to, and then the step's."""
    is_automatic: bool
    polarity: Floats
    """The sign of an activating stroke, and the slopes' mean skew."""
    cubes: Floats
    """Each channel's sums since the last vote: of its slope cubed, and of the size of that."""

    @classmethod
    def of(cls, bipolar: Mask, delays: Integers, polarity: str) -> "Rectifier":
        taps = np.ones((1, len(bipolar)))
        if bipolar.any():
            delaying = np.eye(len(BIPOLAR_TAPS))[:, -1 - delays]
            taps = np.ascontiguousarray(np.where(bipolar, BIPOLAR_TAPS[:, None], delaying))
        return cls(
            bipolar,
            taps,
            sizes=np.zeros((len(taps) - 1 + STEP_SAMPLES, len(bipolar))),
            is_automatic=polarity == "auto" and not bipolar.all(),
            polarity=np.array([1.0 if polarity == "positive" else -1.0, 0.0]),
            cubes=np.zeros((2, len(bipolar))),
        )


def delays_of(bipolar: Mask, electrodes: Integers) -> Integers:
    """The samples by which each channel comes out late. The `electrodes` all come out equally late."""
    late = bipolar.copy()
    late[electrodes] = bipolar[electrodes].any()
    return late * (len(BIPOLAR_TAPS) // 2)


@subkernel
def rectify(rectifier: Rectifier, slope: Counts, steps: int) -> Floats:
    """`steps` counts those so far, this one included."""
    bipolar, taps, sizes, is_automatic, polarity, cubes = rectifier
    if is_automatic:
        _add_cubes(slope, cubes)
        if steps % STEPS_PER_VOTE == 0:
            _vote(rectifier, steps // STEPS_PER_VOTE)
    sign, kept, out = polarity[0], len(taps) - 1, np.zeros(slope.shape)
    copy_rows(sizes[len(slope) :], sizes)
    for row in range(len(slope)):
        for channel in range(slope.shape[1]):
            value = sign * slope[row, channel]
            sizes[kept + row, channel] = abs(value) if bipolar[channel] else max(value, 0.0)
    for row in range(len(out)):
        for tap in range(len(taps)):
            for channel in range(out.shape[1]):
                out[row, channel] += taps[tap, channel] * sizes[row + tap, channel]
    return out


@subkernel
def _vote(rectifier: Rectifier, votes: int) -> None:
    """A unipolar electrogram's steepest stroke is its activation, so its slope is skewed that way.

    Each channel's skew over each 0.6 s counts alike, whatever its size, so a shock cannot sway the vote.
    A bipole's sign tells only which way the wave ran, so it has no vote.
    """
    cubes, polarity, total, voters = rectifier.cubes, rectifier.polarity, 0.0, 0
    for channel, is_bipolar in enumerate(rectifier.bipolar):
        if not is_bipolar:
            total, voters = total + cubes[0, channel] / (cubes[1, channel] + 1), voters + 1
        cubes[0, channel] = cubes[1, channel] = 0.0
    skew = polarity[1] = polarity[1] + (total / voters - polarity[1]) / min(votes, VOTES_REMEMBERED)
    if not 0 <= skew <= INVERTED_SKEW:
        polarity[0] = 1.0 if skew > 0 else -1.0


@subkernel
def _add_cubes(slope: Counts, cubes: Floats) -> None:
    for row in range(len(slope)):
        for channel in range(slope.shape[1]):
            value = float(slope[row, channel])
            cubes[0, channel] += value * value * value
            cubes[1, channel] += value * value * abs(value)
