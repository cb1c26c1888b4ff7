"""What the quality forest looks at: Costoya Sánchez's 30 features (thesis, section 3.3.1), and eight more.

None depends on a signal's scale or sign. Departures from the thesis:
- "Filtered" is the pipeline's cleaned signal at full bandwidth, since 2-20 Hz removes the sharp deflection
  that tells contact from far field. Only the correlation between neighbours keeps that band.
- The envelope is the rectified slope, as for the pipeline's DF: 2-20 Hz and 40-250 Hz in series leave nothing.
- Occupancy follows equations 3-7 and not their prose, under which it would be the same for every signal.
- A spectrum is one Hamming periodogram, since the shortest window is a single Welch segment long.
- The mains band follows the mains.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from rotorbox.arrays import Floats, Mask
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.jit import kernel

Singles = NDArray[np.float32]

FEATURE_SET = "egm-1"
"""Stored in each model. It changes whenever a feature does."""
BANDS = ("below_1", "below_2", "below_3", "3_to_12", "12_to_mains", "mains", "above_mains")
THESIS_FEATURES = (
    "slope_max_to_mean", "slope_max_to_p95", "kurtosis", "entropy",
    "time_below_mean", "time_below_95", "time_below_90", "time_below_10", "time_below_5",
    *(f"envelope_{band}" for band in BANDS), *(f"raw_to_clean_{band}" for band in BANDS),
    "df", "raw_df", "power_at_df", "power_at_harmonics", "power_at_subharmonics",
    "neighbour_correlation", "neighbour_spectral_correlation",
)  # fmt: skip
FEATURES = (
    *THESIS_FEATURES, "window_s", "contrast", "sharpness", "time_at_rail", "hiss",
    "relative_rms", "relative_deflections", "relative_floor",
)  # fmt: skip
SPATIAL = tuple(name for name in FEATURES if name.startswith(("neighbour", "relative")))
NO_NEIGHBOURS = -2.0
"""Stands for each spatial feature of a channel that has no place in a layout."""

FFT_SAMPLES = 2048
BIN_HZ = DETECTION_RATE_HZ / FFT_SAMPLES
ENVELOPE_STRIDE = 4
DF_RANGE_HZ = (0.7, 15.0)
ACTIVITY_BAND_HZ = (2.0, 20.0)
HISS_BANDS_HZ = (25.0, 125.0)
"""Hiss is the share of the power above the first frequency that lies above the second."""
MAINS_HALF_WIDTH_HZ = 2.0
LEVELS, SLOPE_LEVELS = 20, 256
RAIL_MARGIN = 0.01
TINY = 1e-18


def extract(raw_mv: Singles, clean_mv: Singles, mains_hz: float | None, neighbours: Mask) -> Singles:
    """Channels x `FEATURES`, from windows of channels x samples."""
    channels, samples = clean_mv.shape
    raw_mv, clean_mv = _centred(raw_mv), _centred(clean_mv)
    shape, sizes = np.empty((channels, 9)), np.empty((channels, 3))
    envelope = np.empty((channels, samples // ENVELOPE_STRIDE - 1), dtype=np.float32)
    _describe(clean_mv, shape, sizes, envelope)
    rms, deflections, floor = sizes.T
    clean_spectrum = _spectrum(clean_mv, FFT_SAMPLES)
    raw_power, clean_power = _power(_spectrum(raw_mv, FFT_SAMPLES)), _power(clean_spectrum)
    envelope_power = _power(_spectrum(_centred(envelope), FFT_SAMPLES // ENVELOPE_STRIDE))
    raw_bands, clean_bands, envelope_bands = (
        _band_shares(power, mains_hz or 50) for power in (raw_power, clean_power, envelope_power)
    )
    low, high = _bins(*ACTIVITY_BAND_HZ)
    activity = np.hstack([clean_spectrum[:, low:high].real, clean_spectrum[:, low:high].imag])
    df_hz, *df_shares = _dominant(envelope_power, samples)
    middle, top = (clean_power[:, first:].sum(axis=1) for first in _bins(*HISS_BANDS_HZ))
    columns = [
        shape, envelope_bands, raw_bands / clean_bands, df_hz, raw_power.argmax(axis=1) * BIN_HZ, *df_shares,
        _likeness(activity, neighbours), _likeness(_centred(envelope_power[:, :high]), neighbours),
        np.full(channels, samples / DETECTION_RATE_HZ), deflections / floor, deflections / rms,
        _time_at_rail(raw_mv), top / middle, _relative(sizes, neighbours.any(axis=1)),
    ]  # fmt: skip
    return np.column_stack(columns).astype(np.float32)


def _centred(rows: Singles) -> Singles:
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _bins(*frequencies_hz: float) -> list[int]:
    return [int(np.ceil(hz / BIN_HZ)) for hz in frequencies_hz]


def _spectrum(rows: Singles, length: int) -> NDArray[np.complex64]:
    return np.asarray(rfft(rows * np.hamming(rows.shape[1]).astype(np.float32), length))


def _power(spectrum: NDArray[np.complex64]) -> Singles:
    return np.asarray(spectrum.real**2 + spectrum.imag**2 + np.float32(TINY))


def _band_shares(power: Singles, mains_hz: float) -> Floats:
    edges = _bins(0, 1, 2, 3, 12, mains_hz - MAINS_HALF_WIDTH_HZ, mains_hz + MAINS_HALF_WIDTH_HZ)
    bands = np.add.reduceat(power, edges, axis=1).astype(np.float64)
    total = bands.sum(axis=1, keepdims=True)
    bands[:, :3] = bands[:, :3].cumsum(axis=1)
    return np.asarray(bands / total)


def _dominant(power: Singles, samples: int) -> list[Floats]:
    """The DF, and the shares of the power at it, at its next two multiples, and at its half and third."""
    low, high = _bins(*DF_RANGE_HZ)
    peak = low + power[:, low:high].argmax(axis=1)
    running = power.cumsum(axis=1, dtype=np.float64)
    centres = np.stack([peak, 2 * peak, 3 * peak, peak // 2, peak // 3], axis=1)
    reach, rows = round(FFT_SAMPLES / samples) + 1, np.arange(len(power))[:, None]
    shares = (running[rows, centres + reach] - running[rows, np.maximum(centres - reach - 1, 0)]) / running[
        :, -1:
    ]
    return [peak * BIN_HZ, shares[:, 0], shares[:, 1:3].sum(axis=1), shares[:, 3:].sum(axis=1)]


def _likeness(rows: Singles, neighbours: Mask) -> Floats:
    """Each row's mean cosine with those of its neighbours."""
    wide = rows.astype(np.float64)
    unit = wide / (np.linalg.norm(wide, axis=1, keepdims=True) + TINY)
    counts = neighbours.sum(axis=1)
    return np.where(
        counts > 0, (unit @ unit.T * neighbours).sum(axis=1) / np.maximum(counts, 1), NO_NEIGHBOURS
    )


