"""The mesh of good electrodes, and the rings on it round which phase turns once."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.dsp.disjoint_sets import root_of
from rotorbox.geometry.layout import Layout
from rotorbox.jit import subkernel


class Ring(NamedTuple):
    sense: int
    """+1 where activation runs counter-clockwise."""
    centre_mm: Floats
    electrodes: Integers
    """In firing order."""


class RingMesh(NamedTuple):
    good: Mask
    ends: Integers
    """For each edge, its two electrodes."""
    lengths_mm: Floats
    sides: Integers
    """For each edge, the triangles to its left and right. The outside counts as one past the last."""
    centroids_mm: Floats

    @classmethod
    def over(cls, layout: Layout, good: Mask) -> "RingMesh":
        triangles = layout.triangulate(good)
        tails, heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
        keys = np.minimum(tails, heads) * len(layout) + np.maximum(tails, heads)
        pairs, edges = np.unique(keys, return_inverse=True)
        ends = np.stack(np.divmod(pairs, len(layout)), axis=1)
        sides = np.full((len(pairs), 2), len(triangles))
        sides[edges, (tails > heads).astype(int)] = np.arange(len(tails)) // 3
        lengths_mm = layout.distances_mm[ends[:, 0], ends[:, 1]]
        return cls(good.copy(), ends, lengths_mm, sides, layout.positions_mm[triangles].mean(axis=1))


@subkernel
def find_rings(mesh: RingMesh, lags: Floats, doubts: Floats, limit: float) -> list[Ring]:
    """Rings of trusted edges (doubt under `limit`) whose lags add up to one whole turn.

    Triangles are merged across every edge that is not trusted. So a ring grows by itself round a scar, a
    silent electrode or a meandering tip, and one that would have to cross a line of block leaks to the
    outside, or meets its opposite, and is not found.
    """
    regions = np.arange(len(mesh.centroids_mm) + 1)
    own, merged = np.zeros(len(regions)), np.zeros(len(regions))
    _merge(mesh.sides, lags, doubts, limit, regions, own, merged)
    rings = []
    for region in range(len(regions)):
        if 0.5 < abs(merged[region]) < 1.5:
            sense = 1 if merged[region] > 0 else -1
            centre_mm, order = np.zeros(3), np.empty(len(mesh.good), np.int64)
            _locate(regions, region, own, sense, mesh.centroids_mm, centre_mm)
            count = _walk(mesh.ends, mesh.sides, regions, region, sense, order)
            if count:
                rings.append(Ring(sense, centre_mm, order[:count]))
    return rings


@subkernel
def _merge(
    sides: Integers,
    lags: Floats,
    doubts: Floats,
    limit: float,
    regions: Integers,
    own: Floats,
    merged: Floats,
) -> None:
    """Label the regions, and sum the lags round each triangle and round each enclosed region."""
    for edge in range(len(lags)):
        own[sides[edge, 0]] += lags[edge]
        own[sides[edge, 1]] -= lags[edge]
        if not doubts[edge] < limit:
            one, other = root_of(regions, sides[edge, 0]), root_of(regions, sides[edge, 1])
            regions[min(one, other)] = max(one, other)
    outside = len(regions) - 1
    for triangle in range(outside):
        regions[triangle] = root_of(regions, triangle)
        if regions[triangle] != outside:
            merged[regions[triangle]] += own[triangle]


@subkernel
def _locate(
    regions: Integers, region: int, own: Floats, sense: int, centroids_mm: Floats, centre_mm: Floats
) -> None:
    """The middle of the region's triangles that themselves turn its way."""
    count = 0
    for triangle in range(len(centroids_mm)):
        if regions[triangle] == region and own[triangle] * sense > 0.5:
            count += 1
            for axis in range(3):
                centre_mm[axis] += (centroids_mm[triangle, axis] - centre_mm[axis]) / count


@subkernel
def _walk(
    ends: Integers, sides: Integers, regions: Integers, region: int, sense: int, order: Integers
) -> int:
    """Put the region's border in firing order, and return its length: 0 if the border touches itself."""
    following = np.full(len(order), -1)
    for edge in range(len(ends)):
        on_left = regions[sides[edge, 0]] == region
        if on_left != (regions[sides[edge, 1]] == region):
            tail = 0 if on_left == (sense > 0) else 1
            if following[ends[edge, tail]] >= 0:
                return 0
            following[ends[edge, tail]] = ends[edge, 1 - tail]
    # An island of trusted edges inside the region has a border too, but a shorter one.
    longest = 0
    for start in range(len(order)):
        count, at = 0, start
        while following[at] >= 0 and count < len(order) and (count == 0 or at != start):
            count, at = count + 1, following[at]
        if at == start and count > longest:
            longest = count
            for place in range(count):
                order[place], at = at, following[at]
    return longest
