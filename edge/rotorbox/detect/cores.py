"""A check of a map's claim against the electrodes themselves.

Interpolation draws a rotor wherever neighbouring electrodes are half a cycle apart, as they are across a
line of block, and by chance among unrelated signals. A real core has electrodes round it that fire in
turn, fill the cycle, and keep doing so.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Mask
from rotorbox.dsp.rates import STEP_S
from rotorbox.geometry.layout import Layout

RADII_SPACINGS = (0.7, 1.2, 1.8)
MAX_MISFIT = 2.0
"""An electrode may join a ring if its distance from the centre is within this factor of the radius."""
SECTORS = 8
MIN_ELECTRODES = 4
WIDEST_OPENING = math.radians(170)
"""Between neighbours on a ring, seen from its centre."""
LONGEST_STEP_CYCLES = 0.36
MIN_LOCKING = 0.75
LOCKING_TURNS = 2.0
HISTORY_STEPS = 25

_Place = tuple[float, float, int]
"""An electrode's bearing from a centre, its distance in spacings, and its index."""


@dataclass(frozen=True)
class Core:
    electrodes: tuple[int, ...]
    """The ring, in firing order."""
    locking: float
    """How steady the delays between its neighbours are, from 0 to 1."""
    longest_step_cycles: float

    @property
    def convincing(self) -> bool:
        return self.locking >= MIN_LOCKING and self.longest_step_cycles <= LONGEST_STEP_CYCLES


class CoreCheck:
    """Rings hold a handful of electrodes, for which plain Python is several times faster than NumPy."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._phasors = np.zeros((HISTORY_STEPS, len(layout)), dtype=np.complex128)
        self._usable = np.zeros(len(layout), dtype=bool)

    def add(self, phase: Floats, usable: Mask) -> None:
        """One step's phase at each electrode: 0 as it fires, and rising with time."""
        self._phasors[1:] = self._phasors[:-1]
        self._phasors[0] = np.exp(1j * np.where(usable, phase, 0)) * usable
        self._usable = usable

    def examine(self, centre_mm: Floats, sense: int, turns_per_second: float) -> Core | None:
        """The smallest convincing ring that the wave circles in this sense (+1 is counter-clockwise).
        Failing that, the smallest that it circles at all.
        """
        steps = max(1, round(LOCKING_TURNS / turns_per_second / STEP_S))
        places = self._places(centre_mm)
        fallback = None
        for radius in RADII_SPACINGS:
            core = _judge(_ring(places, radius)[::sense], self._phasors[:steps])
            if core is not None and core.convincing:
                return core
            fallback = fallback or core
        return fallback

    def _places(self, centre_mm: Floats) -> list[_Place]:
        """The usable electrodes near the centre, counter-clockwise."""
        layout = self._layout
        x, y, z = layout.normals(centre_mm).tolist()
        # Two tangents, right-handed about the normal (Duff et al., 2017).
        sign = math.copysign(1, z)
        a = -1 / (sign + z)
        axes = np.array(
            [[1 + sign * x * x * a, sign * x * y * a, -sign * x], [x * y * a, sign + y * y * a, -y]]
        )
        offsets = (layout.positions_mm - centre_mm) / layout.spacing_mm
        spacings = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        near = (self._usable & (spacings < MAX_MISFIT * RADII_SPACINGS[-1]) & (spacings > 0)).nonzero()[0]
        right, up = axes @ offsets[near].T
        return sorted(
            zip(np.arctan2(up, right).tolist(), spacings[near].tolist(), near.tolist(), strict=True)
        )


def _ring(places: list[_Place], radius: float) -> list[int]:
    """In each sector, the electrode nearest to the radius. Empty unless they surround the centre."""
    best: dict[int, tuple[float, float, int]] = {}
    for bearing, spacings, electrode in places:
        misfit = max(spacings / radius, radius / spacings)
        sector = math.floor(bearing * SECTORS / math.tau)
        if misfit < (best[sector][0] if sector in best else MAX_MISFIT):
            best[sector] = misfit, bearing, electrode
    bearings = [bearing for _, bearing, _ in best.values()]
    if len(bearings) < MIN_ELECTRODES:
        return []
    if max(b - a for a, b in pairwise([*bearings, bearings[0] + math.tau])) > WIDEST_OPENING:
        return []
    return [electrode for _, _, electrode in best.values()]


def _judge(ring: list[int], phasors: NDArray[np.complex128]) -> Core | None:
    """None unless the delays round the ring add up to one cycle. `phasors` has the newest step first."""
    if not ring:
        return None
    around = phasors.take([*ring, ring[0]], axis=1)
    delays: list[complex] = (around[:, :-1] * around[:, 1:].conj()).sum(axis=0).tolist()
    steps_cycles = [cmath.phase(delay) / math.tau for delay in delays]
    if round(sum(steps_cycles)) != 1:
        return None
    ages = [cmath.phase(phasor) % math.tau for phasor in around[0, :-1].tolist()]
    first = ages.index(max(ages))
    locking = sum(map(abs, delays)) / (len(ring) * len(phasors))
    return Core((*ring[first:], *ring[:first]), min(locking, 1.0), max(map(abs, steps_cycles)))
