"""Wavefront candidates, their fuzzy scores, and fractionation windows.

The patent takes candidates from the unipolar downstrokes. In scar those ride on a far field many times their
size, so here they are the sharp deflections of the bipolar signal, and the unipolar signals vouch for them.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.studies.lava.filters import Scales, local_peaks, quantile, windows
from rotorbox.studies.lava.stimuli import STEP_S, steps

SHARP_SCALE_S, BLUNT_SCALE_S = 0.0035, 0.007
BLUNT_LEAK = 0.16
"""A far-field deflection shows this much in the sharp wavelet, beside its size in the blunt one."""
DETAIL_SCALE_S, POLE_DETAIL_SCALE_S = 0.008, 0.004
STROKE_REACH_S = 0.007
SEPARATION_S = 0.004
NOISE_QUANTILE, NOISE_AT_QUANTILE = 0.35, 0.928
"""The envelope of Gaussian noise is Rayleigh's: 35% of it lies below 0.928 sigma."""
NOISE_IN_PEAK = 1.5
LEAST_NOISE_MV = 0.001
MEAN_FREQUENCY = 2.35
"""Radians, in the wavelet's output, for each standard deviation of a biphasic Gaussian deflection."""

# Each membership rises from 0 at its first number to 1 at its second.
HEIGHT_MV = (0.005, 0.025)
HEIGHT_OVER_NOISE = (3.5, 4.8)
WIDTH_S = (0.016, 0.009)
SLOPE_MV_PER_S = (0.5, 3.0)
STEPS_TO_RISE = (1.1, 1.35)
"""Tissue takes longer over its stroke than a stimulus or a static discharge does."""
POLE_SHARE = (0.04, 0.2)
"""Of the bipolar height or slope: what lies between two poles must show at one of them."""
POLE_WIDTH_S = (0.03, 0.01)

FRACTIONATION_SHARE = 0.15
"""Of the tallest sharp activity in the stretch: its edges are lower."""
FRACTIONATION_PAUSE_S = 0.012
SHORTEST_FRACTIONATION_S = 0.025
FRACTIONATION_SCORE = 30.0


class Candidates(NamedTuple):
    """Parallel arrays, in order of time."""

    times_s: Floats
    scores: Floats
    heights_mv: Floats
    widths_s: Floats
    slopes_mv_per_s: Floats
    sharpness_mv: Floats

    def take(self, chosen: Mask | Integers) -> "Candidates":
        return Candidates(*(column[chosen] for column in self))


class Activity(NamedTuple):
    candidates: Candidates
    fractionation_s: Floats
    """Rows of start and end."""
    blunt_mv: Floats
    """The envelope of the bipolar signal's slower deflections."""
    noise_mv: float


def find_activity(signals: Scales, rate_hz: float, blanked: Mask) -> Activity:
    """The rows of `signals` are the bipolar signal, then any unipolar ones."""
    bipolar = signals.row(0)
    sharp, blunt_mv = bipolar.wavelet(SHARP_SCALE_S), np.abs(bipolar.wavelet(BLUNT_SCALE_S))
    envelope_mv = np.abs(sharp)
    usable_mv = envelope_mv if blanked.all() else envelope_mv[~blanked]
    noise_mv = max(float(quantile(usable_mv[::2], NOISE_QUANTILE)) / NOISE_AT_QUANTILE, LEAST_NOISE_MV)
    # Noise is as large in the blunt wavelet, where it is no far field.
    excess_mv = np.where(blanked, 0, envelope_mv - BLUNT_LEAK * np.maximum(blunt_mv - 2 * noise_mv, 0))
    peaks = local_peaks(excess_mv, HEIGHT_OVER_NOISE[0] * noise_mv, round(SEPARATION_S * rate_hz))

    turn = np.angle(sharp[peaks + 1] * sharp[peaks].conj()) + np.angle(sharp[peaks] * sharp[peaks - 1].conj())
    spread_s = MEAN_FREQUENCY / np.maximum(turn * rate_hz / 2, 1.0)
    widths_s = 2 * np.sqrt(np.maximum(spread_s**2 - SHARP_SCALE_S**2, STEP_S**2))
    heights_mv, slopes_mv_per_s, rise = _bipolar_strokes(bipolar.detail(DETAIL_SCALE_S), peaks, rate_hz)
    # A swing counts only so far as it is sharp, and stands above the noise.
    heights_mv = np.minimum(heights_mv, 2 * (excess_mv[peaks] - NOISE_IN_PEAK * noise_mv))
    scores = (
        100
        * _rising(heights_mv, HEIGHT_MV)
        * _rising(excess_mv[peaks] / noise_mv, HEIGHT_OVER_NOISE)
        * _rising(widths_s, WIDTH_S)
        * _rising(slopes_mv_per_s, SLOPE_MV_PER_S)
        * _rising(rise, STEPS_TO_RISE)
        * _unipolar_membership(signals.detail(POLE_DETAIL_SCALE_S), peaks, rate_hz)
    )
    found = Candidates(peaks / rate_hz, scores, heights_mv, widths_s, slopes_mv_per_s, excess_mv[peaks])
    return Activity(found, _fractionation(excess_mv, noise_mv, found, rate_hz), blunt_mv, noise_mv)


