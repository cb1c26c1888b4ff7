"""Maps from activations as they come. The box and `rotorbox complexity` both use this."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.results import Activations, State, Step
from rotorbox.dsp.ordering import nanquantile
from rotorbox.geometry.layout import Layout
from rotorbox.studies.complexity.lattice import lattice_of
from rotorbox.studies.complexity.maps import LENGTH_TOLERANCE, ActivationMap, classify, next_cut, quietest
from rotorbox.studies.complexity.volume import Volume, build_volume
from rotorbox.studies.complexity.waves import find_waves

HOP_S = 1.0
WINDOW_S = 3.0
"""Waves are found in this much of the past, or in `WINDOW_CYCLES` of a slow rhythm."""
WINDOW_CYCLES = 5
MEMORY_S = 8.0
SETTLING_CYCLES = 0.75
"""No map starts sooner after the first activation: the detector has yet to learn its thresholds."""
CONFIRMATION_S = 0.12
"""The longest that an activation takes to be reported."""
LEAST_ELECTRODES = 6
LEAST_GOOD_SHARE = 0.5
STEADY_SHARE = 0.7
"""An electrode takes part if it was good for this share of the window."""
ERRATIC_SHARE = 0.4
INTERRUPTIONS = (State.GAP, State.SWAMPED)


class Classifier:
    def __init__(self, layout: Layout) -> None:
        self._steps: deque[tuple[float, Activations, Mask]] = deque()
        self._lattice = lru_cache(maxsize=4)(lambda good: lattice_of(layout, np.array(good)))
        self._due_s = 2 * HOP_S
        self._cut_s = -np.inf
        self.cycle_s: float | None = None
        """The paper's dominant period, Td."""
        self.good = np.ones(len(layout), dtype=bool)

    @property
    def enough_electrodes(self) -> bool:
        return bool(self.good.sum() >= max(LEAST_ELECTRODES, LEAST_GOOD_SHARE * len(self.good)))

    def push(self, time_s: float, activations: Activations, good: Mask) -> list[ActivationMap]:
        """Channels index the layout. Once a second, returns the maps whose waves have ended."""
        self._steps.append((time_s, activations, good))
        while self._steps[0][0] < time_s - MEMORY_S:
            self._steps.popleft()
        if time_s < self._due_s:
            return []
        self._due_s = time_s + HOP_S
        return self._advance(final=False)

    def finish(self) -> list[ActivationMap]:
        """The maps that end before the signal does. What is pushed next starts afresh, as after a gap."""
        if not self._steps:
            return []
        maps = self._advance(final=True)
        self._cut_s = -np.inf
        self._steps.clear()
        return maps

    def _advance(self, final: bool) -> list[ActivationMap]:
        now_s = self._steps[-1][0]
        window_s = max(WINDOW_S, WINDOW_CYCLES * (self.cycle_s or MEMORY_S))
        steps = [step for step in self._steps if step[0] > now_s - window_s]
        self.good = np.mean([good for _, _, good in steps], axis=0) >= STEADY_SHARE
        electrodes, times_s = map(np.concatenate, zip(*(found for _, found, _ in steps), strict=True))
        order = np.argsort(times_s, kind="stable")
        volume = self._volume(electrodes[order], times_s[order])
        if volume and (erratic := _erratic(volume)).any():
            self.good = self.good & ~erratic
            volume = self._volume(volume.electrodes, volume.times_s)
        if volume is None or self.cycle_s is None:
            return []
        waves, times_s, cycle_s = find_waves(volume), volume.times_s, self.cycle_s

        if self._cut_s < steps[0][0]:
            earliest_s = times_s[0] + SETTLING_CYCLES * cycle_s
            self._cut_s = quietest(times_s, earliest_s, earliest_s + cycle_s, cycle_s)
        wait_s = cycle_s if final else (2 + LENGTH_TOLERANCE) * cycle_s + CONFIRMATION_S
        maps = []
        while self._cut_s + wait_s <= now_s:
            start_s, self._cut_s = self._cut_s, min(next_cut(times_s, self._cut_s, cycle_s), now_s)
            maps.append(classify(waves, start_s, self._cut_s))
        return [found for found in maps if found]

    def _volume(self, electrodes: Integers, times_s: Floats) -> Volume | None:
        electrodes, times_s = electrodes[self.good[electrodes]], times_s[self.good[electrodes]]
        self.cycle_s = dominant_period_s(electrodes, times_s)
        if self.cycle_s is None or not self.enough_electrodes:
            return None
        lattice = self._lattice(tuple(self.good.tolist()))
        return build_volume(lattice, electrodes, times_s, self.cycle_s) if lattice.present.any() else None


class StepClassifier(Classifier):
    """Fed by the pipeline's steps. No map spans a gap or a shock."""

    def __init__(self, layout: Layout, electrodes: Sequence[int], channels: int) -> None:
        """`electrodes` places the layout's electrodes among a step's `channels`."""
        super().__init__(layout)
        self._electrodes = np.array(electrodes)
        self._place = np.full(channels, -1)
        self._place[self._electrodes] = np.arange(len(electrodes))

    def add(self, step: Step) -> list[ActivationMap]:
        if step.state in INTERRUPTIONS:
            return self.finish()
        places = self._place[step.activations.channels]
        own = Activations(places, step.activations.times_s)
        if len(self._electrodes) < len(self._place):
            own = Activations(places[places >= 0], own.times_s[places >= 0])
        return self.push(step.time_s, own, step.good[self._electrodes])


def _erratic(volume: Volume) -> Mask:
    """Electrodes that are silent or out of step with their neighbours, where most others are neither."""
    good = volume.lattice.good
    fired = np.bincount(volume.electrodes, minlength=len(good))
    agreement = np.bincount(volume.electrodes, volume.agreement, len(good)) / np.maximum(fired, 1)
    out_of_step = agreement < ERRATIC_SHARE * nanquantile(agreement[good], 0.5)
    return np.asarray(
        good & (out_of_step | (fired < ERRATIC_SHARE * nanquantile(fired[good].astype(float), 0.5)))
    )


def dominant_period_s(electrodes: Integers, times_s: Floats) -> float | None:
    """The median interval between an electrode's activations, which must be in order of time."""
    order = np.argsort(electrodes, kind="stable")
    intervals_s = np.diff(times_s[order])[np.diff(electrodes[order]) == 0]
    return nanquantile(intervals_s, 0.5) if len(intervals_s) >= LEAST_ELECTRODES else None
