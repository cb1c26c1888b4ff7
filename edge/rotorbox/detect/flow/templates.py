"""Patterns of propagation, and how well a field of vectors matches each.

A match is the mean, over the template's nodes, of its unit vector dotted with the field's: 1 for the
pattern itself and -1 for its reverse.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.results import Point
from rotorbox.geometry.surface import Surface
from rotorbox.geometry.vectors import distances_in_blocks
from rotorbox.jit import kernel, subkernel

RADIUS_SPACINGS = 1.0
MIN_RADIUS_PITCHES = 2.5
MAX_LOPSIDEDNESS = 0.3
"""The mean of a disc's radial vectors. Beyond this, too much of the disc hangs over the surface's edge."""


class SlidingTemplates:
    """The built-in templates, on a disc round every node at once."""

    def __init__(self, surface: Surface) -> None:
        self.radius_mm = max(
            RADIUS_SPACINGS * surface.layout.spacing_mm, MIN_RADIUS_PITCHES * surface.pitch_mm
        )
        blocks = distances_in_blocks(surface.nodes_mm, surface.nodes_mm)
        centres, nodes = np.vstack([(mm > 0) & (mm <= self.radius_mm) for mm in blocks]).nonzero()
        self._surface, self._offsets_mm = surface, surface.nodes_mm - surface.nodes_mm.mean(axis=0)
        arms_mm = np.cross(surface.normals[nodes], surface.nodes_mm[nodes] - surface.nodes_mm[centres])
        weights = 1 / (np.bincount(centres)[centres] * np.maximum(np.linalg.norm(arms_mm, axis=1), 1e-6))
        # In 32 bits, to halve the memory read in each step.
        starts = np.searchsorted(centres, np.arange(len(surface) + 1))
        self._discs = starts, nodes.astype(np.uint32), weights.astype(np.float32)
        self._centred: Mask = np.ones(len(surface), dtype=bool)
        drift = np.stack([self.focal(np.tile(axis, (len(surface), 1))) for axis in np.eye(3)], axis=1)
        self._centred = np.linalg.norm(surface.tangent(drift), axis=1) <= MAX_LOPSIDEDNESS

    def rotational(self, field: Floats) -> Floats:
        """For each centre; positive is counter-clockwise."""
        return _circulation(field, self._offsets_mm, self._surface.normals, self._centred, *self._discs)

    def focal(self, field: Floats) -> Floats:
        """For each centre; positive is a source and negative a sink. A quarter turn makes it a rotation."""
        return self.rotational(_quarter_turned(field, self._surface.normals))

    def planar(self, field: Floats) -> float:
        """The match with a plane wave that crosses the whole catheter along the field's mean heading."""
        return _planar_match(field, self._surface.normals)


@kernel
def _quarter_turned(field: Floats, normals: Floats) -> Floats:
    turned = np.empty(field.shape)
    for node in range(len(field)):
        turned[node, 0], turned[node, 1], turned[node, 2] = _cross(_row(normals, node), _row(field, node))
    return turned


@kernel
def _planar_match(field: Floats, normals: Floats) -> float:
    x = y = z = total = 0.0
    for node in range(len(field)):
        x, y, z = x + field[node, 0], y + field[node, 1], z + field[node, 2]
    heading = x / len(field), y / len(field), z / len(field)
    for node in range(len(field)):
        normal = _row(normals, node)
        along = _cross(_cross(normal, heading), normal)
        total += _dot(_row(field, node), along) / max(np.sqrt(_dot(along, along)), 1e-12)
    return total / len(field)


@kernel
def _circulation(
    field: Floats,
    places_mm: Floats,
    normals: Floats,
    centred: Mask,
    starts: Integers,
    nodes: NDArray[np.uint32],
    weights: NDArray[np.float32],
) -> Floats:
    """For each centre, the weighted sum over its disc of field . (normal x (node - centre)).

    That is (field x normal) . (node - centre), so four numbers for each node serve every disc that holds it.
    """
    terms, matches = np.empty((len(field), 4)), np.zeros(len(field))
    for node in range(len(field)):
        turned = _cross(_row(field, node), _row(normals, node))
        terms[node, 0], terms[node, 1], terms[node, 2] = turned
        terms[node, 3] = _dot(turned, _row(places_mm, node))
    for centre in range(len(field)):
        if centred[centre]:
            x = y = z = moment = 0.0
            for link in range(np.uint64(starts[centre]), np.uint64(starts[centre + 1])):
                node, weight = nodes[link], weights[link]
                x, y = x + weight * terms[node, 0], y + weight * terms[node, 1]
                z, moment = z + weight * terms[node, 2], moment + weight * terms[node, 3]
            matches[centre] = (
                moment - x * places_mm[centre, 0] - y * places_mm[centre, 1] - z * places_mm[centre, 2]
            )
    return matches


@subkernel
def _row(vectors: Floats, node: int) -> Point:
    return vectors[node, 0], vectors[node, 1], vectors[node, 2]


@subkernel
def _cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@subkernel
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lru_cache(maxsize=2)
def sliding_templates(surface: Surface) -> SlidingTemplates:
    return SlidingTemplates(surface)


@dataclass(frozen=True, eq=False)
class UserTemplate:
    """A pattern that stays where it is on the catheter: a vector at each node, zero where it has none."""

    vectors: Floats

    def match(self, field: Floats) -> float:
        """Each node counts by the length of its vector, so the unsteady parts of a pattern count little."""
        return float((field * self.vectors).sum() / np.linalg.norm(self.vectors, axis=1).sum())
