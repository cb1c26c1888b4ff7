"""The points near a point: in a straight line, or along the surface that the points themselves outline."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.jit import kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MERGE_MM = 1.5
"""Points within a cube this size are one node, so that a cluster cannot use up its own edges."""
EDGES, PLANE_POINTS = 16, 7
STEEPEST_EDGE = np.sin(np.radians(45))
"""An edge that rises more steeply from the surface at both of its ends crosses a cavity or a wall."""


class Distances:
    """SciPy is loaded only for the surface, so that the box's detector can do without it."""

    def __init__(self, positions_mm: Floats) -> None:
        self._positions_mm = np.array(positions_mm, dtype=np.float64, order="C")

    def straight(self, point: int, radius_mm: float) -> tuple[Integers, Floats]:
        """The points within the radius, this one included, and how far each is."""
        return _within(self._positions_mm, point, float(radius_mm))

    def along_surface(self, point: int, radius_mm: float) -> tuple[Integers, Floats]:
        from scipy.sparse.csgraph import dijkstra

        near, straight_mm = self.straight(point, radius_mm)
        node_of, graph = self._surface
        paths_mm = dijkstra(graph, indices=node_of[point], limit=radius_mm)[node_of[near]]
        within = paths_mm <= radius_mm
        return near[within], np.maximum(paths_mm, straight_mm)[within]

    @cached_property
    def _surface(self) -> tuple[Integers, "csr_array"]:
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        cubes = np.floor(self._positions_mm / MERGE_MM)
        _, firsts, node_of = np.unique(cubes, axis=0, return_index=True, return_inverse=True)
        nodes_mm = self._positions_mm[firsts]
        lengths_mm, ends = KDTree(nodes_mm).query(nodes_mm, list(range(1, min(EDGES + 1, len(nodes_mm)) + 1)))
        patches = nodes_mm[ends[:, :PLANE_POINTS]]
        patches -= patches.mean(axis=1, keepdims=True)
        normals = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)[1][..., 0]
        edges_mm = nodes_mm[ends] - nodes_mm[:, None]
        rises_mm = [np.abs((edges_mm * normal).sum(axis=-1)) for normal in (normals[:, None], normals[ends])]
        kept = np.minimum(*rises_mm) < STEEPEST_EDGE * lengths_mm
        pairs = np.nonzero(kept)[0].astype(np.int32), ends[kept].astype(np.int32)
        graph = csr_array((lengths_mm[kept], pairs), shape=(len(nodes_mm), len(nodes_mm)))
        return node_of.ravel(), graph.maximum(graph.T)


@kernel
def _within(positions_mm: Floats, point: int, radius_mm: float) -> tuple[Integers, Floats]:
    near, distances_mm, count = np.empty(len(positions_mm), dtype=np.int64), np.empty(len(positions_mm)), 0
    for other in range(len(positions_mm)):
        square_mm2 = 0.0
        for axis in range(3):
            square_mm2 += (positions_mm[other, axis] - positions_mm[point, axis]) ** 2
        if square_mm2 <= radius_mm**2:
            near[count], distances_mm[count] = other, np.sqrt(square_mm2)
            count += 1
    return near[:count], distances_mm[:count]
