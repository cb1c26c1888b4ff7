"""The points near a point: in a straight line, or along the surface that the points themselves outline."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from rotorbox.arrays import Floats, Integers

MERGE_MM = 1.5
"""Points within a cube this size are one node, so that a cluster cannot use up its own edges."""
EDGES, PLANE_POINTS = 16, 7
STEEPEST_EDGE = np.sin(np.radians(45))
"""An edge that rises more steeply from the surface at both of its ends crosses a cavity or a wall."""


class Distances:
    def __init__(self, positions_mm: Floats) -> None:
        self._positions_mm = positions_mm
        self._tree = KDTree(positions_mm)

    def straight(self, point: int, radius_mm: float) -> tuple[Integers, Floats]:
        """The points within the radius, this one included, and how far each is."""
        near = np.array(self._tree.query_ball_point(self._positions_mm[point], radius_mm), dtype=np.int64)
        return near, np.linalg.norm(self._positions_mm[near] - self._positions_mm[point], axis=1)

    def along_surface(self, point: int, radius_mm: float) -> tuple[Integers, Floats]:
        near, straight_mm = self.straight(point, radius_mm)
        node_of, graph = self._surface
        paths_mm = dijkstra(graph, indices=node_of[point], limit=radius_mm)[node_of[near]]
        within = paths_mm <= radius_mm
        return near[within], np.maximum(paths_mm, straight_mm)[within]

    @cached_property
    def _surface(self) -> tuple[Integers, csr_array]:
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