def _rising(values: Floats, limits: tuple[float, float]) -> Floats:
    return np.minimum(np.maximum((values - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)


def _bipolar_strokes(detail: Floats, peaks: Integers, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """Height, slope, and the steps that the stroke takes. Its sign only tells the wave's direction."""
    reach, sizes = round(STROKE_REACH_S * rate_hz), np.abs(steps(detail, rate_hz))
    heights_mv = np.ptp(windows(detail, peaks, reach), axis=-1)
    steps_mv = windows(sizes, peaks, reach - 1).max(axis=-1)
    beyond_noise_mv = np.maximum(steps_mv - 4 * quantile(sizes[::3], 0.5), 1e-9)
    return heights_mv, steps_mv / max(STEP_S, 1 / rate_hz), heights_mv / beyond_noise_mv


def _unipolar_membership(details: Floats, peaks: Integers, rate_hz: float) -> Floats:
    """For the downstroke's height, slope and width at the better pole; 1 without a unipolar signal."""
    if len(details) == 1:
        return np.ones(len(peaks))
    around = windows(details, peaks, round(STROKE_REACH_S * rate_hz))
    heights_mv = (np.maximum.accumulate(around, axis=-1) - around).max(axis=-1) + 1e-9
    slopes = np.maximum(-steps(around, rate_hz).min(axis=-1), 1e-9) / max(STEP_S, 1 / rate_hz)
    size = np.minimum(
        _rising(heights_mv[1:] / heights_mv[0], POLE_SHARE), _rising(slopes[1:] / slopes[0], POLE_SHARE)
    )
    return np.asarray((size * _rising(heights_mv[1:] / slopes[1:], POLE_WIDTH_S)).max(axis=0))


def _fractionation(excess_mv: Floats, noise_mv: float, found: Candidates, rate_hz: float) -> Floats:
    """Stretches of sharp activity that outlast one deflection, and hold two or more candidates."""
    times_s = found.times_s[found.scores > FRACTIONATION_SCORE]
    pause, spans_s = FRACTIONATION_PAUSE_S * rate_hz, []
    if len(times_s) > 1:
        active = np.flatnonzero(excess_mv > HEIGHT_OVER_NOISE[0] * noise_mv)
        for stretch in _runs(active, pause, rate_hz):
            tall = stretch[excess_mv[stretch] > FRACTIONATION_SHARE * excess_mv[stretch].max()]
            spans_s += [(run[0] / rate_hz, run[-1] / rate_hz) for run in _runs(tall, pause, rate_hz)]
    held = [span for span in spans_s if np.count_nonzero((times_s >= span[0]) & (times_s <= span[1])) >= 2]
    return np.array(held).reshape(-1, 2)


def _runs(samples: Integers, pause: float, rate_hz: float) -> list[Integers]:
    """The groups, parted by pauses, that last long enough to be fractionation."""
    ends = [0, *(np.flatnonzero(samples[1:] - samples[:-1] > pause) + 1).tolist(), len(samples)]
    runs = (samples[start:stop] for start, stop in pairwise(ends))
    return [run for run in runs if run[-1] - run[0] >= SHORTEST_FRACTIONATION_S * rate_hz]
