"""The forward problem by the boundary-element method, for a homogeneous torso in air.

The formulation is that of Barr, Ramsey and Spach (1977), collocated at the nodes. Potential and current vary
linearly over each triangle, and every integral is in closed form, so no quadrature limits the accuracy where
the heart lies close to the chest wall.
"""

import numpy as np
from scipy import linalg, sparse

from rotorbox.arrays import Floats
from rotorbox.errors import InputError
from rotorbox.geometry.mesh import Mesh

MAX_NODES = 12_000
"""The system is dense: this many nodes take about 4 GB."""
PAIRS_PER_BLOCK = 1 << 14
IN_PLANE = 1e-9
"""A point nearer a triangle's plane than this share of the node spacing lies in it."""


def transfer_matrix(heart: Mesh, torso: Mesh) -> Floats:
    """Torso nodes x heart nodes. Rows sum to 1: the torso shares the heart potentials' reference."""
    if len(heart) + len(torso) > MAX_NODES:
        raise InputError(
            f"{heart.name} and {torso.name}: {len(heart) + len(torso)} nodes are too many for the "
            f"boundary-element model; coarsen the meshes to {MAX_NODES} or fewer in all"
        )
    (inner, spread), (outer, _) = heart.closed(), torso.closed()
    points, count = np.concatenate([outer.positions_mm, inner.positions_mm]), len(outer)
    torso_angles, _ = layer_integrals(points, outer, single_layer=False)
    heart_angles, heart_single = layer_integrals(points, inner)
    outside = (torso_angles[count:].sum(axis=1) < 2 * np.pi).sum()
    if outside or (heart_angles[:count].sum(axis=1) > 2 * np.pi).any():
        raise InputError(
            f"{heart.name}: the heart does not lie inside {torso.name} ({outside} of its {len(inner)} nodes "
            "are outside); the meshes must share one frame and unit"
        )
    # The conductor lies outside the heart. Each node's own solid angle follows from the fact that a
    # uniform potential drives no current.
    double = np.concatenate([torso_angles, -heart_angles], axis=1)
    double[np.diag_indices_from(double)] -= double.sum(axis=1)
    system = np.concatenate([double[:, :count], heart_single / inner.spacing_mm], axis=1)
    on_closed = linalg.lu_solve(linalg.lu_factor(system, overwrite_a=True), -double[:, count:])[:count]
    return _at_original_nodes(torso, on_closed @ spread)


def _at_original_nodes(torso: Mesh, rows: Floats) -> Floats:
    """Drop the caps' nodes, and read the surface beside any node that no triangle uses."""
    used = np.unique(torso.triangles)
    unused = np.setdiff1d(np.arange(len(torso)), used)
    result = np.zeros((len(torso), rows.shape[1]))
    result[used] = rows[: len(used)]
    result[unused] = torso.sampling(torso.positions_mm[unused])[0] @ result
    return result


def layer_integrals(points_mm: Floats, mesh: Mesh, single_layer: bool = True) -> tuple[Floats, Floats]:
    """Each node's hat function integrated against the solid angle, and against 1/r: points x nodes."""
    elements = _Elements(mesh)
    double = np.empty((len(points_mm), len(mesh)))
    single = np.empty((len(points_mm) if single_layer else 0, len(mesh)))
    step = max(1, PAIRS_PER_BLOCK // len(elements.normals))
    for start in range(0, len(points_mm), step):
        block = slice(start, start + step)
        view = _View(elements, points_mm[block])
        double[block] = view.double_layer()
        if single_layer:
            single[block] = view.single_layer()
    return double, single


class _Elements:
    """What depends on the triangles alone. Side k lies opposite corner k; arrays are sides x triangles."""

    def __init__(self, mesh: Mesh) -> None:
        areas = np.linalg.norm(mesh.area_vectors, axis=1)
        solid = areas > IN_PLANE * mesh.spacing_mm**2
        corners = mesh.triangles[solid].T
        self.positions_mm, self.tolerance_mm = mesh.positions_mm, IN_PLANE * mesh.spacing_mm
        self.areas, self.normals = areas[solid], mesh.area_vectors[solid] / areas[solid, None]
        self.starts, self.ends = np.roll(corners, -1, axis=0), np.roll(corners, -2, axis=0)
        sides = mesh.positions_mm[self.ends] - mesh.positions_mm[self.starts]
        self.lengths = np.linalg.norm(sides, axis=2)
        self.along = sides / self.lengths[..., None]
        self.outward = np.cross(self.along, self.normals)
        self.hat_slopes = self.lengths / (2 * self.areas)
        self.hat_across_sides = -np.einsum("kt,ktx,etx->ket", self.hat_slopes, self.outward, self.outward)
        self.to_nodes = sparse.csr_matrix(
            (np.ones(corners.size), (corners.ravel(), np.arange(corners.size))), (len(mesh), corners.size)
        )


class _View:
    """The triangles as seen from some points. Arrays are points x sides x triangles."""

    def __init__(self, elements: _Elements, points_mm: Floats) -> None:
        self.elements, self.points_mm = elements, points_mm
        lengths = elements.lengths
        ranges = np.linalg.norm(elements.positions_mm - points_mm[:, None], axis=2)
        self.start_range, self.end_range = ranges[:, elements.starts], ranges[:, elements.ends]
        self.inset = self._offset(elements.outward)
        self.height = self._offset(elements.normals[None])[:, :1]
        # The integral of 1/r along each side. On the side itself it is unbounded, but its factors vanish.
        total = self.start_range + self.end_range
        self.line = np.log((total + lengths) / np.maximum(total - lengths, elements.tolerance_mm))
        # The solid angle, after Van Oosterom and Strackee (1983).
        dots = (self.start_range**2 + self.end_range**2 - lengths**2) / 2
        below = self.start_range.prod(axis=1) + (dots * np.roll(self.start_range, 1, axis=1)).sum(axis=1)
        angle = 2 * np.arctan2(2 * elements.areas * self.height, below[:, None])
        self.angle = np.where(np.abs(self.height) > elements.tolerance_mm, angle, 0.0)

    def double_layer(self) -> Floats:
        return self._weighted(self.angle, -self.height * self.line)

    def single_layer(self) -> Floats:
        whole = (self.inset * self.line).sum(axis=1, keepdims=True) - self.height * self.angle
        start = self._offset(self.elements.along)
        ends = (start + self.elements.lengths) * self.end_range - start * self.start_range
        return self._weighted(whole, ((self.inset**2 + self.height**2) * self.line + ends) / 2)

    def _offset(self, directions: Floats) -> Floats:
        """How far each side's start lies beyond each point, along the given directions."""
        starts = (self.elements.positions_mm[self.elements.starts] * directions).sum(axis=2)
        return np.asarray(starts - np.tensordot(self.points_mm, directions, (1, 2)))

    def _weighted(self, whole: Floats, round_sides: Floats) -> Floats:
        """A hat function is its value below the point plus a gradient, which integrates round the sides."""
        elements = self.elements
        corners = self.inset * elements.hat_slopes * whole
        corners += np.einsum("ket,pet->pkt", elements.hat_across_sides, round_sides)
        return np.asarray(elements.to_nodes @ corners.reshape(len(corners), -1).T).T
