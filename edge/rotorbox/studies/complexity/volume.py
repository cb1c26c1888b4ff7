"""The space-time volume, held sparsely: activations, and the links that its closing adds between them.

The paper closes a dense binary volume with a fixed element. Here the closing joins activations at touching
electrodes whose delay conduction could explain, so it scales with the spacing and with the measured velocity.
"""

from dataclasses import dataclass

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.dsp.ordering import nanquantile
from rotorbox.jit import kernel
from rotorbox.studies.complexity.lattice import Lattice

WIDENING_S = 0.001
"""Each activation lasts this long either side of its time."""
USUAL_DELAY_FACTOR = 1.35
"""A delay this many times the usual one is block, unless the next pair in line is as slow."""
BLOCK_MM_PER_S = 75.0
"""Konings' limit: nothing slower is conduction."""
VELOCITY_LIMITS_MM_PER_S = (300.0, 1500.0)
LONGEST_LINK_CYCLES = 1 / 3
SILENT_CYCLES = 0.6
"""A neighbour that has no activation this near did not fire in this cycle."""
MAX_JITTER_S = 0.003
LEAST_SUPPORT = 2
"""An activation that fewer neighbours share is noise."""
KEY_SHIFT = 32
"""A pair's key has the earlier activation above this bit, and the later below it."""


@dataclass(frozen=True, eq=False)
class Volume:
    """Activations in order of time. `links` and `blocks` are pairs of indices into them, in order."""

    lattice: Lattice
    electrodes: Integers
    times_s: Floats
    links: Integers
    blocks: Integers
    """Touching electrodes that fired in one cycle, but too far apart to be linked."""
    obstructed: Mask
    """Activations beside a block, or beside tissue that did not fire."""
    agreement: Floats
    """For each activation, the share of its neighbours that fired near enough to be linked."""
    velocity_mm_per_s: float
    jitter_s: float

    @property
    def transit_s(self) -> float:
        """The usual time that a front takes from one electrode to the next."""
        return self.lattice.spacing_mm / self.velocity_mm_per_s


def build_volume(lattice: Lattice, electrodes: Integers, times_s: Floats, cycle_s: float) -> Volume:
    """The activations must be of good electrodes, and in order of time."""
    present, distances_mm = lattice.present.take(electrodes, 0), lattice.distances_mm.take(electrodes, 0)
    nearest, delays_s = _look_around(lattice.neighbours, electrodes, times_s, SILENT_CYCLES * cycle_s)
    fired, slowness = nearest >= 0, delays_s / distances_mm
    behind = _from_behind(slowness, lattice.opposite, electrodes)
    velocity_mm_per_s, jitter_s = _measure_conduction(slowness, behind, distances_mm)

    slack_s = WIDENING_S + 3 * jitter_s
    longest_s = np.minimum(distances_mm / BLOCK_MM_PER_S + slack_s, LONGEST_LINK_CYCLES * cycle_s)
    usual_s = np.minimum(USUAL_DELAY_FACTOR * distances_mm / velocity_mm_per_s + slack_s, longest_s)
    steady = np.abs(slowness - behind) < np.abs(slowness + behind) / 4
    conducted = _from_either_end(nearest, np.abs(delays_s) <= np.where(steady, longest_s, usual_s))

    in_triangles = _in_triangles(nearest, conducted)
    in_line = conducted & (np.abs(slowness - behind) * distances_mm <= slack_s)
    in_file = _in_single_file(nearest, in_line, ~in_triangles.any(axis=1))
    conducted = in_triangles | in_file
    support = conducted.sum(axis=1)
    shared = in_file.any(axis=1) | (support >= np.clip(present.sum(axis=1) - 1, 1, LEAST_SUPPORT))
    usable = fired & shared[:, None] & shared[nearest]
    linked, blocked, missing = usable & conducted, usable & ~conducted, present & ~usable
    bridges = _bridges(lattice, electrodes, times_s, missing & shared[:, None], usual_s)
    return Volume(
        lattice=lattice,
        electrodes=electrodes,
        times_s=times_s,
        links=_pairs(np.concatenate([_keys(nearest, linked), bridges])),
        blocks=_pairs(_keys(nearest, blocked)),
        obstructed=(blocked.sum(axis=1) >= 2) | (missing.sum(axis=1) >= 3),
        agreement=support / np.maximum(fired.sum(axis=1), 1),
        velocity_mm_per_s=velocity_mm_per_s,
        jitter_s=jitter_s,
    )


@kernel
def _look_around(
    neighbours: Integers, electrodes: Integers, times_s: Floats, reach_s: float
) -> tuple[Integers, Floats]:
    """Activations x neighbours: the nearest activation in time at each, and its delay; or -1 and NaN."""
    count, width = len(times_s), neighbours.shape[1]
    nearest, delays_s = np.full((count, width), -1), np.full((count, width), np.nan)
    # Going forwards finds each neighbour's last activation, and going backwards its next.
    for start, stop, step in ((0, count, 1), (count - 1, -1, -1)):
        passed = np.full(len(neighbours), -1)
        for own in range(start, stop, step):
            for column in range(width):
                neighbour = neighbours[electrodes[own], column]
                if neighbour != electrodes[own] and passed[neighbour] >= 0:
                    delay_s = times_s[passed[neighbour]] - times_s[own]
                    if abs(delay_s) < (reach_s if nearest[own, column] < 0 else abs(delays_s[own, column])):
                        nearest[own, column], delays_s[own, column] = passed[neighbour], delay_s
            passed[electrodes[own]] = own
    return nearest, delays_s


