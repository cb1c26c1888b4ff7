"""The surface Laplacian estimated from disc electrodes.

Both estimates are the Laplacian itself, neighbours minus centre, as a concentric ring's signal is. The
thesis prints the circular one with the opposite sign, which changes no frequency.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask

HJORTH_SECTORS = 4
CIRCULAR_SECTORS = 8
PLANE_NEIGHBOURS = 6
REACH = 2.2
"""A neighbour lies within this many times the distance to the third nearest electrode."""
CIRCLE_REACH = 1.5
"""The circle takes electrodes out to this many times the distance to the farthest of Hjorth's four."""
MAX_SLOPE = 1.0
"""An electrode that lies more steeply than this off the local plane is across the body."""
MAX_OPEN_ANGLE = np.radians(150)

Points = NDArray[np.complex128]


class Stencils(NamedTuple):
    weights: Floats
    """Electrodes x electrodes, per mm^2."""
    surrounded: Mask
    """False at the array's edge, where the estimate keeps some of the potential's gradient."""


def hjorth(positions_mm: Floats) -> Stencils:
    """(v1 + v2 + v3 + v4 - 4 v0) / r^2, from the nearest electrode on each of four sides."""
    return _stencils(positions_mm, HJORTH_SECTORS)


def circular(positions_mm: Floats) -> Stencils:
    """4 (mean of v - v0) / r^2, from a circle of up to eight electrodes."""
    return _stencils(positions_mm, CIRCULAR_SECTORS)


def _stencils(positions_mm: Floats, sectors: int) -> Stencils:
    count = len(positions_mm)
    weights, surrounded = np.zeros((count, count)), np.zeros(count, dtype=bool)
    for centre in range(count):
        others, offsets_mm = _unrolled(positions_mm, centre)
        farthest_mm = np.abs(offsets_mm[_nearest_in_sectors(offsets_mm, HJORTH_SECTORS)]).max()
        chosen = _nearest_in_sectors(offsets_mm[np.abs(offsets_mm) <= CIRCLE_REACH * farthest_mm], sectors)
        angles = np.sort(np.angle(offsets_mm[chosen]))
        surrounded[centre] = np.diff(angles, append=angles[0] + 2 * np.pi).max() < MAX_OPEN_ANGLE
        weights[centre, others[chosen]] = _weights(offsets_mm[chosen], bool(surrounded[centre]))
        weights[centre, centre] = -weights[centre].sum()
    return Stencils(weights, surrounded)


def _unrolled(positions_mm: Floats, centre: int) -> tuple[Integers, Points]:
    """The nearby electrodes, nearest first, laid out on the local plane at their true distances."""
    offsets_mm = positions_mm - positions_mm[centre]
    distances_mm = np.linalg.norm(offsets_mm, axis=1)
    order = np.argsort(distances_mm, kind="stable")[1:]
    order = order[distances_mm[order] <= REACH * distances_mm[order[:3]].max()]
    directions = offsets_mm[order] / distances_mm[order, None]
    x, y, height = np.linalg.svd(directions[:PLANE_NEIGHBOURS])[2] @ directions.T
    level = np.abs(height) <= MAX_SLOPE * np.hypot(x, y)
    return order[level], (distances_mm[order] * np.exp(1j * np.arctan2(y, x)))[level]


def _nearest_in_sectors(offsets_mm: Points, sectors: int) -> Integers:
    turns = np.angle(offsets_mm / offsets_mm[0]) / (2 * np.pi)
    return np.asarray(np.unique(np.rint(turns * sectors) % sectors, return_index=True)[1], dtype=np.int64)


def _weights(offsets_mm: Points, surrounded: bool) -> Floats:
    """The printed formula, changed as little as makes it exact for a quadratic on an uneven array."""
    x, y = offsets_mm.real, offsets_mm.imag
    printed = 4 / (len(x) * (x * x + y * y))
    if not surrounded:
        return np.asarray(printed)
    # Three neighbours can cancel the gradient. A fourth tells the two axes' curvatures apart.
    moments = np.stack([x, y, x * x + y * y, x * x - y * y, 2 * x * y])
    scale = np.abs(offsets_mm).mean() ** np.array([1, 1, 2, 2, 2])
    errors = (np.array([0, 0, 4, 0, 0]) - moments @ printed) / scale
    emphasis = np.array([1e6, 1e6, 1e6, 1, 1])
    change = np.linalg.lstsq(moments * (emphasis / scale)[:, None], errors * emphasis, rcond=1e-8)[0]
    return np.asarray(printed + change)
