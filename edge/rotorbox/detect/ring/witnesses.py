"""The electrodes on which a person can check a claim, and whether they bear a rotor out."""

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.ring.edges import STALE_TURNS
from rotorbox.detect.ring.places import Kind, Place
from rotorbox.detect.ring.sheet import Sheet, distance
from rotorbox.detect.ring.turns import TAU, fraction, wrapped
from rotorbox.dsp.ordering import ranked
from rotorbox.jit import subkernel

SECTORS, CORE_UNITS, FOCUS_ELECTRODES = 8, 2.0, 6
OVERDUE_TURNS, OVERDUE_SHARE = 1.2, 0.25
"""A circuit has stopped once more than this share of its electrodes have been silent for so long."""
GAP_MM, GAP_SPACINGS, UNSEEN_TURNS = 22.0, 1.6, 0.5
"""A circuit is a guess if more of its turn than this passes unseen, in gaps wider than both of these."""
HIDDEN_GAPS = 0.8
"""So is one whose core lies this share of such a gap from every electrode."""


@subkernel
def witnesses_of(place: Place, sheet: Sheet, good: Mask, ages: Floats) -> Integers:
    """In the order in which they fired."""
    if len(place.ring):
        return _from_oldest(place.ring, ages)
    distances, firing, count = np.empty(len(good)), np.empty(len(good), dtype=np.int64), 0
    for electrode in range(len(good)):
        distances[electrode] = distance(sheet.positions_mm[electrode], place.centre_mm) / sheet.unit_mm
        firing[count] = electrode
        count += good[electrode] and ages[electrode] < STALE_TURNS
    nearest, delays = ranked(distances, firing[:count]), np.empty(len(good))
    if place.kind == Kind.SPREAD:
        chosen = nearest[:FOCUS_ELECTRODES]
        for electrode in chosen:
            delays[electrode] = fraction(ages[chosen[0]] - ages[electrode] + 0.25)
    else:
        chosen = _one_in_each_sector(nearest, distances, place, sheet)
        for electrode in chosen:
            delays[electrode] = -ages[electrode]
    return ranked(delays, chosen)


@subkernel
def have_stopped(witnesses: Integers, ages: Floats) -> bool:
    overdue = 0
    for electrode in witnesses:
        overdue += ages[electrode] > OVERDUE_TURNS
    return overdue > OVERDUE_SHARE * len(witnesses)


@subkernel
def any_fired(witnesses: Integers, channels: Integers) -> bool:
    for electrode in witnesses:
        for channel in channels:
            if electrode == channel:
                return True
    return False


@subkernel
def see_the_turn(witnesses: Integers, centre_mm: Floats, sheet: Sheet, ages: Floats) -> bool:
    """Whether enough of the turn passes between electrodes that are close enough to follow it."""
    gap_mm, positions_mm = max(GAP_MM, GAP_SPACINGS * sheet.spacing_mm), sheet.positions_mm
    nearest_mm, unseen = np.inf, 0.0
    for place, electrode in enumerate(witnesses):
        before = witnesses[place - 1]
        nearest_mm = min(nearest_mm, distance(positions_mm[electrode], centre_mm))
        if distance(positions_mm[before], positions_mm[electrode]) > gap_mm:
            unseen += abs(wrapped(ages[before] - ages[electrode]))
    return len(witnesses) >= 3 and nearest_mm <= HIDDEN_GAPS * gap_mm and unseen <= UNSEEN_TURNS


@subkernel
def _from_oldest(ring: Integers, ages: Floats) -> Integers:
    oldest = 0
    for place, electrode in enumerate(ring):
        if ages[electrode] > ages[ring[oldest]]:
            oldest = place
    order = np.empty(len(ring), dtype=np.int64)
    for place in range(len(ring)):
        order[place] = ring[(oldest + place) % len(ring)]
    return order


@subkernel
def _one_in_each_sector(nearest: Integers, distances: Floats, place: Place, sheet: Sheet) -> Integers:
    """The nearest that lies outside the core."""
    frame, chosen = sheet.probe_frames[place.probe], np.full(SECTORS, -1)
    for electrode in nearest:
        right = up = 0.0
        for axis in range(3):
            offset_mm = sheet.positions_mm[electrode, axis] - place.centre_mm[axis]
            right, up = right + offset_mm * frame[0, axis], up + offset_mm * frame[1, axis]
        sector = int((np.arctan2(up, right) / TAU + 0.5) * SECTORS) % SECTORS
        if chosen[sector] < 0 and distances[electrode] > CORE_UNITS:
            chosen[sector] = electrode
    count = 0
    for sector in range(SECTORS):
        chosen[count] = electrode = chosen[sector]
        count += electrode >= 0
    return chosen[:count]
