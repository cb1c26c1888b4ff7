"""Wavefront candidates, their fuzzy scores, and fractionation windows.

The patent takes candidates from the unipolar downstrokes. In scar those ride on a far field many times their
size, so here they are the sharp deflections of the bipolar signal, and the unipolar signals vouch for them.

Signals are sites x rows x samples. The first row is the bipolar signal, and any others are unipolar.
"""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.jit import kernel
from rotorbox.studies.lava.filters import detail, filtered, filtered_round, magnitude, wavelet
from rotorbox.studies.lava.samples import Singles, as_rows, local_peaks, nearest_rank
from rotorbox.studies.lava.stimuli import STEP_S, step_lag, usual_step_mv

SHARP_SCALE_S = 0.0035
BLUNT_SCALES = 2
"""The blunt wavelet is this much broader than the sharp one."""
BLUNT_LEAK = 0.16
"""A far-field deflection shows this much in the sharp wavelet, beside its size in the blunt one."""
DETAIL_SCALE_S, POLE_DETAIL_SCALE_S = 0.008, 0.004
STROKE_REACH_S = 0.007
SEPARATION_S = 0.004
NOISE_QUANTILE, NOISE_AT_QUANTILE = 0.35, 0.928
"""The envelope of Gaussian noise is Rayleigh's: 35% of it lies below 0.928 sigma."""
NOISE_STRIDE_S = 0.008
NOISE_IN_PEAK = 1.5
LEAST_NOISE_MV = 0.001
MEAN_FREQUENCY = 2.35
"""Radians, in the wavelet's output, for each standard deviation of a biphasic Gaussian deflection."""
OWN_SHARE = 0.7
"""Of its sharpness at the second pole, that a deflection must have at the first to be the first's own."""

LEAST_SCORE = 65.0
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


class Candidates(NamedTuple):
    """Parallel arrays, in order of site and then of time."""

    sites: Integers
    times_s: Floats
    scores: Floats
    heights_mv: Floats
    widths_s: Floats
    slopes_mv_per_s: Floats
    sharpness_mv: Floats

    def take(self, chosen: Mask | Integers | slice) -> "Candidates":
        return Candidates._make([column[chosen] for column in self])


class Activity(NamedTuple):
    """The arrays are sites x samples."""

    candidates: Candidates
    excess_mv: Singles
    """The sharp wavelet's envelope, less what slower deflections leak into it."""
    blunt_mv: Singles
    """The envelope of the slower deflections."""
    noise_mv: Singles
    """One column, unless it was given for each sample."""

    def at(self, sites: list[int]) -> "Activity":
        """These sites alone, which must be in order."""
        own = self.candidates.take(np.isin(self.candidates.sites, sites))
        own = own._replace(sites=np.searchsorted(sites, own.sites))
        return Activity(own, self.excess_mv[sites], self.blunt_mv[sites], self.noise_mv[sites])


def find_activity(
    signals: Singles,
    rate_hz: float,
    blanked: Mask,
    first_pole_only: bool = False,
    scale_s: float = SHARP_SCALE_S,
    noise_mv: Singles | None = None,
) -> Activity:
    """With `first_pole_only`, what lies under the second pole scores nothing."""
    bipolar = as_rows(signals[:, 0])
    sharp_mv = filtered(bipolar, wavelet, scale_s * rate_hz)
    blunt_mv = magnitude(filtered(bipolar, wavelet, BLUNT_SCALES * scale_s * rate_hz))
    envelope_mv = magnitude(sharp_mv)
    if noise_mv is None:
        noise_mv = noise_level_mv(envelope_mv, blanked, rate_hz)
    # Noise is as large in the blunt wavelet, where it is no far field.
    excess_mv = envelope_mv - BLUNT_LEAK * np.maximum(blunt_mv - 2 * noise_mv, 0)
    sites, peaks = local_peaks(excess_mv, HEIGHT_OVER_NOISE[0] * noise_mv, round(SEPARATION_S * rate_hz))
    # Blanking comes second, or the flank of a blanked deflection would be a peak.
    excess_mv[blanked] = 0
    searched = ~blanked[sites, peaks]
    sites, peaks = sites[searched], peaks[searched]
    sharpness_mv = excess_mv[sites, peaks].astype(np.float64)
    floor_mv = np.broadcast_to(noise_mv, excess_mv.shape)[sites, peaks]

    widths_s = _widths_s(sharp_mv, sites, peaks, rate_hz, scale_s)
    heights_mv, slopes_mv_per_s, rise = _bipolar_strokes(bipolar, sites, peaks, rate_hz)
    # A swing counts only so far as it is sharp, and stands above the noise.
    heights_mv = np.minimum(heights_mv, 2 * (sharpness_mv - NOISE_IN_PEAK * floor_mv))
    scores = (
        100
        * _rising(heights_mv, HEIGHT_MV)
        * _rising(sharpness_mv / floor_mv, HEIGHT_OVER_NOISE)
        * _rising(widths_s, WIDTH_S)
        * _rising(slopes_mv_per_s, SLOPE_MV_PER_S)
        * _rising(rise, STEPS_TO_RISE)
        * _unipolar_membership(signals, sites, peaks, rate_hz)
    )
    if first_pole_only:
        scores *= _under_first_pole(signals, sites, peaks, rate_hz)
    found = Candidates(sites, peaks / rate_hz, scores, heights_mv, widths_s, slopes_mv_per_s, sharpness_mv)
    return Activity(found.take(scores > 0), excess_mv, blunt_mv, noise_mv)


