"""Causal heartbeat detection on one ECG lead at the detection rate. Positions are sample numbers."""

from collections import deque
from statistics import median_low
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats
from rotorbox.dsp.delineation import despiked, qrs_limits, t_wave_end
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import samples
from rotorbox.jit import kernel, subkernel

SLOPE_TAPS = np.convolve([1, 1, 1, 1, 1, 0, -1, -1, -1, -1, -1], np.ones(4)) / 40
BEND_TAPS = np.convolve(SLOPE_TAPS, [1, 1, 1, 0, -1, -1, -1]).astype(np.float64)
ENERGY_TAPS = np.hanning(samples(0.064) + 1)[1:-1] / (samples(0.064) / 2)
ENERGY_DELAY = (len(SLOPE_TAPS) + len(ENERGY_TAPS) - 2) // 2
SETTLE = samples(0.008)
REFRACTORY = samples(0.2)
T_WAVE_ZONE = samples(0.36)
QRS_REACH = samples(0.12)
R_REACH = samples(0.04)
LONGEST_RT = samples(0.52)
THRESHOLD_SHARE = 0.25
"""Of the usual beat's energy."""
WEAK_SHARE = 0.3
T_WAVE_SHARE = 0.55
T_WAVE_SHARPNESS = 0.25
"""A paced beat's T wave is late and steep, but it bends far less sharply than its QRS."""
EARLY_SHARE, EARLY_HEIGHT, EARLY_NOISE_FACTOR = 0.75, 0.8, 5.0
"""A beat that is both early and smaller than usual must stand this far clear of the noise."""
HALVING = samples(0.45)
"""Once a beat is overdue, the threshold halves this often, so that a shrunken ECG is found again."""
NOISE_FACTOR = 3.4
NOISE_MARGIN = 1.5
"""The threshold rises by this many times the latest noise."""
NOISE_SPAN, LATEST_NOISE_SPAN = samples(1.6), samples(0.8)
FLOOR_MV = 0.004
ABSENT_AFTER = samples(3.0)
LEARNING = samples(2.0)


class Qrs(NamedTuple):
    q: int
    r: int
    s: int


class Beat(NamedTuple):
    q: int
    r: int
    s: int
    t_end: int


