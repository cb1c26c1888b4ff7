"""Pacing spikes, which repeat with every beat and so would pass for early potentials."""

import numpy as np

from rotorbox.arrays import Mask
from rotorbox.jit import kernel
from rotorbox.studies.lava.samples import Singles, as_rows, extremes, places, quantile, widen

STEP_S = 0.001
LEAST_STEP_MV = 0.08
NOISE_FACTOR = 10.0
"""Times the median step."""
CONTEXT_STEPS = 7
ECG_ABRUPTNESS, POLE_ABRUPTNESS = 0.35, 0.6
"""The share of the nearby swing that a spike makes in one step, and that the heart cannot."""
BEFORE_S, AFTER_S = 0.003, 0.008


def step_lag(rate_hz: float) -> int:
    """A step is the change over this many samples, which is about a millisecond."""
    return max(1, round(STEP_S * rate_hz))


def usual_step_mv(values: Singles, rate_hz: float) -> Singles:
    """The median size of a step, which noise decides. A sample of the steps is enough to find it."""
    lag, stride = step_lag(rate_hz), 1 + 2 * (values.shape[-1] // 800)
    return quantile(np.abs(values[..., lag::stride] - values[..., :-lag:stride]), 0.5)


def ecg_spikes(ecg: Singles, rate_hz: float) -> Mask:
    return _spanned(_abrupt(ecg, rate_hz, ECG_ABRUPTNESS), rate_hz)


def common_spikes(signals: Singles, rate_hz: float) -> Mask:
    """For a stimulus that the ECG lead misses: a jump that both poles share, so smaller between them.

    `signals` is sites x rows x samples, with the bipolar signal first.
    """
    if signals.shape[1] < 3:
        return np.zeros(signals[:, 0].shape, dtype=bool)
    means = signals[:, 1] + signals[:, 2]
    means /= 2
    shared = _abrupt(means, rate_hz, POLE_ABRUPTNESS)
    sites, at = places(shared)
    sizes = np.abs(signals[sites, :, at] - signals[sites, :, at - step_lag(rate_hz)])
    shared[sites, at] = sizes[:, 1:].min(axis=1) > sizes[:, 0]
    return _spanned(shared, rate_hz)


def _abrupt(values: Singles, rate_hz: float, share: float) -> Mask:
    rows = as_rows(values)
    least_mv = np.maximum(LEAST_STEP_MV, NOISE_FACTOR * usual_step_mv(rows, rate_hz))
    return _abrupt_steps(rows, step_lag(rate_hz), least_mv, np.float32(share)).reshape(values.shape)


@kernel
def _abrupt_steps(rows: Singles, lag: int, least_mv: Singles, share: np.float32) -> Mask:
    marks = np.zeros(rows.shape, dtype=np.bool_)
    for row in range(len(rows)):
        values, later, least = rows[row], rows[row, lag:], least_mv[row]
        for at in range(len(later)):
            size = abs(later[at] - values[at])
            if size > least:
                lowest, highest = extremes(values, at + lag, CONTEXT_STEPS * lag)
                marks[row, at + lag] = size > share * (highest - lowest)
    return marks


def _spanned(marks: Mask, rate_hz: float) -> Mask:
    return widen(marks, round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
