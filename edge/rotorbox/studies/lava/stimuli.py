"""Pacing spikes, which repeat with every beat and so would pass for early potentials."""

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.studies.lava.filters import quantile, widen, windows

STEP_S = 0.001
LEAST_STEP_MV = 0.08
NOISE_FACTOR = 10.0
"""Times the median step."""
CONTEXT_STEPS = 7
ECG_ABRUPTNESS, POLE_ABRUPTNESS = 0.35, 0.6
"""The share of the nearby swing that a spike makes in one step, and that the heart cannot."""
BEFORE_S, AFTER_S = 0.003, 0.008


def steps(values: Floats, rate_hz: float) -> Floats:
    """The change over about a millisecond, up to each sample."""
    lag, change = _lag(rate_hz), np.zeros_like(values)
    change[..., lag:] = values[..., lag:] - values[..., :-lag]
    return change


def ecg_spikes(ecg: Floats, rate_hz: float) -> Mask:
    return _spanned(_abrupt(ecg, rate_hz, ECG_ABRUPTNESS), rate_hz)


def common_spikes(bipolar: Floats, poles: Floats, rate_hz: float) -> Mask:
    """For a stimulus that the ECG lead misses: a jump that both poles share, so smaller between them."""
    if len(poles) < 2:
        return np.zeros(len(bipolar), dtype=bool)
    shared = _abrupt(poles.mean(axis=0), rate_hz, POLE_ABRUPTNESS)
    if shared.any():
        shared &= np.abs(steps(poles, rate_hz)).min(axis=0) > np.abs(steps(bipolar, rate_hz))
    return _spanned(shared, rate_hz)


def _abrupt(values: Floats, rate_hz: float, share: float) -> Mask:
    sizes = np.abs(steps(values, rate_hz))
    marks: Mask = sizes > max(LEAST_STEP_MV, NOISE_FACTOR * float(quantile(sizes[::3], 0.5)))
    if not marks.any():
        return marks
    around = windows(values, np.flatnonzero(marks), CONTEXT_STEPS * _lag(rate_hz))
    marks[marks] = sizes[marks] > share * np.ptp(around, axis=1)
    return marks


def _lag(rate_hz: float) -> int:
    return max(1, round(STEP_S * rate_hz))


def _spanned(marks: Mask, rate_hz: float) -> Mask:
    return widen(marks, round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