def _relative(sizes: Floats, placed: Mask) -> Floats:
    """Sizes against the catheter's median. Other channels may be of any kind, so they are not compared."""
    relative = np.full(sizes.shape, NO_NEIGHBOURS)
    live = placed & (sizes[:, 0] > 2 * TINY)
    if live.any():
        relative[placed] = sizes[placed] / np.median(sizes[live], axis=0)
    return relative


def _time_at_rail(raw_mv: Singles) -> Floats:
    lowest, highest = raw_mv.min(axis=1, keepdims=True), raw_mv.max(axis=1, keepdims=True)
    margin = RAIL_MARGIN * (highest - lowest)
    at_rails = [
        rail.sum(axis=1, dtype=np.int16) for rail in (raw_mv <= lowest + margin, raw_mv >= highest - margin)
    ]
    return np.asarray(np.maximum(*at_rails) / raw_mv.shape[1])


@kernel
def _describe(signals: Singles, shape: Floats, sizes: Floats, envelopes: Singles) -> None:
    """For each row: the first nine features; its rms, and its envelope's means above and below the mean."""
    samples = signals.shape[1]
    for row in range(len(signals)):
        x, envelope = signals[row], envelopes[row]
        peak = steepest = total = slopes = squares = fourths = TINY
        for i in range(samples):
            size, slope = abs(float(x[i])), abs(float(x[i] - x[max(i - 1, 0)]))
            peak, steepest = max(peak, size), max(steepest, slope)
            total, slopes = total + size, slopes + slope
            squares, fourths = squares + size * size, fourths + size * size * size * size
        levels, slope_levels, below_mean = (
            np.zeros(LEVELS + 1, np.int32),
            np.zeros(SLOPE_LEVELS + 1, np.int32),
            0,
        )
        per_level, per_slope, mean = LEVELS / peak, SLOPE_LEVELS / steepest, total / samples
        for i in range(samples):
            levels[int(abs(x[i]) * per_level)] += 1
            slope_levels[int(abs(x[i] - x[max(i - 1, 0)]) * per_slope)] += 1
            below_mean += abs(x[i]) < mean
        p95, seen = 0, 0
        while seen < 0.95 * samples:
            seen += slope_levels[p95]
            p95 += 1
        entropy = 0.0
        for count in levels:
            entropy -= count / samples * np.log2(max(count, 1) / samples)
        shape[row, 0], shape[row, 1] = steepest * samples / slopes, SLOPE_LEVELS / p95
        shape[row, 2], shape[row, 3] = fourths * samples / (squares * squares + TINY), entropy
        below_95 = samples - levels[LEVELS] - levels[LEVELS - 1]
        shape[row, 4], shape[row, 5] = below_mean / samples, below_95 / samples
        shape[row, 6] = (below_95 - levels[LEVELS - 2]) / samples
        shape[row, 7], shape[row, 8] = (levels[0] + levels[1]) / samples, levels[0] / samples
        mean = 0.0
        for k in range(len(envelope)):
            rectified = np.float32(0)
            for i in range(k * ENVELOPE_STRIDE, (k + 1) * ENVELOPE_STRIDE):
                rectified += abs(x[i + 4] + x[i + 3] - x[i + 1] - x[i])
            envelope[k] = rectified / ENVELOPE_STRIDE
            mean += envelope[k] / len(envelope)
        above, active = 0.0, 0
        for value in envelope:
            above, active = above + value * (value > mean), active + (value > mean)
        sizes[row, 0] = np.sqrt((squares - TINY) / samples) + TINY
        sizes[row, 1] = above / max(active, 1) + TINY
        sizes[row, 2] = max(mean * len(envelope) - above, 0.0) / max(len(envelope) - active, 1) + TINY
