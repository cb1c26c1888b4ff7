"""Causal heartbeat detection on one ECG lead at the detection rate. Positions are sample numbers."""

from collections import deque
from statistics import median_low
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats
from rotorbox.dsp.delineation import qrs_limits, t_wave_end
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import samples
from rotorbox.jit import kernel

SLOPE_TAPS = np.convolve([1, 1, 1, 1, 1, 0, -1, -1, -1, -1, -1], np.ones(4)) / 40
ENERGY_TAPS = np.hanning(samples(0.064) + 1)[1:-1] / (samples(0.064) / 2)
ENERGY_DELAY = (len(SLOPE_TAPS) + len(ENERGY_TAPS) - 2) // 2
SETTLE = samples(0.008)
REFRACTORY = samples(0.2)
T_WAVE_ZONE = samples(0.36)
QRS_REACH = samples(0.12)
R_REACH = samples(0.04)
LONGEST_RT = samples(0.52)
THRESHOLD_SHARE = 0.3
"""Of the usual beat's energy."""
HALVING = samples(0.45)
"""Once a beat is overdue, the threshold halves this often, so that a shrunken ECG is found again."""
NOISE_FACTOR = 3.0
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
    """

    def __init__(self, mv_per_count: float) -> None:
        self.open: Qrs | None = None
        self.ecg = History(samples(2.0), (), np.float64)
        self._energy = History(samples(2.0), (), np.float64)
        self._floor = FLOOR_MV / mv_per_count
        self._heights: deque[float] = deque(maxlen=7)
        self._height = self._closed_height = 0.0
        self._last_r = -ABSENT_AFTER
        self._interval = samples(1.0)
        self._early: list[tuple[Beat, float]] = []

    @property
    def present(self) -> bool:
        """Whether a beat was seen lately, or it is too early to say."""
        return self.ecg.end - max(self._last_r, 0) < ABSENT_AFTER

    def push(self, step: Counts) -> list[Beat]:
        self.ecg.append(step)
        self._energy.append(_energy(self.ecg.latest(len(step) + 2 * ENERGY_DELAY + 1)))
        recent = self._energy.latest(len(step) + 2 * SETTLE)
        index, beats = _settled_peak(recent, self._floor), []
        if index:
            beats += self._consider(
                self._energy.end - len(recent) + index - ENERGY_DELAY, float(recent[index])
            )
        if self.open and self.ecg.end - self.open.r >= LONGEST_RT:
            beats += self.close(self.ecg.end)
        return beats

    def vouch(self, beats: list[Beat], final: bool = False) -> list[Beat]:
        """Hold back the first beats until there are others to show which were mere P, T or f waves."""
        if self.ecg.end >= LEARNING and not self._early:
            return beats
        self._early += [(beat, self._closed_height) for beat in beats]
        if self.ecg.end < LEARNING and not final:
            return []
        early, self._early = self._early, []
        strongest = max([self._height, *(height for _, height in early)])
        return [beat for beat, height in early if height >= THRESHOLD_SHARE * strongest]

    def close(self, limit: int) -> list[Beat]:
        """Finish the open beat, whose T wave ends before `limit`."""
        if self.open is None:
            return []
        r, self.open = self.open.r, None
        self._closed_height = self._height
        self._heights.append(self._height)
        q, _, s = self._delineate(r)
        stop = max(min(limit, r + LONGEST_RT, r + samples(0.2) + int(0.33 * self._interval)), s + 1)
        return [Beat(q, r, s, s + t_wave_end(self.ecg.span(s, stop), samples(0.1)))]

    def _consider(self, position: int, height: float) -> list[Beat]:
        since = position - self._last_r
        if since < REFRACTORY:
            if self.open and height > 1.3 * self._height:
                self._announce(position, height)
            return []
        if height < self._threshold(since) or height < NOISE_FACTOR * self._noise():
            return []
        beats = self.close(position - samples(0.06))
        if self._heights and height < THRESHOLD_SHARE * median_low(self._heights):
            # Only a lowered threshold let this one in, so the older heights may no longer hold.
            self._heights.extend([height, height])
        self._interval = min(since, samples(1.0))
        self._announce(position, height)
        return beats

    def _threshold(self, since: int) -> float:
        usual = median_low(self._heights) if self._heights else self._height
        if since < T_WAVE_ZONE:
            return 0.55 * max(usual, self._height)
        overdue = max(since - 1.5 * self._interval, 0)
        return float(THRESHOLD_SHARE * usual * 0.5 ** (overdue / HALVING))

    def _noise(self) -> float:
        recent = np.sort(self._energy.latest(min(self._energy.end, samples(1.6)))[::4])
        return float(recent[len(recent) // 4])

    def _announce(self, position: int, height: float) -> None:
        start = position - R_REACH
        around = self.ecg.span(start, min(position + R_REACH, self.ecg.end))
        level = self.ecg.span(start - QRS_REACH, start).mean()
        r = max(start + int(np.abs(around - level).argmax()), 0)
        self.open, self._last_r, self._height = self._delineate(r), r, height

    def _delineate(self, r: int) -> Qrs:
        start = r - QRS_REACH
        window: Floats = self.ecg.span(start, min(r + QRS_REACH, self.ecg.end))
        q, s = qrs_limits(window, QRS_REACH)
        return Qrs(start + q, r, start + s)


@kernel
def _energy(ecg: Floats) -> Floats:
    """The smoothed root-mean-square slope, for the samples whose filter windows lie within `ecg`."""
    slope = np.zeros(len(ecg) - len(SLOPE_TAPS) + 1)
    for row in range(len(slope)):
        for tap, weight in enumerate(SLOPE_TAPS):
            slope[row] += weight * ecg[row + tap]
    energy = np.zeros(len(slope) - len(ENERGY_TAPS) + 1)
    for row in range(len(energy)):
        for tap, weight in enumerate(ENERGY_TAPS):
            energy[row] += weight * slope[row + tap] ** 2
        energy[row] = np.sqrt(energy[row])
    return energy


@kernel
def _settled_peak(energy: Floats, floor: float) -> int:
    """The index of the tallest value above `floor` that tops all within `SETTLE` of it, or 0."""
    best = 0
    for index in range(SETTLE, len(energy) - SETTLE):
        tops = energy[index] > (energy[best] if best else floor)
        for other in range(index - SETTLE, index + SETTLE + 1):
            tops &= energy[index] >= energy[other]
        best = index if tops else best
    return best
