"""A check of a map's claim against the electrodes themselves.

Interpolation draws a rotor wherever neighbouring electrodes are half a cycle apart, as they are across a
line of block, and by chance among unrelated signals. A real core has electrodes round it that fire in
turn, fill the cycle, and keep doing so.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.results import Point
from rotorbox.dsp.ordering import ranked
from rotorbox.dsp.rates import STEP_S
from rotorbox.geometry.layout import Layout
from rotorbox.jit import Held, kernel, subkernel

RADII_SPACINGS = (0.7, 1.2, 1.8)
MAX_MISFIT = 2.0
"""An electrode may join a ring if its distance from the centre is within this factor of the radius."""
SECTORS = 8
MIN_ELECTRODES = 4
WIDEST_OPENING_TURNS = 0.47
"""Between neighbours on a ring, seen from its centre."""
LONGEST_STEP_CYCLES = 0.38
MAX_UNEVENNESS_CYCLES = 0.36
"""By how much in all the steps' shares of the cycle may exceed their shares of the way round. A ring that
straddles a line of block spends most of the cycle in its two crossings."""
DELAY_TURNS = 2.0
"""The delays round a ring are averaged over this long."""
COHERENCE_TURNS = 4.0
HISTORY_STEPS = 25

Phasors = NDArray[np.complex128]


class Core(NamedTuple):
    electrodes: tuple[int, ...]
    """The ring, in firing order."""
    coherence: float
    """How steady the delays between neighbours are in the region, from 0 to 1."""
    convincing: bool
    """The ring fills the cycle, and the region is coherent."""


class Electrodes(NamedTuple):
    """The catheter as kernels read it, and its recent phases."""

    positions_mm: Floats
    spacing_mm: float
    pairs: Integers
    closed: bool
    outside: Floats
    """A shell's centre, or a sheet's normal. Either tells from which side a place is seen."""
    phasors: Phasors


class CoreCheck:
    """`min_coherence` must exceed what unrelated signals reach, which depends on how phase was measured."""

    def __init__(self, layout: Layout, min_coherence: float) -> None:
        self._min_coherence = min_coherence
        self._phasors = np.zeros((HISTORY_STEPS, len(layout)), dtype=np.complex128)
        electrodes = Electrodes(
            layout.positions_mm.copy(),
            layout.spacing_mm,
            np.argwhere(np.triu(layout.neighbours)).copy(),
            bool(layout.closed),
            (layout.centre_mm if layout.closed else layout.plane[2]).copy(),
            self._phasors,
        )
        self._electrodes = _hold(electrodes)

    def add(self, phase: Floats, usable: Mask) -> None:
        """One step's phase at each electrode: 0 as it fires, and rising with time."""
        _shift_in(self._phasors, phase, usable)

    def examine(self, centre_mm: Floats, sense: int, turns_per_second: float) -> Core | None:
        """The smallest ring that the wave circles in this sense (+1 is counter-clockwise), filling the
        cycle. Failing that, the smallest that it circles at all.
        """
        steps_a_turn = 1 / (turns_per_second * STEP_S)
        ring, fills_cycle, coherence = _examine(self._electrodes, centre_mm, sense, steps_a_turn)
        if not len(ring):
            return None
        return Core(tuple(ring.tolist()), coherence, fills_cycle and coherence >= self._min_coherence)


@kernel
def _shift_in(phasors: Phasors, phase: Floats, usable: Mask) -> None:
    """The newest step comes first. An electrode that is not usable has 0."""
    for step in range(len(phasors) - 1, 0, -1):
        for electrode in range(len(phase)):
            phasors[step, electrode] = phasors[step - 1, electrode]
    for electrode, angle in enumerate(phase):
        phasors[0, electrode] = complex(np.cos(angle), np.sin(angle)) if usable[electrode] else 0j


@kernel
def _hold(electrodes: Electrodes) -> Held[Electrodes]:
    return Held(electrodes)