def noise_level_mv(envelope_mv: Singles, blanked: Mask, rate_hz: float) -> Singles:
    """A column, with the standard deviation of each site's noise in one part of a wavelet."""
    stride = round(NOISE_STRIDE_S * rate_hz)
    levels_mv = _quiet_levels_mv(as_rows(envelope_mv), as_rows(blanked), stride)
    return np.asarray(np.maximum(levels_mv / NOISE_AT_QUANTILE, LEAST_NOISE_MV)[:, None])


@kernel
def _quiet_levels_mv(envelope_mv: Singles, blanked: Mask, stride: int) -> Singles:
    """Blanked samples are left out, unless a site has no others."""
    levels_mv, kept_mv = (
        np.empty(len(blanked), dtype=np.float32),
        np.empty(blanked.shape[1], dtype=np.float32),
    )
    for site in range(len(blanked)):
        for keep_all in (False, True):
            count = 0
            for at in range(0, blanked.shape[1], stride):
                kept_mv[count] = envelope_mv[site, at]
                count += keep_all or not blanked[site, at]
            if count:
                break
        levels_mv[site] = nearest_rank(kept_mv, count, NOISE_QUANTILE)
    return levels_mv


def _rising(values: Floats | Singles, limits: tuple[float, float]) -> Floats:
    return np.asarray(np.minimum(np.maximum((values - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0))


def _widths_s(sharp_mv: Singles, sites: Integers, peaks: Integers, rate_hz: float, scale_s: float) -> Floats:
    """From how fast the wavelet's phase turns at each peak."""
    real, imaginary = sharp_mv[:, sites[:, None], peaks[:, None] + (-1, 0, 1)].astype(np.float64)
    around = real + 1j * imaginary
    turn = np.angle(around[:, 1:] * around[:, :-1].conj()).sum(axis=1) / 2
    spread_s = MEAN_FREQUENCY / np.maximum(turn * rate_hz, 1.0)
    return np.asarray(2 * np.sqrt(np.maximum(spread_s**2 - scale_s**2, STEP_S**2)))


def _bipolar_strokes(
    bipolar: Singles, sites: Integers, peaks: Integers, rate_hz: float
) -> tuple[Floats, Floats, Floats]:
    """Height, slope, and the steps that the stroke takes. Its sign only tells the wave's direction."""
    reach = round(STROKE_REACH_S * rate_hz)
    around = filtered_round(bipolar[:, None], sites, peaks, reach, detail, DETAIL_SCALE_S * rate_hz)[0]
    heights_mv, steps_mv = _falls_mv(np.concatenate([around, -around], axis=1), step_lag(rate_hz)).max(axis=1)
    beyond_noise_mv = np.maximum(steps_mv - 4 * usual_step_mv(bipolar, rate_hz)[sites], 1e-9)
    return heights_mv, steps_mv / max(STEP_S, 1 / rate_hz), heights_mv / beyond_noise_mv


def _unipolar_membership(signals: Singles, sites: Integers, peaks: Integers, rate_hz: float) -> Floats:
    """For the downstroke's height, slope and width at the better pole; 1 without a unipolar signal."""
    if signals.shape[1] == 1:
        return np.ones(len(peaks))
    reach = round(STROKE_REACH_S * rate_hz)
    around = filtered_round(signals, sites, peaks, reach, detail, POLE_DETAIL_SCALE_S * rate_hz)[0]
    heights_mv, steps_mv = _falls_mv(around, step_lag(rate_hz))
    heights_mv, slopes = heights_mv + 1e-9, np.maximum(steps_mv, 1e-9) / max(STEP_S, 1 / rate_hz)
    size = _rising(np.minimum(heights_mv[1:] / heights_mv[0], slopes[1:] / slopes[0]), POLE_SHARE)
    return np.asarray((size * _rising(heights_mv[1:] / slopes[1:], POLE_WIDTH_S)).max(axis=0))


@kernel
def _falls_mv(around: Singles, lag: int) -> Singles:
    """From peaks x rows x samples: the deepest fall, and the deepest in one step, each as rows x peaks."""
    falls_mv = np.empty((2, around.shape[1], len(around)), dtype=np.float32)
    for peak in range(len(around)):
        for row in range(around.shape[1]):
            values = around[peak, row]
            top, deepest, steepest = values[0], np.float32(0), np.float32(0)
            for value in values:
                top, deepest = max(top, value), max(deepest, top - value)
            for at in range(lag, len(values)):
                steepest = max(steepest, values[at - lag] - values[at])
            falls_mv[0, row, peak], falls_mv[1, row, peak] = deepest, steepest
    return falls_mv


def _under_first_pole(signals: Singles, sites: Integers, peaks: Integers, rate_hz: float) -> Mask:
    sharp_mv, blunt_mv = (
        magnitude(filtered_round(signals, sites, peaks, 0, wavelet, scale_s * rate_hz))[:, 1:, 0]
        for scale_s in (SHARP_SCALE_S, BLUNT_SCALES * SHARP_SCALE_S)
    )
    first, second = np.maximum(sharp_mv - BLUNT_LEAK * blunt_mv, 0).T
    return np.asarray(first >= OWN_SHARE * second)
