"""Triangle meshes of a heart or a torso."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rotorbox.arrays import Floats, Integers
from rotorbox.errors import InputError


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles run counter-clockwise as seen from outside."""

    name: str
    positions_mm: Floats
    triangles: Integers

    def __len__(self) -> int:
        return len(self.positions_mm)

    @cached_property
    def area_vectors(self) -> Floats:
        """Each triangle's outward normal times its area."""
        a, b, c = self.positions_mm[self.triangles.T]
        return np.asarray(np.cross(b - a, c - a) / 2)

    @cached_property
    def spacing_mm(self) -> float:
        corners = self.positions_mm[self.triangles]
        return float(np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)))

    def closed(self) -> tuple["Mesh", Floats]:
        """The surface with its holes capped and without the nodes that no triangle uses.

        Also gives the matrix that takes values at this mesh's nodes to the closed one's. The node at the
        middle of a cap has the mean of its rim.
        """
        used = np.unique(self.triangles)
        triangles = [np.searchsorted(used, self.triangles)]
        rows = [np.eye(len(self))[used]]
        for number, rim in enumerate(_rims(self.name, triangles[0])):
            triangles.append(np.column_stack([rim[:, ::-1], np.full(len(rim), len(used) + number)]))
            rows.append(rows[0][rim[:, 0]].mean(axis=0, keepdims=True))
        spread = np.concatenate(rows)
        return Mesh(self.name, spread @ self.positions_mm, np.concatenate(triangles)), spread

    def sampling(self, points_mm: Floats) -> tuple[Floats, Floats]:
        """Weights (points x nodes) that read the surface where it is nearest, and the distance to there."""
        weights, distances_mm = np.zeros((len(points_mm), len(self))), np.empty(len(points_mm))
        corners = self.positions_mm[self.triangles]
        for row, point in enumerate(points_mm):
            shares = _nearest_shares(corners - point)
            gaps = np.linalg.norm(np.einsum("tk,tkx->tx", shares, corners - point), axis=1)
            best = np.nanargmin(gaps)
            weights[row, self.triangles[best]], distances_mm[row] = shares[best], gaps[best]
        return weights, distances_mm


def _rims(name: str, triangles: Integers) -> list[Integers]:
    """The directed edges round each hole."""
    listed = [edge for a, b, c in triangles.tolist() for edge in ((a, b), (b, c), (c, a))]
    edges = set(listed)
    if len(edges) < len(listed):
        raise InputError(f"{name}: the mesh is not a simple surface: three triangles meet at an edge")
    free = np.array([edge for edge in listed if edge[::-1] not in edges], dtype=np.int64).reshape(-1, 2)
    size = triangles.max() + 1
    graph = sparse.coo_matrix((np.ones(len(free)), tuple(free.T)), shape=(size, size))
    hole = connected_components(graph, directed=False)[1][free[:, 0]]
    return [free[hole == number] for number in np.unique(hole)]


def _nearest_shares(corners: Floats) -> Floats:
    """The barycentric coordinates of each triangle's nearest point to the origin."""
    following = np.roll(corners, -1, axis=1)
    sides = following - corners
    normal = np.cross(sides[:, 0], sides[:, 1])
    with np.errstate(divide="ignore", invalid="ignore"):
        areas = np.einsum("tkx,tx->tk", np.cross(following, np.roll(corners, -2, axis=1)), normal)
        inside = areas / areas.sum(axis=1, keepdims=True)
    along = np.clip(-(corners * sides).sum(axis=2) / (sides**2).sum(axis=2), 0, 1)
    side = np.linalg.norm(corners + along[..., None] * sides, axis=2).argmin(axis=1)
    rows, on_edge = np.arange(len(corners)), np.zeros_like(along)
    on_edge[rows, side], on_edge[rows, (side + 1) % 3] = 1 - along[rows, side], along[rows, side]
    return np.where((inside >= 0).all(axis=1, keepdims=True), inside, on_edge)
