"""What the model of turning is told about a place. None of it depends on amplitude, rate or handedness.

The heart of it is the *gap*: the side of the place where the wave's timing jumps most. A wave that runs into
a slow band and out of its far side is closing a circuit. One that runs along a line, and back along its other
side, may only be making a U-turn. So everything is described as seen facing the gap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.ring.edges import STALE_TURNS, SURE_LAG, Evidence
from rotorbox.detect.ring.headings import Headings
from rotorbox.detect.ring.places import RECALLED_SWIRL, Place, Survey
from rotorbox.detect.ring.turns import TAU, fraction, phasor, wrapped
from rotorbox.dsp.ordering import ranked
from rotorbox.jit import subkernel

FEATURE_SET = "turning-1"
SECTORS = 6
BAND_UNITS = np.array([4.0, 10.0, 19.0])
"""The distances at which the field is sampled."""
BAND_REACH = 1.5
NEAR_UNITS = 12.0
LEAST_JUMP_TURNS = 0.06
USUAL_TURNS_PER_UNIT = 0.015
SAME_CYCLE = 0.35
"""An interval that differs from the local cycle by a larger share holds a missed or extra activation."""

KIND, RING, RECALL, RHYTHM, SHAPE, GAP, FIELD, FEATURES = np.cumsum(
    [0, 6, 7, 12, 9, 14, 15, 5 * 3 * SECTORS]
).tolist()
"""Where each group of features starts, and how many there are in all."""
COHERENCE, FIXITY = RHYTHM + 6, RHYTHM + 8

Singles = NDArray[np.float32]


class Polar(NamedTuple):
    """Each electrode as seen from the place, with angles in turns that rise the way the wave would go."""

    radii: Floats
    bearings: Floats
    outward: Floats
    """The part of the wave's direction that points away from the place."""
    onward: Floats
    """The part that points round it."""
    weights: Floats
    """Falling with distance, and 0 for an electrode that has no phase."""


class Description(NamedTuple):
    features: Singles
    cycle_s: float
    axes_mm: Floats
    """The steps of one unit towards the gap, and at right angles to it the way the wave goes round."""


@subkernel
def describe(place: Place, survey: Survey) -> Description:
    sheet, mesh, recall, evidence, headings = survey
    ages, frame = evidence.ages, sheet.probe_frames[place.probe]
    row, centre, axes_mm = np.zeros(FEATURES, dtype=np.float32), np.empty(3), np.empty((2, 3))
    row[KIND + place.kind] = 1
    row[RING - 2], row[RING - 1] = sheet.closed, np.log(sheet.spacing_mm / sheet.unit_mm / 5)
    for axis in range(3):
        centre[axis] = (place.centre_mm[axis] - sheet.centre_mm[axis]) / sheet.unit_mm
    polar = _polar(
        sheet.positions, sheet.frames, centre, frame, place.sense, mesh.good, ages, headings.directions
    )
    _ring(row[RING:RECALL], place.ring, polar, ages)
    _recall(row[RECALL:RHYTHM], place.sense, place.probe, headings, recall.memories, recall.maturity)
    cycle_s = _rhythm(row[RHYTHM:SHAPE], polar, mesh.good, mesh.ends, evidence)
    origin = _shape(row[SHAPE:GAP], polar, ages, evidence.phasors)
    facing = _gap(row[GAP:FIELD], polar, sheet.positions, mesh.ends, evidence, headings)
    _field(row[FIELD:], polar, ages, headings.gradients, origin, facing)
    for quarter in range(2):
        angle = place.sense * TAU * (facing + quarter / 4)
        for axis in range(3):
            way = np.cos(angle) * frame[0, axis] + np.sin(angle) * frame[1, axis]
            axes_mm[quarter, axis] = way * sheet.unit_mm
    return Description(row, cycle_s, axes_mm)


@subkernel
def _polar(
    positions: Floats,
    frames: Floats,
    centre: Floats,
    frame: Floats,
    sense: int,
    good: Mask,
    ages: Floats,
    directions: Floats,
) -> Polar:
    table = np.zeros((5, len(positions)))
    polar = Polar(table[0], table[1], table[2], table[3], table[4])
    for electrode in range(len(positions)):
        squared = x = y = right = up = going_right = going_up = 0.0
        for axis in range(3):
            offset = positions[electrode, axis] - centre[axis]
            squared += offset * offset
            x, y = x + offset * frame[0, axis], y + offset * frame[1, axis]
            right += offset * frames[electrode, 0, axis]
            up += offset * frames[electrode, 1, axis]
            going_right += directions[electrode, axis] * frames[electrode, 0, axis]
            going_up += directions[electrode, axis] * frames[electrode, 1, axis]
        length = np.sqrt(right * right + up * up) + 0.3
        polar.radii[electrode] = np.sqrt(squared)
        polar.bearings[electrode] = sense * np.arctan2(y, x) / TAU
        polar.outward[electrode] = (right * going_right + up * going_up) / length
        polar.onward[electrode] = sense * (right * going_up - up * going_right) / length
        if good[electrode] and ages[electrode] < STALE_TURNS:
            polar.weights[electrode] = 1 / (1 + (squared / NEAR_UNITS**2) ** 2)
    return polar


