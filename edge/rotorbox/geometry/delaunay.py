"""Delaunay triangles on a plane or a sphere.

SciPy has these, but importing `scipy.spatial` takes longer than analysing a short record, and 20 MB.
"""

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.geometry.vectors import BLOCK_NUMBERS, distances_in_blocks

NUDGE = 1e-8
"""A grid's cell has four corners on one circle. Moving each by this share of the whole picks a diagonal."""
FLAT = 1e-7
"""Three points that span less than this lie in a line."""


def on_plane(points: Floats, keep: Mask) -> Integers:
    """Counter-clockwise triangles over the kept rows of `points`, which are x and y."""
    offsets = points - points.mean(axis=0)
    nudged = _nudged(offsets / np.abs(offsets).max())
    return _grow(np.column_stack([nudged, np.ones(len(points))]), keep)


def on_sphere(directions: Floats, keep: Mask) -> Integers:
    """Triangles over the kept unit vectors, counter-clockwise from outside. An empty half stays open."""
    nudged = _nudged(directions)
    return _grow(nudged / np.linalg.norm(nudged, axis=1, keepdims=True), keep)


def _nudged(points: Floats) -> Floats:
    """Each point always moves the same way, so that leaving one out changes only the triangles near it."""
    return np.asarray(points + NUDGE * np.sin(np.arange(1.0, points.size + 1) ** 2).reshape(points.shape))


def _grow(points: Floats, keep: Mask) -> Integers:
    """Start from the edges between nearest neighbours, and put a triangle to the left of each open edge."""
    kept = _distinct(points, np.flatnonzero(keep))
    points, count = points[kept], len(kept)
    if count < 3:
        return np.empty((0, 3), dtype=np.int64)
    nearest = [np.where(block, block, np.inf).argmin(axis=1) for block in distances_in_blocks(points, points)]
    edges, tried = np.zeros((2, count, count), dtype=bool)
    edges[np.arange(count), np.concatenate(nearest)] = True
    found = []
    while (waiting := (edges | edges.T) & ~tried).any():
        ends = np.argwhere(waiting)
        blocks = np.array_split(ends, 1 + len(ends) * count // BLOCK_NUMBERS)
        triangles = np.concatenate([_to_the_left(points, *block.T) for block in blocks])
        tried |= waiting
        sides = triangles, np.roll(triangles, -1, axis=1)
        edges[sides] = tried[sides] = True
        found.append(triangles)
    triangles = np.concatenate(found)
    lowest_first = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    triangles = np.take_along_axis(triangles, lowest_first, axis=1)
    _, once = np.unique(triangles[:, 0] * count + triangles[:, 1], return_index=True)
    return np.asarray(kept[triangles[once]], dtype=np.int64)


def _distinct(points: Floats, kept: Integers) -> Integers:
    """Of points that coincide, as a bent sheet's may when it is flattened, the first."""
    if not len(kept):
        return kept
    firsts = [(block**2 < FLAT).argmax(axis=1) for block in distances_in_blocks(points[kept], points[kept])]
    return np.asarray(kept[np.concatenate(firsts) == np.arange(len(kept))])


def _to_the_left(points: Floats, tails: Integers, heads: Integers) -> Integers:
    """For each edge, the point on its left that sees it under the widest angle, if there is one.

    With (x, y, 1) for a point of the plane, the same products serve both the plane and the sphere.
    """
    tail, head = points[tails], points[heads]
    sines = np.cross(tail, head) @ points.T
    cosines = (tail * head).sum(axis=1)[:, None] - (tail + head) @ points.T + (points**2).sum(axis=1)
    left = sines > FLAT
    apexes = np.divide(cosines, sines, out=np.full(sines.shape, np.inf), where=left).argmin(axis=1)
    return np.asarray(np.column_stack([tails, heads, apexes])[left.any(axis=1)])
