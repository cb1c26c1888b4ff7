"""The mesh of good electrodes, and the rings on it round which phase turns once."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.geometry.layout import Layout
from rotorbox.jit import kernel


class Ring(NamedTuple):
    sense: int
    """+1 where activation runs counter-clockwise."""
    centre_mm: Floats
    electrodes: list[int]
    """In firing order."""
    edges: Integers


class RingMesh:
    """Each edge runs from `first` to `second`, with a triangle, or the outside, on its `left` and `right`."""

    def __init__(self, layout: Layout, good: Mask) -> None:
        self.triangles = triangles = layout.triangulate(good)
        self.outside = len(triangles)
        tails, heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
        pairs, edge = np.unique(
            np.minimum(tails, heads) * len(layout) + np.maximum(tails, heads), return_inverse=True
        )
        self.first, self.second = np.divmod(pairs, len(layout))
        forward, owner = tails < heads, np.arange(len(tails)) // 3
        self.left, self.right = np.full((2, len(pairs)), self.outside)
        self.left[edge[forward]], self.right[edge[~forward]] = owner[forward], owner[~forward]
        self.lengths_mm = layout.distances_mm[self.first, self.second]
        positions_mm = layout.positions_mm
        self.midpoints_mm = (positions_mm[self.first] + positions_mm[self.second]) / 2
        self._centroids_mm = positions_mm[triangles].mean(axis=1)

    def rings(self, lags: Floats, trusted: Mask) -> list[Ring]:
        """Rings of trusted edges whose lags, in turns, add up to one whole turn.

        Triangles are merged across every edge that is not trusted. So a ring grows round a scar, a silent
        electrode or a meandering tip by itself, and one that would have to cross a line of block leaks to the
        outside, or meets its opposite, and is not found.
        """
        regions, windings = np.arange(self.outside + 1), np.zeros((2, self.outside + 1))
        if not _merge(self.left, self.right, lags, trusted, regions, windings):
            return []
        found = (
            self._ring(regions == root, windings[0], round(windings[1, root]))
            for root in np.flatnonzero(np.abs(windings[1]) > 0.5)
        )
        return [ring for ring in found if ring is not None]

    def _ring(self, inside: Mask, windings: Floats, sense: int) -> Ring | None:
        """None unless the region's border is one simple loop."""
        edges = np.flatnonzero(inside[self.left] != inside[self.right])
        onward = inside[self.left[edges]] == (sense > 0)
        first, second = self.first[edges], self.second[edges]
        following = dict(
            zip(
                np.where(onward, first, second).tolist(),
                np.where(onward, second, first).tolist(),
                strict=True,
            )
        )
        if abs(sense) != 1 or len(following) != len(edges):
            return None
        electrodes = [min(following)]
        while following[electrodes[-1]] != electrodes[0]:
            electrodes.append(following[electrodes[-1]])
        cores = (inside & (sense * windings > 0.5))[:-1]
        return Ring(sense, self._centroids_mm[cores].mean(axis=0), electrodes, edges)


@kernel
def _merge(
    left: Integers, right: Integers, lags: Floats, trusted: Mask, regions: Integers, windings: Floats
) -> bool:
    """Label the regions; sum the lags round each triangle (row 0) and each closed region (row 1)."""
    for edge in range(len(lags)):
        windings[0, left[edge]] += lags[edge]
        windings[0, right[edge]] -= lags[edge]
        if not trusted[edge]:
            one, other = _root(regions, left[edge]), _root(regions, right[edge])
            regions[min(one, other)] = max(one, other)
    outside = len(regions) - 1
    for triangle in range(outside):
        regions[triangle] = _root(regions, triangle)
        if regions[triangle] != outside:
            windings[1, regions[triangle]] += windings[0, triangle]
    any_ring = False
    for triangle in range(outside):
        any_ring |= abs(windings[1, triangle]) > 0.5
    return any_ring


@kernel
def _root(regions: Integers, member: int) -> int:
    while regions[member] != member:
        regions[member] = regions[regions[member]]
        member = regions[member]
    return member
