"""What can be done to a piece of tissue: start spirals, pace it, shock it, and record it."""

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.sim.mesh import Mesh
from rotorbox.sim.tips import cycles_per_frame
from rotorbox.sim.tissue import GATE_THRESHOLD, Frames, Membrane, Tissue

CHUNK_FRAMES = 10
SETTLE_FRAMES = 500
MEASURE_FRAMES = 600
SHOCK_FRAMES = 12
SWAY_DETUNING = (0.09, 0.2)
"""The sway is this much faster than the rotor. A slower one would lock to it, and drive it off the tissue."""
WAVELENGTH_MM = 70.0


class DiedOut(Exception):
    """The tissue did not keep up the pattern that was started in it."""


class Protocol:
    """Frames are the model's milliseconds, and `frame_rate_hz` says how many of them make a real second."""

    def __init__(self, mesh: Mesh, membrane: Membrane, coupling: Floats, rng: np.random.Generator) -> None:
        self.mesh, self.rng = mesh, rng
        self.tissue = Tissue(mesh, membrane, coupling)
        self.frame_rate_hz = 1000.0
        self.frame = 0
        self.stimuli: list[int] = []
        self._recorded: list[Frames] = []
        self._sway, self._elapsed = (0.0, 0.0), 0

    @property
    def time_s(self) -> float:
        return self.frame / self.frame_rate_hz

    def take_frames(self) -> Frames:
        """All that was recorded since the last call. The clock starts again."""
        frames = np.empty((self.frame, len(self.mesh)), dtype=np.uint8)
        while self._recorded:
            chunk = self._recorded.pop()
            self.frame -= len(chunk)
            frames[self.frame : self.frame + len(chunk)] = chunk
        return frames

    def run(self, frames: int) -> None:
        depth, rate = self._sway
        stop = self.frame + frames
        while self.frame < stop:
            chunk = min(stop - self.frame, CHUNK_FRAMES if depth else MEASURE_FRAMES)
            excitability = 1 + depth * np.sin(2 * np.pi * rate * self._elapsed)
            self._recorded.append(self.tissue.run(chunk, excitability))
            self.frame += chunk
            self._elapsed += chunk

    def run_until(self, time_s: float) -> None:
        self.run(int(np.ceil(time_s * self.frame_rate_hz)) - self.frame)

    def spin(self, cores: list[tuple[Floats, int]], cycle_hz: float, sway: float = 0) -> float:
        """Start a spiral at each (place, +1 for ccw), let it settle, and stretch time to its rate.

        `sway` varies excitability by that share at nearly the rotor's own rate, which widens its meander.
        Returns the frames in one turn.
        """
        turn = sum(sense * self.mesh.bearings(place) for place, sense in cores) / (2 * np.pi)
        reach_mm = np.min([self.mesh.distances_mm(place) for place, _ in cores], axis=0)
        age = -(turn + reach_mm / WAVELENGTH_MM) % 1
        self.tissue.potential[:] = 0.85 * ((age < 0.5) & self.tissue.alive)
        self.tissue.gate[:] = self.tissue.membrane.spent_gate + 0.4 * np.abs(age - 0.5)
        self.tissue.run(SETTLE_FRAMES)
        period = self._period(cores[0][0])
        if sway:
            detuning = self.rng.uniform(*SWAY_DETUNING)
            self._sway = sway, (1 + detuning) / period
            period = self._period(cores[0][0])
        self.frame_rate_hz = period * cycle_hz
        return period

    def _period(self, core_mm: Floats) -> float:
        self.run(MEASURE_FRAMES)
        rate = cycles_per_frame(self.mesh, self.take_frames(), core_mm)
        if not rate:
            raise DiedOut
        return 1 / rate

    def pace(self, sites: list[Mask], period: float, until_s: float, jitter: float = 0.03) -> None:
        """Whole cycles, the last of which ends at or after `until_s`."""
        while self.time_s < until_s:
            self.stimuli.append(self.frame)
            self.tissue.stimulate(np.any(sites, axis=0))
            self.run(round(period * (1 + jitter * self.rng.uniform(-1, 1))))

    def cross_stimulate(self, first: Mask, second: Mask, pivot_mm: Floats) -> None:
        """S1-S2: the second stimulus falls on the first wave's tail as that passes the pivot."""
        pivot = self.mesh.distances_mm(pivot_mm).argmin()
        self.tissue.stimulate(first)
        while self.tissue.potential[pivot] > GATE_THRESHOLD:
            self.run(2)
        for _ in range(SETTLE_FRAMES):
            if self.tissue.potential[pivot] > 0.5:
                break
            self.run(1)
        while self.tissue.potential[pivot] > GATE_THRESHOLD:
            self.run(2)
        self.tissue.stimulate(second)

    def shock(self) -> None:
        """Cardioversion: every cell is held depolarised, so no wave has anywhere to go."""
        for _ in range(SHOCK_FRAMES):
            self.tissue.stimulate(self.tissue.alive)
            self.run(1)
        while self.tissue.gate.min() < 0.6:
            self.run(CHUNK_FRAMES)
