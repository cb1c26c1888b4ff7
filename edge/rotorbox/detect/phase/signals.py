"""Each electrode's analytic signal, as a stream.

The Hilbert transform needs the whole record. A complex band-pass filter, which passes only positive
frequencies, gives the same analytic signal after a fixed delay. Ours is a Hann window a whole number of
cycles long, which has zeros at 0 Hz and at every harmonic.
"""

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Mask
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.jit import kernel

LOWEST_HZ, HIGHEST_HZ = 2.0, 20.0
HILBERT_BAND_HZ = 2.0
HANN_BAND = 1.44
"""A Hann window's half-power bandwidth times its length."""
RECOMPOSED_CYCLES = 2
"""Kuklik's one-cycle sine, followed by a Hilbert transform, spreads each deflection about this far."""
HISTORY_SAMPLES = round(1.2 * DETECTION_RATE_HZ)


def hilbert_cycles(frequency_hz: float) -> int:
    """The window that passes the thesis's 2 Hz band."""
    return max(2, round(frequency_hz * HANN_BAND / HILBERT_BAND_HZ))


class AnalyticSignal:
    def __init__(self, channels: int) -> None:
        self._history = History(HISTORY_SAMPLES, (channels,), np.float64)

    def add(self, samples: Floats) -> None:
        samples = samples[-HISTORY_SAMPLES:]
        _copy_finite(samples, self._history.grow(len(samples)))

    def at(self, ago: int, frequency_hz: float, cycles: int) -> NDArray[np.complex128] | None:
        """The value `ago` samples before the newest, or None if there is not yet enough signal.

        It is measured half a window earlier and carried forward at `frequency_hz`, so that the phase does
        not jump when the window's length changes.
        """
        length = round(cycles * DETECTION_RATE_HZ / frequency_hz)
        if min(self._history.end, HISTORY_SAMPLES) - ago < length:
            return None
        return _band_pass(self._history.latest(length + ago)[:length], frequency_hz)


@kernel
def polar_parts(analytic: NDArray[np.complex128], good: Mask) -> tuple[Floats, Floats, Mask]:
    """Each electrode's phase and amplitude, and whether it is good and has a phase."""
    phase, sizes, usable = np.empty(len(good)), np.empty(len(good)), np.empty(len(good), dtype=np.bool_)
    for electrode, value in enumerate(analytic):
        phase[electrode], sizes[electrode] = np.arctan2(value.imag, value.real), abs(value)
        usable[electrode] = good[electrode] and value != 0
    return phase, sizes, usable


@kernel
def _copy_finite(samples: Floats, rows: Floats) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            rows[row, column] = samples[row, column] if np.isfinite(samples[row, column]) else 0.0


@kernel
def _band_pass(rows: Floats, frequency_hz: float) -> NDArray[np.complex128]:
    """Each column's value at the last row, through a window as long as the rows."""
    real, imaginary = np.zeros(rows.shape[1]), np.zeros(rows.shape[1])
    for row in range(len(rows)):
        lag = len(rows) - 1 - row
        window = np.sin(np.pi * (lag + 0.5) / len(rows)) ** 2 * (4 / len(rows))
        angle = 2 * np.pi * frequency_hz / DETECTION_RATE_HZ * lag
        cosine, sine = window * np.cos(angle), window * np.sin(angle)
        for column in range(len(real)):
            real[column] += cosine * rows[row, column]
            imaginary[column] += sine * rows[row, column]
    return real + 1j * imaginary
