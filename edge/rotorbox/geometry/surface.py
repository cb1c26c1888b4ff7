"""The dense mesh that a catheter's electrodes span, on which maps are computed and drawn."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers
from rotorbox.geometry import delaunay
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.outline import convex_hull, sides_of
from rotorbox.geometry.polyharmonic import Spline
from rotorbox.geometry.vectors import distances, unit

CLOSED_NODES = 1026
"""As in Costoya Sánchez's thesis."""
OPEN_NODES = 500
MIN_NODES_PER_ELECTRODE = 4
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Surface:
    """About `nodes` evenly spread nodes, on a sheet or shell that passes through the electrodes.

    A sheet ends at the electrodes' convex hull. `triangles` run counter-clockwise as seen from the side
    from which direction is judged, and `normals` point to that side.
    """

    def __init__(self, layout: Layout, nodes: int | None = None) -> None:
        self.layout = layout
        if nodes is None:
            nodes = max(CLOSED_NODES if layout.closed else OPEN_NODES, MIN_NODES_PER_ELECTRODE * len(layout))
        self.nodes_mm, triangles = (_shell if layout.closed else _sheet)(layout, nodes)
        corners = self.nodes_mm[triangles]
        backwards = (_facing(corners) * layout.normals(corners.mean(axis=1))).sum(axis=1) < 0
        self.triangles: Integers = np.where(backwards[:, None], triangles[:, ::-1], triangles)

    def __len__(self) -> int:
        return len(self.nodes_mm)

    @cached_property
    def normals(self) -> Floats:
        total = np.zeros_like(self.nodes_mm)
        np.add.at(total, self.triangles, _facing(self.nodes_mm[self.triangles])[:, None])
        return unit(total)

    @cached_property
    def edges(self) -> Integers:
        """Each joined pair of nodes, once."""
        pairs = np.stack([self.triangles, np.roll(self.triangles, 1, axis=1)], axis=-1).reshape(-1, 2)
        keys = np.unique(pairs.min(axis=1) * len(self) + pairs.max(axis=1))
        return np.stack(np.divmod(keys, len(self)), axis=1)

    @cached_property
    def neighbours(self) -> NDArray[np.uint32]:
        """A row for each node, padded with the number of nodes: a kernel's loop is quickest at one length."""
        nodes, others = self.edges.T.ravel(), self.edges.T[::-1].ravel()
        counts = np.bincount(nodes, minlength=len(self))
        neighbours = np.full((len(self), counts.max()), len(self), dtype=np.uint32)
        neighbours[np.arange(counts.max()) < counts[:, None]] = others[nodes.argsort(kind="stable")]
        return neighbours

    @cached_property
    def pitch_mm(self) -> float:
        """The median length of an edge."""
        first, second = self.nodes_mm[self.edges.T]
        return float(np.median(np.linalg.norm(second - first, axis=1)))

    @cached_property
    def electrode_distances_mm(self) -> Floats:
        """Nodes x electrodes."""
        return distances(self.nodes_mm, self.layout.positions_mm)

    def rises(self, values: Floats) -> Floats:
        """From each node's value to those of its `neighbours`. Padding has no rise."""
        nodes = np.arange(len(self))[:, None]
        return np.asarray(
            values[np.where(self.neighbours < len(self), self.neighbours, nodes)] - values[nodes]
        )

    def gradient(self, rises: Floats) -> Floats:
        """The tangent gradient per mm at each node.

        Taking `rises` and not values lets the caller wrap them, for a field such as phase.
        """
        return np.asarray((rises[:, None] @ self.slopes)[:, 0])

    def tangent(self, vectors: Floats) -> Floats:
        """One vector a node, less its part along the normal."""
        return np.asarray(vectors - np.einsum("ij,ij->i", vectors, self.normals)[:, None] * self.normals)

    @cached_property
    def slopes(self) -> Floats:
        """Nodes x `neighbours` x 3: what each rise adds to its node's gradient, by least squares."""
        runs, normals = self.rises(self.nodes_mm), self.normals[:, None]
        runs -= (runs * normals).sum(axis=2, keepdims=True) * normals
        moments = runs.transpose(0, 2, 1) @ runs + normals.transpose(0, 2, 1) @ normals * self.pitch_mm**2
        return np.asarray(runs @ np.linalg.inv(moments))


@lru_cache(maxsize=4)
def surface_of(layout: Layout) -> Surface:
    """The layout's default surface, shared by the detectors and the pages."""
    return Surface(layout)


def _facing(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _shell(layout: Layout, nodes: int) -> tuple[Floats, Integers]:
    """A Fibonacci sphere, pushed out to the electrodes' radii."""
    height = 1 - (2 * np.arange(nodes) + 1) / nodes
    azimuth, width = GOLDEN_ANGLE * np.arange(nodes), np.sqrt(1 - height**2)
    directions = np.stack([width * np.cos(azimuth), width * np.sin(azimuth), height], axis=1)
    offsets_mm = layout.positions_mm - layout.centre_mm
    radii_mm = np.linalg.norm(offsets_mm, axis=1)
    # Order 1 does not overshoot where two splines of a squashed basket nearly touch.
    radius_mm = Spline(unit(offsets_mm), order=1).weights(directions) @ radii_mm
    radius_mm = radius_mm.clip(radii_mm.min(), radii_mm.max())
    triangles = delaunay.on_sphere(directions, np.ones(nodes, dtype=bool))
    return layout.centre_mm + directions * radius_mm[:, None], triangles


def _sheet(layout: Layout, nodes: int) -> tuple[Floats, Integers]:
    """A triangular lattice inside the electrodes' outline, lifted to their depth."""
    local = (layout.positions_mm - layout.centre_mm) @ layout.plane.T
    corners = convex_hull(local[:, :2])
    ends = np.roll(corners, -1, axis=0)
    area = (corners[:, 0] * ends[:, 1] - corners[:, 1] * ends[:, 0]).sum() / 2
    pitch = np.sqrt(area / nodes / np.sin(np.pi / 3))
    columns, rows = np.ceil(np.abs(local[:, :2]).max(axis=0) / pitch * 1.2 + 1)
    x, y = np.meshgrid(np.arange(-columns, columns + 1), np.arange(-rows, rows + 1))
    lattice = pitch * np.stack([x + y % 2 / 2, y * np.sin(np.pi / 3)], axis=-1).reshape(-1, 2)
    inward, offsets = sides_of(corners)
    inside = (lattice @ inward.T - offsets).min(axis=1) > pitch / 2
    outline = [
        np.linspace(start, end, max(1, round(float(np.linalg.norm(end - start) / pitch))), endpoint=False)
        for start, end in zip(corners, ends, strict=True)
    ]
    flat = np.vstack([*outline, lattice[inside]])
    depth = Spline(local[:, :2], order=1).weights(flat) @ local[:, 2]
    triangles = delaunay.on_plane(flat, np.ones(len(flat), dtype=bool))
    # Rounding leaves slivers between the nodes of a straight stretch of the outline.
    areas = np.abs(_facing(np.column_stack([flat, np.zeros(len(flat))])[triangles])[:, 2])
    used, triangles = np.unique(triangles[areas > 1e-3 * pitch**2].ravel(), return_inverse=True)
    nodes_mm = layout.centre_mm + np.column_stack([flat, depth])[used] @ layout.plane
    return nodes_mm, triangles.reshape(-1, 3).astype(np.int64)