@subkernel
def _ring(row: Singles, ring: Integers, polar: Polar, ages: Floats) -> None:
    """Its size, its largest two steps and its most backward one, and how overdue its electrodes are."""
    if not len(ring):
        return
    steps = np.empty(len(ring))
    for place, electrode in enumerate(ring):
        steps[place] = wrapped(ages[ring[place - 1]] - ages[electrode])
        row[0] += polar.radii[electrode] / len(ring) / 10
        row[1] += (ages[electrode] > 1.2) / len(ring)
        opening = abs(wrapped(polar.bearings[electrode] - polar.bearings[ring[place - 1]]))
        row[2] = max(row[2], opening)
    order = ranked(steps, np.arange(len(ring)))
    row[3], row[4], row[5], row[6] = (
        np.log(len(ring) / 4),
        steps[order[-1]],
        steps[order[-2]],
        steps[order[0]],
    )


@subkernel
def _recall(
    row: Singles, sense: int, probe: int, headings: Headings, memories: Floats, maturity: Floats
) -> None:
    """What has lately been seen here."""
    own = 0 if sense > 0 else 1
    row[0], row[1] = sense * headings.swirl[probe], headings.spread[probe]
    for span in range(len(maturity)):
        past, part = memories[span, :, probe], row[2 + 5 * span :]
        part[0], part[1], part[2], part[3] = past[own], past[1 - own], sense * past[RECALLED_SWIRL], past[-1]
        part[4] = maturity[span]


@subkernel
def _rhythm(row: Singles, polar: Polar, good: Mask, ends: Integers, evidence: Evidence) -> float:
    """How far the electrodes round about can be trusted to follow one wave. Returns their cycle length."""
    firing = present = usable = regular = total_s = 1e-6
    for electrode in range(len(good)):
        nearness = 1 / (1 + (polar.radii[electrode] / NEAR_UNITS) ** 4)
        weight, interval_s = polar.weights[electrode], evidence.intervals_s[electrode]
        present, usable, firing = present + nearness, usable + nearness * good[electrode], firing + weight
        error = abs(interval_s / evidence.cycles_s[electrode] - 1)
        if weight > 0 and error < SAME_CYCLE:
            regular, total_s = regular + weight, total_s + weight * interval_s
            row[0] += weight * np.sqrt(error)
            row[1] += weight * (evidence.ages[electrode] > 1.1)
    row[0], row[1] = row[0] / regular, row[1] / regular
    row[2], row[3], row[4], row[5] = usable / present, firing / usable, regular / firing, np.log1p(firing) / 3
    edges = 1e-6
    for edge in range(len(ends)):
        weight = polar.weights[ends[edge, 0]] * polar.weights[ends[edge, 1]]
        edges += weight
        row[6] += weight * evidence.coherence[edge]
        row[7] += weight * (evidence.doubts[edge] >= SURE_LAG)
        row[8] += weight * evidence.fixity[edge]
    row[6], row[7], row[8] = row[6] / edges, row[7] / edges, row[8] / edges
    return total_s / regular if regular > 1e-3 else np.nan


@subkernel
def _shape(row: Singles, polar: Polar, ages: Floats, phasors: NDArray[np.complex128]) -> float:
    """How well phase follows bearing, and how fully the electrodes fill the cycle and surround the place.

    Returns the phase of the best vortex at bearing 0.
    """
    total = 1e-6
    for weight in polar.weights:
        total += weight
    harmonics = np.zeros(4, dtype=np.complex128)
    for electrode in range(len(ages)):
        if polar.weights[electrode]:
            turn = phasor(-polar.bearings[electrode])
            term = polar.weights[electrode] * (phasors[electrode] * turn).conjugate()
            for order in range(4):
                harmonics[order] += term
                term *= turn
            row[4] += polar.weights[electrode] * polar.outward[electrode] / total
            row[5] += polar.weights[electrode] * polar.onward[electrode] / total
    for order in range(4):
        row[order] = abs(harmonics[order]) / total
    origin = np.arctan2(harmonics[2].imag, harmonics[2].real) / TAU
    _widest_openings(row[6:9], ages, polar)
    _widest_openings(row[9:12], polar.bearings, polar)
    nearest, earliest = 20.0, 0.0
    for electrode in range(len(ages)):
        if polar.weights[electrode] and polar.radii[electrode] < nearest:
            nearest, earliest = polar.radii[electrode], ages[electrode]
    for electrode in range(len(ages)):
        if polar.weights[electrode]:
            row[13] += polar.weights[electrode] * (wrapped(ages[electrode] - earliest) > 0.01) / total
    row[12] = nearest / 10
    return float(origin)


