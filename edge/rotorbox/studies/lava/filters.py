"""Zero-phase filters on a few seconds of signal. Time runs along the last axis."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rotorbox.arrays import Floats, Mask

Singles = NDArray[np.float32]

PAD_S = 0.1
MAINS_HZ = (50, 60, 100, 120, 150, 180)
HUM_ROUNDS = 3
HUM_CLIP = 2.5
"""Times the median size. Clipping keeps the heart's own deflections out of the fit."""
HUM_SETTLED = 0.12
"""Of the clipping limit: a round that finds no more than this is the last."""
SHORTEST_HUM_FIT_S = 0.5


class Scales:
    """A signal, to be looked at through Gaussian windows of any standard deviation (its scale)."""

    def __init__(self, values: Floats, rate_hz: float) -> None:
        mirrored, self._inside = _padding(values.shape[-1], round(PAD_S * rate_hz))
        self._size, self._rate_hz = len(mirrored), rate_hz
        # Without its offset, single precision holds the signal to a nanovolt, and is quicker.
        self._spectrum = fft.rfft((values - values[..., :1]).astype(np.float32).take(mirrored, axis=-1))

    def row(self, index: int | slice) -> "Scales":
        part = object.__new__(Scales)
        vars(part).update(vars(self), _spectrum=self._spectrum[index])
        return part

    def smooth(self, scale_s: float) -> Floats:
        """Less the first sample."""
        return self._through(self._window(scale_s, 0))

    def slope(self, scale_s: float) -> Floats:
        """Per second."""
        return self._through(1j * self._window(scale_s, 1)) / scale_s

    def detail(self, scale_s: float) -> Floats:
        """What smoothing would take away."""
        return self._through(1 - self._window(scale_s, 0))

    def wavelet(self, scale_s: float) -> NDArray[np.complex128]:
        """The analytic fourth derivative. Its size has one peak for a deflection, however many its phases."""
        analytic = fft.ifft(self._spectrum * (2 * self._window(scale_s, 4)), self._size)
        return np.asarray(analytic[..., self._inside], dtype=np.complex128)

    def _window(self, scale_s: float, order: int) -> Singles:
        return _window(self._size, scale_s * self._rate_hz, order)

    def _through(self, response: NDArray[Any]) -> Floats:
        return np.asarray(
            fft.irfft(self._spectrum * response, self._size)[..., self._inside], dtype=np.float64
        )


@lru_cache(maxsize=8)
def _padding(count: int, pad: int) -> tuple[NDArray[np.intp], slice]:
    """Indices that mirror a signal's ends, so that they are not steps, and where the signal is in them."""
    places = np.arange(fft.next_fast_len(count + 2 * pad, real=True)) - pad
    return np.abs((places + count - 1) % (2 * count - 2) - count + 1), slice(pad, pad + count)


@lru_cache(maxsize=64)
def _window(size: int, scale: float, order: int) -> Singles:
    x = 2 * np.pi * scale * np.fft.rfftfreq(size)
    response = x**order * np.exp(-x * x / 2)
    # Numbers too small for single precision are slow to multiply.
    return np.where(response > 1e-12, response, 0).astype(np.float32)


def quantile(values: Floats, share: float) -> Floats:
    """The nearest rank, which is many times quicker than `np.quantile` on arrays this short."""
    rank = int(share * (values.shape[-1] - 1))
    return np.partition(values, rank, axis=-1)[..., rank]


def remove_hum(values: Floats, rate_hz: float) -> Floats:
    """Subtract fitted mains sinusoids. A notch would ring after each QRS, just where late potentials lie."""
    if values.shape[-1] < SHORTEST_HUM_FIT_S * rate_hz:
        return values
    # Fitted to the differences, in which wander and slow waves are small.
    waves, inverse_gram = _hum_basis(values.shape[-1] - 1, rate_hz)
    cleaned = values.copy()
    for row in np.atleast_2d(cleaned):
        residual = change = (row[1:] - row[:-1]).astype(np.float32)
        for _ in range(HUM_ROUNDS):
            limit = HUM_CLIP * float(quantile(np.abs(residual[::7]), 0.5))
            sizes = inverse_gram @ (waves @ np.minimum(np.maximum(residual, -limit), limit))
            residual = residual - sizes @ waves
            if np.abs(sizes).max() < HUM_SETTLED * limit:
                break
        row[1:] -= np.cumsum(change - residual)
    return cleaned


@lru_cache(maxsize=4)
def _hum_basis(count: int, rate_hz: float) -> tuple[Singles, Singles]:
    """Each sinusoid may grow or fade along the record, which also follows a slightly wrong frequency."""
    angles = 2 * np.pi / rate_hz * np.outer([hz for hz in MAINS_HZ if hz < 0.45 * rate_hz], np.arange(count))
    steady = np.concatenate([np.sin(angles), np.cos(angles)])
    waves = np.concatenate([steady, steady * np.linspace(-1, 1, count)])
    return waves.astype(np.float32), np.linalg.inv(waves @ waves.T).astype(np.float32)


def bridge(values: Floats, unusable: Mask) -> Floats:
    """Rows with straight lines across their unusable samples; zeros if all are."""
    if not unusable.any():
        return values
    known, bridged = np.flatnonzero(~unusable), np.zeros_like(values)
    if len(known):
        for row, own in zip(np.atleast_2d(bridged), np.atleast_2d(values), strict=True):
            row[:] = np.interp(np.arange(len(own)), known, own[known])
    return bridged


def widen(marks: Mask, before: int, after: int) -> Mask:
    if not marks.any():
        return marks
    return np.asarray(np.convolve(marks, np.ones(before + after + 1))[before : before + len(marks)] > 0)


def windows(values: Floats, centres: NDArray[np.intp], reach: int) -> Floats:
    """The samples within `reach` of each centre, on a new last axis. The end samples are repeated."""
    return values.take(centres[:, None] + np.arange(-reach, reach + 1), axis=-1, mode="clip")


def local_peaks(values: Floats, least: float, reach: int) -> NDArray[np.intp]:
    """Those above `least`, with nothing taller within `reach`."""
    middle = values[1:-1]
    peaks = np.flatnonzero((middle > least) & (middle > values[:-2]) & (middle >= values[2:])) + 1
    return np.asarray(peaks[values[peaks] >= windows(values, peaks, reach).max(axis=1)])