@kernel
def _from_behind(slowness: Floats, opposite: Integers, electrodes: Integers) -> Floats:
    """The slowness with which the wave came from the neighbour straight across; NaN without one."""
    behind = np.empty(slowness.shape)
    for own, electrode in enumerate(electrodes):
        for column in range(slowness.shape[1]):
            across = opposite[electrode, column]
            behind[own, column] = -slowness[own, across] if across >= 0 else np.nan
    return behind


@kernel
def _from_either_end(nearest: Integers, linked: Mask) -> Mask:
    """A link that one of its activations makes holds for the other too."""
    either = np.zeros(linked.shape, dtype=np.bool_)
    for own in range(len(nearest)):
        for column in range(nearest.shape[1]):
            if linked[own, column]:
                either[own, column], other = True, nearest[own, column]
                for back in range(nearest.shape[1]):
                    either[other, back] |= nearest[other, back] == own
    return either


@kernel
def _in_triangles(nearest: Integers, linked: Mask) -> Mask:
    """Whether a link's ends share a third activation. A lone link is a leak through a line of block."""
    found, last_linked_from = np.zeros(linked.shape, dtype=np.bool_), np.full(len(nearest), -1)
    for own in range(len(nearest)):
        for column in range(nearest.shape[1]):
            if linked[own, column]:
                last_linked_from[nearest[own, column]] = own
        for column in range(nearest.shape[1]):
            if linked[own, column]:
                other = nearest[own, column]
                for onward in range(nearest.shape[1]):
                    third = nearest[other, onward]
                    found[own, column] |= linked[other, onward] & (last_linked_from[third] == own)
    return found


def _in_single_file(nearest: Integers, in_line: Mask, alone: Mask) -> Mask:
    """The links of three activations in a row that have no others: a wavelet one electrode wide.

    It has no triangles, and is common where the array's edge cuts a wavelet off.
    """
    middles = in_line & alone[:, None] & alone[nearest]
    middles &= middles.sum(axis=1, keepdims=True) >= 2
    return _from_either_end(nearest, middles)


def _measure_conduction(slowness: Floats, behind: Floats, distances_mm: Floats) -> tuple[float, float]:
    """The usual velocity, and the scatter of the times. Quantiles keep block and collisions out of both."""
    bend_s = nanquantile((np.abs(slowness - behind) * distances_mm).ravel(), 0.3)
    if np.isnan(bend_s):
        return VELOCITY_LIMITS_MM_PER_S[0], MAX_JITTER_S
    # Over all directions, the median slowness of a plane wave is cos(45 degrees) of its own.
    usual = max(np.sqrt(2) * nanquantile(np.abs(slowness).ravel(), 0.5), 1e-9)
    # A second difference scatters sqrt(6) times as much, and 30% of that lies within 0.385 sigma.
    jitter_s = bend_s / 0.385 / 6**0.5
    slowest, quickest = VELOCITY_LIMITS_MM_PER_S
    return float(min(max(1 / usual, slowest), quickest)), min(jitter_s, MAX_JITTER_S)


def _bridges(
    lattice: Lattice, electrodes: Integers, times_s: Floats, missing: Mask, reach_s: Floats
) -> Integers:
    """Links across an electrode that missed a wave, between the activations on either side of it."""
    rows, columns = np.nonzero(missing)
    holes = lattice.neighbours[electrodes[rows], columns]
    order = np.lexsort((rows, holes))
    rows, holes, reach_s = rows[order], holes[order], reach_s[rows, columns][order]
    return _join_across(
        rows, holes, reach_s, electrodes, times_s, lattice.touching, lattice.neighbours.shape[1]
    )


@kernel
def _join_across(
    rows: Integers,
    holes: Integers,
    reach_s: Floats,
    electrodes: Integers,
    times_s: Floats,
    touching: Mask,
    width: int,
) -> Integers:
    """`rows` are the activations beside each hole, in order of hole and then of time."""
    keys, count = np.empty(len(rows) * width, dtype=np.int64), 0
    for at, later in enumerate(rows):
        for before in range(max(at - width + 1, 0), at):
            earlier = rows[before]
            keys[count] = earlier << KEY_SHIFT | later
            count += (
                holes[before] == holes[at]
                and times_s[later] - times_s[earlier] <= reach_s[at]
                and not touching[electrodes[earlier], electrodes[later]]
            )
    return keys[:count]


@kernel
def _keys(nearest: Integers, chosen: Mask) -> Integers:
    """Of the chosen pairs. One that is chosen from both ends comes only once, which halves the sorting."""
    keys, count = np.empty(chosen.size, dtype=np.int64), 0
    for own in range(len(nearest)):
        for column in range(nearest.shape[1]):
            other, wanted = nearest[own, column], chosen[own, column]
            if wanted and other < own:
                for back in range(nearest.shape[1]):
                    wanted &= not (chosen[other, back] and nearest[other, back] == own)
            keys[count] = min(own, other) << KEY_SHIFT | max(own, other)
            count += wanted
    return keys[:count]


def _pairs(keys: Integers) -> Integers:
    keys = np.unique(keys)
    return np.stack([keys >> KEY_SHIFT, keys & (1 << KEY_SHIFT) - 1], axis=1)
