"""Whole-record signal handling that the offline studies share. Signals are samples x channels."""

from fractions import Fraction

import numpy as np
from scipy import signal

from rotorbox.arrays import Floats, Mask
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.errors import InputError
from rotorbox.formats.recording import Recording

FILTER_ORDER = 4
PAD_S = 2.0
MAX_MISSING = 0.05
RATES_HZ = (125, 50_000)


def checked_rate(name: str, rate_hz: float) -> float:
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(f"{name}: the rate is {rate_hz:g} Hz, and must be {RATES_HZ[0]} to {RATES_HZ[1]} Hz")
    return rate_hz


def bridge_gaps(values: Floats) -> Floats:
    """Straight lines across missing samples. A channel with no sample at all becomes zero."""
    finite = np.isfinite(values)
    bridged = np.where(finite, values, 0.0)
    for channel in np.flatnonzero(finite.any(axis=0) & ~finite.all(axis=0)):
        known = np.flatnonzero(finite[:, channel])
        bridged[:, channel] = np.interp(np.arange(len(values)), known, values[known, channel])
    return bridged


def band_pass(values: Floats, band_hz: tuple[float, float], rate_hz: float = DETECTION_RATE_HZ) -> Floats:
    """Zero-phase Butterworth. The ends are mirrored, which rings less than extrapolating a noisy sample."""
    sections = signal.butter(FILTER_ORDER, band_hz, "bandpass", fs=rate_hz, output="sos")
    pad = min(round(PAD_S * rate_hz), len(values) - 1)
    return np.asarray(signal.sosfiltfilt(sections, values, axis=0, padtype="even", padlen=pad))


def at_detection_rate(values: Floats, rate_hz: float) -> Floats:
    """Resampled to 500 Hz, and NaN where the input is missing."""
    if rate_hz == DETECTION_RATE_HZ:
        return values
    ratio = Fraction(DETECTION_RATE_HZ / rate_hz).limit_denominator(5000)
    bridged = bridge_gaps(values)
    # An offset would leak through the interpolation filter as a ripple.
    offsets = bridged.mean(axis=0)
    result = signal.resample_poly(bridged - offsets, *ratio.as_integer_ratio(), axis=0, padtype="edge")
    nearest = np.minimum(np.rint(np.arange(len(result)) / float(ratio)).astype(int), len(values) - 1)
    return np.where(np.isfinite(values)[nearest], result + offsets, np.nan)


def read_span(recording: Recording, start_s: float, duration_s: float) -> Floats:
    """As much of the span as there is."""
    start = round(start_s * recording.rate_hz)
    return recording.read(start, start + round(duration_s * recording.rate_hz))


def mostly_present(values: Floats) -> Mask:
    """The channels whose gaps are short enough to bridge."""
    return np.asarray((~np.isfinite(values)).mean(axis=0) <= MAX_MISSING)
