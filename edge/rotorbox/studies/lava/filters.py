"""Zero-phase filters on a few seconds of signal. Time runs along the last axis, and scales are in samples.

A filter is a Gaussian window, or one of its derivatives, and its scale is the standard deviation. Each is
applied as a product of matrices, which for taps this few is as quick as an FFT, and can be applied to a few
samples alone.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.jit import kernel
from rotorbox.studies.lava.samples import Singles, as_rows, copy_stretch, site_windows

Shape = Callable[[float], Floats]
"""From a scale to rows of taps."""

BLOCK = 32
WINDOW_REACH, WAVELET_REACH = 4, 6
"""In scales, either side of the middle."""


def smooth(scale: float) -> Floats:
    window = np.exp(-((_offsets(WINDOW_REACH * scale) / scale) ** 2) / 2)
    return np.asarray(window[None] / window.sum())


def slope(scale: float) -> Floats:
    """For each sample."""
    offsets = _offsets(WINDOW_REACH * scale)
    taps = offsets * smooth(scale)
    return np.asarray(taps / (taps @ offsets))


def detail(scale: float) -> Floats:
    """What smoothing would take away."""
    return np.asarray((_offsets(WINDOW_REACH * scale) == 0) - smooth(scale))


def wavelet(scale: float) -> Floats:
    """Both parts of the analytic fourth derivative. Its size peaks once for a deflection of any phases."""
    offsets = _offsets(WAVELET_REACH * scale)
    size = 16 * len(offsets)
    x = 2 * np.pi * scale * np.fft.rfftfreq(size)
    analytic = np.fft.ifft(2 * x**4 * np.exp(-x * x / 2), size)[-offsets]
    taps = np.array([analytic.real, analytic.imag])
    # Cutting the tails off would let slow waves through, so they are taken out again.
    slow = np.linalg.qr(np.vander(offsets / scale, 4))[0]
    return np.asarray(taps - taps @ slow @ slow.T)


def _offsets(reach: float) -> Integers:
    return np.arange(-round(reach), round(reach) + 1)


def filtered(values: Singles, shape: Shape, scale: float, span: slice = slice(None)) -> Singles:
    """The samples of `span`, with a new first axis for the rows of taps. The end samples are repeated."""
    bands, count = _bands(shape, scale, BLOCK), values.shape[-1]
    start, stop, _ = span.indices(count)
    reach, blocks = (bands.shape[1] - BLOCK) // 2, -((start - stop) // BLOCK)
    outputs = _block_inputs(as_rows(values), start - reach, blocks, bands.shape[1]) @ bands
    return np.asarray(outputs.reshape(len(bands), *values.shape[:-1], -1)[..., : stop - start])


def filtered_round(
    values: Singles, sites: Integers, centres: Integers, reach: int, shape: Shape, scale: float
) -> Singles:
    """Of sites x rows x samples, only within `reach` of each centre: taps x centres x rows x samples."""
    bands = _bands(shape, scale, 2 * reach + 1)
    inputs = site_windows(np.ascontiguousarray(values), sites, centres, bands.shape[1] // 2)
    outputs = inputs.reshape(-1, bands.shape[1]) @ bands
    return np.asarray(outputs.reshape(len(bands), *inputs.shape[:2], 2 * reach + 1))


@lru_cache(maxsize=32)
def _bands(shape: Shape, scale: float, outputs: int) -> Singles:
    """For each row of taps, the matrix that makes this many outputs from the inputs round them."""
    taps = shape(scale)
    bands = np.zeros((len(taps), taps.shape[1] + outputs - 1, outputs), dtype=np.float32)
    for output in range(outputs):
        bands[:, output : output + taps.shape[1], output] = taps
    return bands


@kernel
def _block_inputs(rows: Singles, start: int, blocks: int, length: int) -> Singles:
    """For each row, and each block of its outputs, the samples that go into them."""
    inputs = np.empty((len(rows) * blocks, length), dtype=np.float32)
    for row in range(len(rows)):
        for block in range(blocks):
            copy_stretch(rows[row], start + block * BLOCK, inputs[row * blocks + block])
    return inputs


def magnitude(parts: Singles) -> Singles:
    """Of a wavelet's output."""
    return _hypotenuses(parts[0].ravel(), parts[1].ravel()).reshape(parts.shape[1:])


@kernel
def _hypotenuses(one: Singles, other: Singles) -> Singles:
    found = np.empty(len(one), dtype=np.float32)
    for at in range(len(one)):
        found[at] = np.sqrt(one[at] * one[at] + other[at] * other[at])
    return found