@kernel
def _examine(
    held: Held[Electrodes], centre_mm: Floats, sense: int, steps_a_turn: float
) -> tuple[Integers, bool, float]:
    """The ring in firing order, or none; whether it fills the cycle; and the coherence of its region."""
    positions_mm, spacing_mm, pairs, closed, outside, phasors = held.state
    spacings, bearings = np.full(len(positions_mm), np.inf), np.empty(len(positions_mm))
    right, up = _tangents(_outward(outside, centre_mm) if closed else (outside[0], outside[1], outside[2]))
    for electrode in range(len(positions_mm)):
        squared = x = y = 0.0
        for axis in range(3):
            offset = (positions_mm[electrode, axis] - centre_mm[axis]) / spacing_mm
            squared, x, y = squared + offset * offset, x + offset * right[axis], y + offset * up[axis]
        if phasors[0, electrode] != 0 and 0 < np.sqrt(squared) < MAX_MISFIT * RADII_SPACINGS[-1]:
            spacings[electrode], bearings[electrode] = np.sqrt(squared), np.arctan2(sense * y, x)
    found, fills_cycle = np.empty(0, dtype=np.int64), False
    for radius in RADII_SPACINGS:
        ring = _ring(spacings, bearings, radius)
        circled, fills_cycle = _circuit(ring, bearings, phasors[: math.ceil(DELAY_TURNS * steps_a_turn)])
        if fills_cycle or (circled and not len(found)):
            found = ring
        if fills_cycle:
            break
    recent = phasors[: math.ceil(COHERENCE_TURNS * steps_a_turn)]
    coherence = _coherence(spacings, pairs, recent) if len(found) else 0.0
    return _oldest_first(found, phasors), fills_cycle, coherence


@subkernel
def _oldest_first(ring: Integers, phasors: Phasors) -> Integers:
    """Of electrodes that fired together, the later in the layout comes first."""
    by_number, by_age = np.empty(phasors.shape[1]), np.empty(phasors.shape[1])
    for own in ring:
        by_number[own], by_age[own] = -own, -(cmath.phase(phasors[0, own]) % math.tau)
    return ranked(by_age, ranked(by_number, ring))


@subkernel
def _outward(origin_mm: Floats, place_mm: Floats) -> Point:
    x, y, z = place_mm[0] - origin_mm[0], place_mm[1] - origin_mm[1], place_mm[2] - origin_mm[2]
    length_mm = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    return x / length_mm, y / length_mm, z / length_mm


@subkernel
def _tangents(normal: Point) -> tuple[Point, Point]:
    """Right and up, as seen from the normal (Duff et al., "Building an orthonormal basis, revisited")."""
    x, y, z = normal
    sign = math.copysign(1.0, z)
    a = -1 / (sign + z)
    return (1 + sign * x * x * a, sign * x * y * a, -sign * x), (x * y * a, sign + y * y * a, -y)


@subkernel
def _ring(spacings: Floats, bearings: Floats, radius: float) -> Integers:
    """In each sector that has one, the electrode nearest to the radius. Bearings run to pi inclusive."""
    best, misfits = np.full(SECTORS + 1, -1), np.full(SECTORS + 1, MAX_MISFIT)
    for electrode, distance in enumerate(spacings):
        misfit = max(distance / radius, radius / distance)
        if misfit < MAX_MISFIT:
            sector = math.floor(bearings[electrode] * SECTORS / math.tau) + SECTORS // 2
            if misfit < misfits[sector]:
                best[sector], misfits[sector] = electrode, misfit
    count = 0
    for electrode in best:
        best[count] = electrode
        count += electrode >= 0
    return best[:count]


@subkernel
def _circuit(ring: Integers, bearings: Floats, phasors: Phasors) -> tuple[bool, bool]:
    """Whether the ring surrounds the centre, with delays that add up to one cycle. And whether it also
    fills the cycle, with no step so long that the wave may have been blocked there.
    """
    cycles = longest = unevenness = widest = 0.0
    for place, electrode in enumerate(ring):
        opening = (bearings[electrode] - bearings[ring[place - 1]]) / math.tau + (place == 0)
        step = cmath.phase(_delay(phasors, ring[place - 1], electrode)) / math.tau
        cycles, unevenness = cycles + step, unevenness + max(step - opening, 0.0)
        longest, widest = max(longest, step), max(widest, opening)
    circled = len(ring) >= MIN_ELECTRODES and widest <= WIDEST_OPENING_TURNS and round(cycles) == 1
    return circled, circled and longest <= LONGEST_STEP_CYCLES and unevenness <= MAX_UNEVENNESS_CYCLES


@subkernel
def _coherence(spacings: Floats, pairs: Integers, phasors: Phasors) -> float:
    """The mean phase-locking value of the neighbours in the region, whose `spacings` are finite."""
    total, count = 0.0, 0
    for first, second in pairs:
        if spacings[first] < np.inf and spacings[second] < np.inf:
            total, count = total + abs(_delay(phasors, first, second)), count + 1
    return min(total / max(count * len(phasors), 1), 1.0)


@subkernel
def _delay(phasors: Phasors, first: int, second: int) -> complex:
    """Its angle is how far the second electrode trails the first, and its size how steadily."""
    total = 0j
    for step in range(len(phasors)):
        total += phasors[step, first] * phasors[step, second].conjugate()
    return total
