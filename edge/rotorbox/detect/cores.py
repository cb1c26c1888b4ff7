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
WIDEST_OPENING_TURNS = 0.47
"""Between neighbours on a ring, seen from its centre."""
LONGEST_STEP_CYCLES = 0.36
MAX_UNEVENNESS_CYCLES = 0.25
DELAY_TURNS = 2.0
"""The delays round a ring are averaged over this long."""
COHERENCE_TURNS = 4.0
MIN_COHERENCE = 0.75
HISTORY_STEPS = 25

_Place = tuple[float, float, int]
"""An electrode's bearing from a centre, its distance in spacings, and its index."""


@dataclass(frozen=True)
class Core:
    electrodes: tuple[int, ...]
    """The ring, in firing order."""
    fills_cycle: bool
    """No step round the ring is so long that the wave may have been blocked there."""
    coherence: float
    """How steady the delays between neighbours are in the region, from 0 to 1."""

    @property
    def convincing(self) -> bool:
        return self.fills_cycle and self.coherence >= MIN_COHERENCE


class CoreCheck:
    """Rings hold a handful of electrodes, for which plain Python is several times faster than NumPy."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._pairs = np.triu(layout.neighbours).nonzero()
        self._phasors = np.zeros((HISTORY_STEPS, len(layout)), dtype=np.complex128)
        self._usable = np.zeros(len(layout), dtype=bool)

    def add(self, phase: Floats, usable: Mask) -> None:
        """One step's phase at each electrode: 0 as it fires, and rising with time."""
        self._phasors[1:] = self._phasors[:-1]
        self._phasors[0] = np.exp(1j * np.where(usable, phase, 0)) * usable
        self._usable = usable

    def examine(self, centre_mm: Floats, sense: int, turns_per_second: float) -> Core | None:
        """The smallest ring that the wave circles in this sense (+1 is counter-clockwise), filling the
        cycle. Failing that, the smallest that it circles at all.
        """
        steps_a_turn = 1 / (turns_per_second * STEP_S)
        offsets = (self._layout.positions_mm - centre_mm) / self._layout.spacing_mm
        spacings = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        near = self._usable & (spacings < MAX_MISFIT * RADII_SPACINGS[-1]) & (spacings > 0)
        right, up = _tangents(self._layout.normals(centre_mm)) @ offsets[near].T
        bearings = np.arctan2(sense * up, right)
        places = sorted(
            zip(bearings.tolist(), spacings[near].tolist(), near.nonzero()[0].tolist(), strict=True)
        )
        recent = self._phasors[: math.ceil(DELAY_TURNS * steps_a_turn)]
        found = None
        for radius in RADII_SPACINGS:
            circuit = _circuit(_ring(places, radius), recent)
            if circuit and (found is None or circuit[1]):
                found = circuit
                if found[1]:
                    break
        return found and Core(*found, self._coherence(near, math.ceil(COHERENCE_TURNS * steps_a_turn)))

    def _coherence(self, region: Mask, steps: int) -> float:
        """The mean phase-locking value of the region's neighbours."""
        first, second = self._pairs
        inside = region[first] & region[second]
        phasors = self._phasors[:steps]
        delays = (phasors.take(first[inside], axis=1) * phasors.take(second[inside], axis=1).conj()).sum(
            axis=0
        )
        return min(float(np.abs(delays).sum()) / max(len(delays) * len(phasors), 1), 1.0)


def _tangents(normal: Floats) -> Floats:
    """Right and up, as seen from the normal (Duff et al., "Building an orthonormal basis, revisited")."""
    x, y, z = normal.tolist()
    sign = math.copysign(1, z)
    a = -1 / (sign + z)
    return np.array([[1 + sign * x * x * a, sign * x * y * a, -sign * x], [x * y * a, sign + y * y * a, -y]])


def _ring(places: list[_Place], radius: float) -> dict[int, float]:
    """In each sector, the electrode nearest to the radius, with the share of a turn from it to the next.
    Empty unless they surround the centre.
    """
    best: dict[int, tuple[float, float, int]] = {}
    for bearing, spacings, electrode in places:
        misfit = max(spacings / radius, radius / spacings)
        sector = math.floor(bearing * SECTORS / math.tau)
        if misfit < (best[sector][0] if sector in best else MAX_MISFIT):
            best[sector] = misfit, bearing, electrode
    if len(best) < MIN_ELECTRODES:
        return {}
    _, bearings, electrodes = zip(*best.values(), strict=True)
    openings = [(b - a) / math.tau for a, b in pairwise([*bearings, bearings[0] + math.tau])]
    return dict(zip(electrodes, openings, strict=True)) if max(openings) <= WIDEST_OPENING_TURNS else {}


def _circuit(ring: dict[int, float], phasors: NDArray[np.complex128]) -> tuple[tuple[int, ...], bool] | None:
    """The ring in firing order and whether it fills the cycle; None unless its delays add up to one cycle."""
    if not ring:
        return None
    electrodes = list(ring)
    around = phasors.take([*electrodes, electrodes[0]], axis=1)
    delays: list[complex] = (around[:, :-1] * around[:, 1:].conj()).sum(axis=0).tolist()
    steps_cycles = [cmath.phase(delay) / math.tau for delay in delays]
    if round(sum(steps_cycles)) != 1:
        return None
    unevenness = max(abs(step - opening) for step, opening in zip(steps_cycles, ring.values(), strict=True))
    fills = max(steps_cycles) <= LONGEST_STEP_CYCLES and unevenness <= MAX_UNEVENNESS_CYCLES
    ages = [cmath.phase(phasor) % math.tau for phasor in around[0, :-1].tolist()]
    return tuple(
        electrode for _, electrode in sorted(zip(ages, electrodes, strict=True), reverse=True)
    ), fills