@subkernel
def _widest_openings(row: Singles, turns: Floats, polar: Polar) -> None:
    """For each band, the longest stretch of a circle in which none of the electrodes out to there falls."""
    angles, near, count = np.empty(len(turns)), np.empty(len(turns), dtype=np.int64), 0
    for electrode in range(len(turns)):
        angles[electrode], near[count] = fraction(turns[electrode]), electrode
        count += polar.weights[electrode] != 0 and polar.radii[electrode] < BAND_REACH * BAND_UNITS[-1]
    order = ranked(angles, near[:count])
    for band in range(len(BAND_UNITS)):
        first, last, widest = -1.0, -1.0, 0.0
        for electrode in order:
            if polar.radii[electrode] < BAND_REACH * BAND_UNITS[band]:
                if first < 0:
                    first = last = angles[electrode]
                widest, last = max(widest, angles[electrode] - last), angles[electrode]
        row[band] = max(widest, first + 1 - last)


@subkernel
def _gap(
    row: Singles, polar: Polar, positions: Floats, ends: Integers, evidence: Evidence, headings: Headings
) -> float:
    """The edges whose lag the headings at their ends do not explain. Returns their mean bearing."""
    total, facing = 1e-4, 0j
    for edge in range(len(ends)):
        tail, head, lag = ends[edge, 0], ends[edge, 1], evidence.lags[edge]
        if not polar.weights[tail] or not polar.weights[head]:
            continue
        sweep = wrapped(polar.bearings[head] - polar.bearings[tail])
        if sweep < 0:
            tail, head, lag, sweep = head, tail, -lag, -sweep
        explained = agreement = 0.0
        for axis in range(3):
            slowness = (headings.gradients[tail, axis] + headings.gradients[head, axis]) / 2
            explained += slowness * (positions[head, axis] - positions[tail, axis])
            agreement += headings.directions[tail, axis] * headings.directions[head, axis]
        # Going round, a long step forwards is likelier than a long step back.
        jump = wrapped(lag - 0.25) + 0.25 - min(max(explained, -sweep), sweep)
        if jump < LEAST_JUMP_TURNS or sweep < 0.01:
            continue
        radius = (polar.radii[tail] + polar.radii[head]) / 2
        weight = (jump - LEAST_JUMP_TURNS) ** 2 * np.sqrt(polar.weights[tail] * polar.weights[head])
        total += weight
        facing += weight * phasor(polar.bearings[tail] + sweep / 2)
        terms = (
            jump,
            radius / 10,
            polar.outward[tail],
            polar.outward[head],
            polar.onward[tail],
            polar.onward[head],
            agreement,
            evidence.fixity[edge],
            evidence.coherence[edge],
            sweep,
        )
        for place, term in enumerate(terms):
            row[place] += weight * term
        band = 10 + (radius > 7) + (radius > 13)
        row[band] = max(row[band], jump)
    for place in range(10):
        row[place] /= total
    row[13], row[14] = abs(facing) / total, np.log1p(10 * total) / 2
    return float(np.arctan2(facing.imag, facing.real) / TAU)


@subkernel
def _field(row: Singles, polar: Polar, ages: Floats, gradients: Floats, origin: float, facing: float) -> None:
    """In each sector of each band: electrodes, the wave's heading and slowness, and its lag on a vortex."""
    cells = row.reshape(len(BAND_UNITS), SECTORS, 5)
    for electrode in range(len(ages)):
        if not polar.weights[electrode]:
            continue
        slowness = np.sqrt(
            gradients[electrode, 0] ** 2 + gradients[electrode, 1] ** 2 + gradients[electrode, 2] ** 2
        )
        terms = (
            1.0,
            polar.outward[electrode],
            polar.onward[electrode],
            slowness / (slowness + USUAL_TURNS_PER_UNIT),
            3 * wrapped(-ages[electrode] - polar.bearings[electrode] - origin),
        )
        # Sector boundaries fall on the gap, so that its two sides are never mixed.
        sector = fraction(polar.bearings[electrode] - facing) * SECTORS - 0.5
        sector = min(max(sector, 0.0), SECTORS - 1.000001)
        first, blend = int(sector), fraction(sector)
        for band in range(len(BAND_UNITS)):
            share = 1 - abs(polar.radii[electrode] - BAND_UNITS[band]) / (4 + BAND_UNITS[band] / 3)
            if share > 0:
                for place, term in enumerate(terms):
                    cells[band, first, place] += share * (1 - blend) * term
                    cells[band, first + 1, place] += share * blend * term
    for band in range(len(BAND_UNITS)):
        for sector in range(SECTORS):
            total = cells[band, sector, 0] + 0.3
            for place in range(5):
                cells[band, sector, place] /= total
