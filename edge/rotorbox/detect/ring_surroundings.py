"""Whether the tissue round a ring behaves as it would round a rotor.

A mistimed electrode or an aliased edge makes a ring too, but only a rotor turns the field beyond the ring,
and only a rotor sends waves out.
"""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.ring_edges import Evidence
from rotorbox.detect.ring_mesh import Ring, RingMesh
from rotorbox.geometry.layout import Layout
from rotorbox.jit import kernel

NEAR_EDGES = 40
SURE_LAG, LOOSE_LAG = 0.36, 0.46
"""The largest step round a ring, in turns, that may raise an alarm, and that may hold one."""
SAME_CYCLE = 0.35
"""An interval that differs from the local cycle by a larger share holds a missed or extra activation."""
TURNING_PRIOR = 0.004
"""Lets a ring stand by itself on a catheter that has no edges beyond it."""


class Surroundings(NamedTuple):
    """Measured on the edges nearest to the centre."""

    coherence: float
    doubtful: float
    """The share of edges whose lag is not sure."""
    turning: float
    """The slope of lag against angle about the centre, beyond the ring: 1 for a rotor, 0 for a mishap."""
    outflow: float
    """The correlation of lag with distance from the centre: positive round a source."""
    cycle_s: float


def survey(ring: Ring, layout: Layout, mesh: RingMesh, evidence: Evidence) -> Surroundings:
    offsets_mm = layout.positions_mm - ring.centre_mm
    midpoints_mm = offsets_mm[mesh.ends[:, 0]] + offsets_mm[mesh.ends[:, 1]]
    near = np.einsum("ij,ij->i", midpoints_mm, midpoints_mm).argsort(kind="stable")[:NEAR_EDGES]
    on_ring = np.zeros(len(layout), dtype=bool)
    on_ring[ring.electrodes] = True
    axis = ring.sense * layout.normal(ring.centre_mm)
    return Surroundings(*_survey(near, mesh.ends, offsets_mm, axis, on_ring, *evidence[1:]))


@kernel
def _survey(
    near: Integers,
    ends: Integers,
    offsets_mm: Floats,
    axis: Floats,
    on_ring: Mask,
    cycles_s: Floats,
    intervals_s: Floats,
    lags: Floats,
    doubts: Floats,
    coherence: Floats,
) -> tuple[float, float, float, float, float]:
    coherent = doubtful = lag_angle = angles = lag_radius = radii = sizes = total_s = intervals = 0.0
    for edge in near:
        first, second, lag = ends[edge, 0], ends[edge, 1], lags[edge]
        coherent += coherence[edge]
        doubtful += doubts[edge] >= SURE_LAG
        for end in (first, second):
            if abs(intervals_s[end] / cycles_s[end] - 1) < SAME_CYCLE:
                total_s, intervals = total_s + intervals_s[end], intervals + 1
        if doubts[edge] < LOOSE_LAG and not (on_ring[first] and on_ring[second]):
            a, b = offsets_mm[first], offsets_mm[second]
            angle, radius = _turns_between(a, b, axis), np.sqrt(_dot(b, b)) - np.sqrt(_dot(a, a))
            lag_angle, angles = lag_angle + lag * angle, angles + angle * angle
            lag_radius, radii, sizes = lag_radius + lag * radius, radii + radius * radius, sizes + lag * lag
    turning = (lag_angle + TURNING_PRIOR) / (angles + TURNING_PRIOR)
    outflow = lag_radius / np.sqrt(radii * sizes + 1e-9)
    return coherent / len(near), doubtful / len(near), turning, outflow, total_s / intervals


@kernel
def _turns_between(a: Floats, b: Floats, axis: Floats) -> float:
    sine = 0.0
    for i in range(3):
        sine += axis[i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2])
    return float(np.arctan2(sine, _dot(a, b) - _dot(a, axis) * _dot(b, axis)) / (2 * np.pi))


@kernel
def _dot(a: Floats, b: Floats) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