class BeatDetector:
    """Announces each QRS as `open` within about 60 ms of R, and returns the beat once its T wave is over.

    A stronger peak within the refractory time replaces the open one, as when a P wave was taken for a QRS.
    A later lobe of one wide complex does not, so that paced beats are all timed from the same point.
    """

    def __init__(self, mv_per_count: float) -> None:
        self.open: Qrs | None = None
        self.ecg = History(samples(2.0), (), np.float64)
        self._unlevelled = History(samples(2.0), (), np.float64)
        self._drift = np.array([np.nan, 0.0])
        self._energy = History(samples(2.0), (), np.float64)
        self._floor = FLOOR_MV / mv_per_count
        self._heights: deque[float] = deque(maxlen=7)
        self._usual = self._height = self._latest_height = self._closed_height = self._sharpness = 0.0
        self._peak_at = 0
        self._last_r = -ABSENT_AFTER
        self._intervals = deque([samples(1.0)], maxlen=7)
        self._early: list[tuple[Beat, float]] = []

    @property
    def present(self) -> bool:
        """Whether a beat was seen lately, or it is too early to say."""
        return self.ecg.end - max(self._last_r, 0) < ABSENT_AFTER

    def push(self, step: Counts, baseline: Counts | None = None) -> list[Beat]:
        """The ECG is the last column. `baseline` is what was taken from it, or None if the lead is off."""
        recent = self._energy.grow(len(step), earlier=2 * SETTLE)
        index, self._latest_height = _follow(
            step,
            step if baseline is None else baseline,
            baseline is not None,
            self._drift,
            self.ecg.grow(len(step)),
            self._unlevelled.grow(len(step), earlier=2 * ENERGY_DELAY + 1),
            recent,
            self._floor,
        )
        beats = []
        if index:
            beats += self._consider(
                self._energy.end - len(recent) + index - ENERGY_DELAY, float(recent[index])
            )
        if self.open and self.ecg.end - self.open.r >= LONGEST_RT:
            beats += self.close(self.ecg.end)
        return beats

    def coming(self) -> Qrs | None:
        """A complex that is already strong enough to be a beat, though its energy has yet to peak."""
        position, height = self._energy.end - 1 - ENERGY_DELAY, self._latest_height
        if position - self._last_r < REFRACTORY or not self._is_beat(position, height):
            return None
        return self._delineate(self._r_near(position))

    def vouch(self, beats: list[Beat], final: bool = False) -> list[Beat]:
        """Hold back the first beats until there are others to show which were mere P, T or f waves."""
        if self.ecg.end >= LEARNING and not self._early:
            return beats
        self._early += [(beat, self._closed_height) for beat in beats]
        if self.ecg.end < LEARNING and not final:
            return []
        early, self._early = self._early, []
        strongest = max([self._height, *(height for _, height in early)])
        return [beat for beat, height in early if height >= WEAK_SHARE * strongest]

    def close(self, limit: int) -> list[Beat]:
        """Finish the open beat, whose T wave ends before `limit`."""
        if self.open is None:
            return []
        r, self.open = self.open.r, None
        self._closed_height = self._height
        self._note_heights(self._height)
        q, _, s = self._delineate(r)
        stop = max(min(limit, r + LONGEST_RT, r + samples(0.2) + int(0.33 * self._intervals[-1])), s + 1)
        return [Beat(q, r, s, s + t_wave_end(self.ecg.span(s, stop), samples(0.1)))]

    def _consider(self, position: int, height: float) -> list[Beat]:
        since = position - self._last_r
        if since < REFRACTORY:
            self._sharpness = max(self._sharpness, self._sharpness_at(position))
            if self.open and height > 1.3 * self._height and self._stands_apart(position, height):
                self._announce(position, height)
            self._height = max(self._height, height)
            return []
        if not self._is_beat(position, height):
            return []
        beats = self.close(position - samples(0.06))
        if height < WEAK_SHARE * self._usual:
            # Only a lowered threshold let this one in, so the older heights may no longer hold.
            self._note_heights(height, height)
        self._intervals.append(min(since, samples(1.0)))
        self._sharpness = self._sharpness_at(position)
        self._announce(position, height)
        return beats

    def _note_heights(self, *heights: float) -> None:
        self._heights.extend(heights)
        self._usual = median_low(self._heights)

    def _is_beat(self, position: int, height: float) -> bool:
        since = position - self._last_r
        usual = self._usual or self._height
        t_wave_limit = T_WAVE_SHARE * max(usual, self._height)
        overdue = max(since - 1.5 * self._intervals[-1], 0)
        threshold = (
            t_wave_limit if since < T_WAVE_ZONE else THRESHOLD_SHARE * usual * 0.5 ** (overdue / HALVING)
        )
        if height < threshold:
            return False
        noise = self._noise(LATEST_NOISE_SPAN)
        if height < max(threshold + NOISE_MARGIN * noise, NOISE_FACTOR * self._noise(NOISE_SPAN)):
            return False
        early = since < EARLY_SHARE * median_low(self._intervals)
        if early and height < min(EARLY_HEIGHT * usual, EARLY_NOISE_FACTOR * noise):
            return False
        could_be_t_wave = since < LONGEST_RT and height < t_wave_limit
        return not could_be_t_wave or self._sharpness_at(position) >= T_WAVE_SHARPNESS * self._sharpness

    def _stands_apart(self, position: int, height: float) -> bool:
        """Whether this peak is another wave than the open one: far larger, or with quiet between them."""
        between = self._energy.span(self._peak_at + ENERGY_DELAY, position + ENERGY_DELAY + 1)
        quiet = 0.15 * self._height + 2 * self._noise(LATEST_NOISE_SPAN)
        return height > 3 * self._height or bool(between.min() < quiet)

    def _sharpness_at(self, position: int) -> float:
        reach = (len(BEND_TAPS) + len(ENERGY_TAPS) - 2) // 2
        stop = min(position + reach + 2, self.ecg.end)
        return _sharpness(self._unlevelled.span(stop - 2 * reach - 2, stop))

    def _noise(self, span: int) -> float:
        recent = np.sort(self._energy.latest(min(self._energy.end, span))[::4])
        return float(recent[len(recent) // 4])

    def _announce(self, position: int, height: float) -> None:
        r = self._r_near(position)
        self.open, self._last_r, self._height, self._peak_at = self._delineate(r), r, height, position

    def _r_near(self, position: int) -> int:
        start = position - R_REACH
        level = self._unlevelled.span(start - QRS_REACH, start).mean()
        around = despiked(self._unlevelled.span(start, position + R_REACH))
        # The median flattens the very tip, which the signal itself then shows.
        tip = start + int(np.abs(around - level).argmax())
        near = self._unlevelled.span(tip - 1, tip + 3) - level
        return max(tip - 1 + int(np.abs(near).argmax()), 0)

    def _delineate(self, r: int) -> Qrs:
        start = r - QRS_REACH
        window: Floats = self.ecg.span(start, min(r + QRS_REACH, self.ecg.end))
        q, s = qrs_limits(window, QRS_REACH)
        return Qrs(start + q, r, start + s)


@kernel
def _follow(
    step: Counts,
    baseline: Counts,
    has_baseline: bool,
    drift: Floats,
    ecg: Floats,
    unlevelled: Floats,
    energy: Floats,
    floor: float,
) -> tuple[int, float]:
    """Fill in the step's share of the three signals. Gives a settled peak's index, and the newest energy.

    A trailing median swings after a wide beat, and that would pass for another. So the baseline is put back.
    `drift` holds the offset that joins it to what went before a break, and the last value put back.
    """
    if not has_baseline:
        drift[0] = np.nan
    elif np.isnan(drift[0]):
        drift[0] = drift[1] - baseline[0, -1]
    for row in range(len(step)):
        if has_baseline:
            drift[1] = baseline[row, -1] + drift[0]
        ecg[row], unlevelled[row - len(step)] = step[row, -1], step[row, -1] + drift[1]
    _energy(unlevelled, SLOPE_TAPS, energy[2 * SETTLE :])
    return _settled_peak(energy, floor), energy[-1]


@kernel
def _sharpness(ecg: Floats) -> float:
    out = np.empty(1)
    _energy(ecg, BEND_TAPS, out)
    return float(out[0])


@subkernel
def _energy(ecg: Floats, taps: Floats, out: Floats) -> None:
    """The smoothed root-mean-square of a filter's output, for the samples whose windows lie within `ecg`.

    A pacemaker's spikes are removed first: an atrial one is no beat, and a ventricular one is not its peak.
    """
    ecg = despiked(ecg)
    slope = np.zeros(len(ecg) - len(taps) + 1)
    for row in range(len(slope)):
        for tap, weight in enumerate(taps):
            slope[row] += weight * ecg[row + tap]
    for row in range(len(out)):
        total = 0.0
        for tap, weight in enumerate(ENERGY_TAPS):
            total += weight * slope[row + tap] ** 2
        out[row] = np.sqrt(total)


@subkernel
def _settled_peak(energy: Floats, floor: float) -> int:
    """The index of the tallest value above `floor` that tops all within `SETTLE` of it, or 0."""
    best = 0
    for index in range(SETTLE, len(energy) - SETTLE):
        tops = energy[index] > (energy[best] if best else floor)
        for other in range(index - SETTLE, index + SETTLE + 1):
            tops &= energy[index] >= energy[other]
        best = index if tops else best
    return best
