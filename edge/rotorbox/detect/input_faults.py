"""Input faults that cannot wait for the quality forest: dead, faded, clipped and swamped channels."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers, Mask
from rotorbox.channels import FULL_SCALE
from rotorbox.dsp.loops import copied
from rotorbox.dsp.ordering import sort_columns
from rotorbox.dsp.rates import STEP_S
from rotorbox.jit import subkernel

STEPS_PER_SECOND = round(1 / STEP_S)
SECONDS = 9
"""A channel's usual swing is the median of this many seconds' largest."""
SURGE_FACTOR = 6.0
SURGE_MV = 6.0
"""A smaller swing is no surge, however quiet the channel was: the catheter may just have touched the wall."""
RAIL = FULL_SCALE - FULL_SCALE // 50
PLATEAU_MV = 1.0
PLATEAU_SHARE = 0.4
PLATEAU_DEPTH = 0.002
"""Samples this close to an extreme, as a share of the channel's range, are an amplifier's clipping."""
DEAD_STEPS = 2 * STEPS_PER_SECOND
FADED_SHARE, FADED_STEPS = 0.15, round(1.5 / STEP_S)
"""A channel that stays under this share of its usual swing for longer than a slow heartbeat has lost its
signal. By the time that the small swing is the usual one, the forest has rated a whole window of it."""
FROZEN_STEPS = 8
"""One channel may rest between beats; when all stand still at once, the input has frozen."""


class InputWatch(NamedTuple):
    mv_per_count: float
    swings: Floats
    """Each channel's largest in each of the last seconds, which take the rows in turn."""
    usual: Floats
    extremes: Floats
    still_steps: Integers
    faded_steps: Integers

    @classmethod
    def of(cls, channels: int, mv_per_count: float) -> "InputWatch":
        return cls(
            float(mv_per_count),
            swings=np.zeros((SECONDS, channels)),
            usual=np.full(channels, np.inf),
            extremes=np.zeros((2, channels)),
            still_steps=np.full(channels, DEAD_STEPS, dtype=np.int64),
            faded_steps=np.zeros(channels, dtype=np.int64),
        )


@subkernel
def watch_inputs(watch: InputWatch, raw: Counts, valid: Mask, step: int) -> tuple[Mask, Mask]:
    """Which channels are alive, and which overloaded. Only valid samples count, and no further column."""
    mv_per_count, _, usual, extremes, still_steps, faded_steps = watch
    least_surge, least_plateau = SURGE_MV / mv_per_count, PLATEAU_MV / mv_per_count
    swings = _this_second(watch, step)
    if step == 0:
        for channel in range(len(usual)):
            extremes[0, channel] = extremes[1, channel] = raw[0, channel] * valid[0, channel]
    alive, overloaded = np.empty(len(usual), dtype=np.bool_), np.empty(len(usual), dtype=np.bool_)
    lows, highs = _ranges(raw, valid, len(usual))
    frozen = True
    for channel in range(len(usual)):
        low, high = lows[channel], highs[channel]
        still_steps[channel] = 0 if high > low else still_steps[channel] + 1
        faint = high - low < FADED_SHARE * usual[channel] < np.inf
        faded_steps[channel] = faded_steps[channel] + 1 if faint else 0
        frozen &= still_steps[channel] >= FROZEN_STEPS
        overloaded[channel] = False
        if high < low:
            continue
        swings[channel] = max(swings[channel], high - low)
        shrink = (extremes[1, channel] - extremes[0, channel]) * STEP_S / 4
        bottom = extremes[0, channel] = min(extremes[0, channel] + shrink, low)
        top = extremes[1, channel] = max(extremes[1, channel] - shrink, high)
        depth, pinned = PLATEAU_DEPTH * (top - bottom), 0
        reaches_top = high > least_plateau and top - high < 50 * depth
        reaches_bottom = low < -least_plateau and low - bottom < 50 * depth
        if top - bottom > least_plateau and (reaches_top or reaches_bottom):
            for row in range(len(raw)):
                value = raw[row, channel]
                at_top, at_bottom = (
                    reaches_top & (high - value <= depth),
                    reaches_bottom & (value - low <= depth),
                )
                pinned += valid[row, channel] & (at_top | at_bottom)
        surge = high - low > max(SURGE_FACTOR * usual[channel], least_surge)
        overloaded[channel] = surge or pinned >= PLATEAU_SHARE * len(raw) or high >= RAIL or low <= -RAIL
    for channel in range(len(usual)):
        alive[channel] = still_steps[channel] < (FROZEN_STEPS if frozen else DEAD_STEPS)
        alive[channel] &= faded_steps[channel] < FADED_STEPS
    return alive, overloaded


@subkernel
def _this_second(watch: InputWatch, step: int) -> Floats:
    """Its row of swings. As each second begins, the usual swing is brought up to date."""
    second, within = divmod(step, STEPS_PER_SECOND)
    swings: Floats = watch.swings[second % SECONDS]
    if within == 0 and second > 0:
        known = copied(watch.swings[:second])
        sort_columns(known)
        for channel in range(len(swings)):
            watch.usual[channel], swings[channel] = known[len(known) // 2, channel], 0.0
    return swings


@subkernel
def _ranges(raw: Counts, valid: Mask, channels: int) -> tuple[Counts, Counts]:
    """Each channel's least and greatest valid sample. With none, the least is the greater."""
    lows, highs = np.full(channels, FULL_SCALE, np.int32), np.full(channels, -FULL_SCALE - 1, np.int32)
    for row in range(len(raw)):
        for channel in range(channels):
            value, counts = raw[row, channel], valid[row, channel]
            lows[channel] = min(lows[channel], value if counts else np.int32(FULL_SCALE))
            highs[channel] = max(highs[channel], value if counts else np.int32(-FULL_SCALE - 1))
    return lows, highs
