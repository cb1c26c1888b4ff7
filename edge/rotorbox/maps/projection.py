"""A catheter laid flat, for a page or a screen. Rotation keeps its sense in every view.

SciPy is imported only in the two methods that the monitor never calls.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.outline import convex_hull, sides_of
from rotorbox.geometry.surface import surface_of
from rotorbox.geometry.vectors import unit

RIM = np.radians(106)
"""A disc reaches past its equator, so that a rotor on the equator is seen whole."""
RIM_CLEARANCE, RIM_OVERSHOOT = np.radians(3), np.radians(17)
DISC_GAP = 0.16
"""In radii of a disc."""
SHEET_MARGIN = 0.3
"""How far an electrode's colour reaches beyond a sheet's outline, in electrode spacings."""


@dataclass(frozen=True, eq=False)
class Face:
    """One picture, in mm: a sheet, or one side of a shell in an azimuthal equidistant projection."""

    layout: Layout
    frame: Floats
    """Rows right, up and towards the viewer."""
    shift_mm: float = 0.0

    @cached_property
    def radius_mm(self) -> float:
        return float(np.linalg.norm(self.layout.positions_mm - self.layout.centre_mm, axis=1).mean())

    @property
    def title(self) -> str:
        axis = int(np.abs(self.frame[2]).argmax())
        if abs(self.frame[2, axis]) < 0.99:
            return "from outside" if self.layout.closed else "face on"
        return f"from {'+' if self.frame[2, axis] > 0 else '-'}{'xyz'[axis]}"

    def place(self, points_mm: Floats) -> Floats:
        flat = (points_mm - self.layout.centre_mm) @ self.frame[:2].T
        if self.layout.closed:
            flat = unit(flat) * self.radius_mm * self.angles(points_mm)[:, None]
        return np.asarray(flat + np.array([self.shift_mm, 0]))

    def angles(self, points_mm: Floats) -> Floats:
        """From the line of sight; zero all over a sheet."""
        return np.asarray(np.arccos((self.layout.normals(points_mm) @ self.frame[2]).clip(-1, 1)))

    def shows(self, points_mm: Floats) -> Mask:
        return np.less(self.angles(points_mm), RIM - RIM_CLEARANCE)

    def near(self, nodes_mm: Floats) -> Mask:
        """The nodes that it takes to paint the face out to its rim."""
        return np.less(self.angles(nodes_mm), RIM + RIM_OVERSHOOT)

    def headings(self, points_mm: Floats, vectors: Floats) -> Floats:
        """Tangent vectors as unit vectors in the picture."""
        return unit(self.place(points_mm + 0.01 * vectors) - self.place(points_mm))

    def circle(self, angle: float) -> Floats:
        return np.asarray(circle_points(96) * self.radius_mm * angle + np.array([self.shift_mm, 0]))

    def outline(self, margin: bool = False) -> Floats:
        if self.layout.closed:
            return self.circle(RIM)
        points = self.place(self.layout.positions_mm)
        if margin:
            points = (points[:, None] + SHEET_MARGIN * self.layout.spacing_mm * circle_points(32)).reshape(
                -1, 2
            )
        return convex_hull(points)

    def depth_mm(self, flat: Floats) -> Floats:
        """How far each point of the picture lies inside the outline; negative outside it."""
        inward, offsets_mm = self._sides
        return np.asarray((flat @ inward.T - offsets_mm).min(axis=1))

    def reach_mm(self, heading: Floats) -> float:
        """From the middle of a sheet to its outline, along a unit vector."""
        inward, offsets_mm = self._sides
        ahead = inward @ heading < -1e-9
        return float((offsets_mm[ahead] / (inward[ahead] @ heading)).min())

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        return sides_of(self.outline())

    def normals(self, flat: Floats) -> Floats:
        """The way out of a shell at each point of the picture."""
        arcs = (flat - np.array([self.shift_mm, 0])) / self.radius_mm
        angles = np.linalg.norm(arcs, axis=1, keepdims=True)
        return np.asarray(np.hstack([unit(arcs) * np.sin(angles), np.cos(angles)]) @ self.frame)

    def nearest_electrodes(self, flat: Floats) -> Integers:
        from scipy.spatial import cKDTree

        if not self.layout.closed:
            return np.asarray(cKDTree(self.place(self.layout.positions_mm)).query(flat)[1])
        return np.asarray(cKDTree(self.layout.normals(self.layout.positions_mm)).query(self.normals(flat))[1])

    def blend(self, flat: Floats) -> tuple[Integers, Floats]:
        """For each point of the picture, three nodes of the layout's surface and their weights."""
        from scipy.spatial import Delaunay, cKDTree

        nodes_mm = surface_of(self.layout).nodes_mm
        near = np.flatnonzero(self.near(nodes_mm))
        mesh = Delaunay(self.place(nodes_mm[near]))
        triangles = mesh.find_simplex(flat)
        affine = mesh.transform[triangles]
        two = np.einsum("nij,nj->ni", affine[:, :2], flat - affine[:, 2])
        corners, weights = mesh.simplices[triangles], np.column_stack([two, 1 - two.sum(axis=1)])
        outside = triangles < 0
        corners[outside], weights[outside] = cKDTree(mesh.points).query(flat[outside])[1][:, None], 1 / 3
        return near[corners], weights

    def spread_nodes(self, across: int) -> Integers:
        """Nodes for arrows: about `across` from side to side, evenly spread and clear of the outline."""
        flat = self.place(surface_of(self.layout).nodes_mm)
        pitch_mm = np.ptp(self.outline(), axis=0).max() / across
        free = self.depth_mm(flat) > 0.35 * pitch_mm
        chosen = []
        for node in np.lexsort(flat.T):
            if free[node]:
                chosen.append(node)
                free &= np.linalg.norm(flat - flat[node], axis=1) > 0.85 * pitch_mm
        return np.array(chosen, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class View:
    faces: tuple[Face, ...]

    def face_of(self, point_mm: Floats) -> Face:
        """The face that looks most squarely at the point."""
        return min(self.faces, key=lambda face: face.angles(point_mm[None])[0])

    def place(self, points_mm: Floats) -> Floats:
        places = [self.face_of(point).place(point[None]) for point in np.atleast_2d(points_mm)]
        return np.array(places).reshape(-1, 2)

    @cached_property
    def bounds_mm(self) -> Floats:
        """Rows lower left and upper right."""
        points = np.vstack([face.outline(margin=True) for face in self.faces])
        return np.stack([points.min(axis=0), points.max(axis=0)])


@lru_cache(maxsize=4)
def view_of(layout: Layout) -> View:
    """A sheet from the side from which direction is judged; a shell from outside, at +z and at -z."""
    front = Face(layout, np.eye(3) if layout.closed else layout.plane)
    if not layout.closed:
        return View((front,))
    return View((front, Face(layout, np.diag([-1.0, 1, -1]), (2 + DISC_GAP) * RIM * front.radius_mm)))


def view_facing(layout: Layout, point_mm: Floats) -> View:
    """The side of a shell that has the point in its middle."""
    towards = layout.normals(point_mm[None])[0]
    if not (layout.closed and towards.any()):
        return view_of(layout)
    right = unit(np.cross(np.eye(3)[2 if abs(towards[2]) < 0.95 else 1], towards))
    return View((Face(layout, np.stack([right, np.cross(towards, right), towards])),))


def circle_points(points: int) -> Floats:
    angles = np.linspace(0, 2 * np.pi, points, endpoint=False)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)
