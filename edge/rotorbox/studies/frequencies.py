"""The dominant frequency (DF) of smooth signals: body-surface leads, and heart potentials made from them.

These have no sharp deflections for an envelope to follow, so the spectrum is that of the signal itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from rotorbox.arrays import Floats, Mask
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.studies.signals import band_pass

SMOOTH_RATE_HZ = 100
SEGMENT_S = 4.0
BIN_HZ = 0.025
SEARCH_HZ = (2.0, 15.0)
PEAK_SHARE = 0.2
"""A peak lower than this share of the tallest is nobody's fundamental."""
HARMONIC_TOLERANCE_HZ = 0.2
ATRIAL_BAND_HZ = (2.0, 20.0)
RECORDED_BAND_HZ = (2.0, 45.0)
MIN_ATRIAL_SHARE = 0.6
"""White noise has 0.42 of the recorded band's power in the atrial band."""
CLEAR_PEAK = 20.0
"""Times the median power. The tallest peak of noise rarely reaches this."""
MAX_SIZE = 30.0
"""As a multiple of the median channel's RMS."""
FLAT = 1e-6


class Spectrum(NamedTuple):
    frequencies_hz: Floats
    power: Floats
    """Channels x frequencies."""


def smoothed(values: Floats, band_hz: tuple[float, float]) -> Floats:
    """From the detection rate to `SMOOTH_RATE_HZ`. A constant channel becomes exactly zero."""
    return band_pass(values - values[0], band_hz)[:: DETECTION_RATE_HZ // SMOOTH_RATE_HZ]


def welch(smooth: Floats) -> Spectrum:
    """Hamming segments of 4 s, half overlapping, which resolve peaks about 0.4 Hz apart."""
    segment, points = min(round(SEGMENT_S * SMOOTH_RATE_HZ), len(smooth)), round(SMOOTH_RATE_HZ / BIN_HZ)
    frequencies_hz, power = signal.welch(smooth.T, SMOOTH_RATE_HZ, "hamming", segment, nfft=points)
    shown = frequencies_hz <= ATRIAL_BAND_HZ[1]
    return Spectrum(frequencies_hz[shown], power[:, shown])


def dominant_hz(spectrum: Spectrum, drop_harmonics: bool = True) -> Floats:
    """Each channel's tallest peak that is not a multiple of another. NaN for a channel with no peak."""
    frequencies_hz, power = spectrum
    peaks = (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
    heights = np.where(peaks & (frequencies_hz >= SEARCH_HZ[0]) & (frequencies_hz <= SEARCH_HZ[1]), power, 0)
    result = np.full(len(power), np.nan)
    for channel in np.flatnonzero(heights.any(axis=1)):
        tall = np.flatnonzero(heights[channel] >= PEAK_SHARE * heights[channel].max())
        if drop_harmonics:
            tall = tall[~_harmonics(frequencies_hz[tall])]
        result[channel] = round(frequencies_hz[tall[heights[channel, tall].argmax()]], 6)
    return result


def _harmonics(peaks_hz: Floats) -> Mask:
    multiples = np.rint(peaks_hz[:, None] / peaks_hz)
    near = np.abs(peaks_hz[:, None] - multiples * peaks_hz) <= HARMONIC_TOLERANCE_HZ
    return np.asarray((near & (multiples >= 2)).any(axis=1))


def looks_atrial(values: Floats, max_size: float = MAX_SIZE) -> Mask:
    """The quality gate for smooth signals, which the electrogram forest was not trained on.

    False for a channel that is flat, far larger than the rest, or broadband noise with no clear peak.
    """
    power = np.abs(np.fft.rfft((values - values[0]) * np.hanning(len(values))[:, None], axis=0)) ** 2
    frequencies_hz = np.fft.rfftfreq(len(values), 1 / DETECTION_RATE_HZ)
    atrial, wide = (
        power[(frequencies_hz >= low) & (frequencies_hz <= high)]
        for low, high in (ATRIAL_BAND_HZ, RECORDED_BAND_HZ)
    )
    recorded, peaked = wide.sum(axis=0), atrial.max(axis=0) > CLEAR_PEAK * np.median(wide, axis=0)
    typical = np.median(recorded[recorded > 0]) if recorded.any() else 0.0
    sized = (recorded > FLAT**2 * typical) & (recorded / max_size**2 <= typical)
    return np.asarray(sized & (peaked | (atrial.sum(axis=0) > MIN_ATRIAL_SHARE * recorded)))
