"""A square lattice over each face of a picture, on which the monitor paints a wave.

The detectors' `Surface` would serve, but it needs SciPy, which would take a third of the monitor's memory.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.isochrones import wrap
from rotorbox.geometry.polyharmonic import Spline
from rotorbox.geometry.vectors import unit
from rotorbox.maps.projection import Face, View

CELLS_ACROSS = 25
"""Every second node, each way, carries an arrow."""
REMEMBERED_GOOD_SETS = 4


class Tile(NamedTuple):
    """One face's share of the lattice, as indices of nodes."""

    triangles: Integers
    arrows: Integers
    beside_arrows: Integers
    """Rows right, up, left and down."""


class Lattice:
    """`nodes` are mm in the picture, face after face."""

    def __init__(self, view: View) -> None:
        self.tiles: list[Tile] = []
        places: list[Floats] = []
        for face in view.faces:
            flat, tile = _tile(face, first=sum(map(len, places)))
            places.append(flat)
            self.tiles.append(tile)
        self.nodes = np.vstack(places)
        self._points, self._sites = self.nodes, view.place(view.faces[0].layout.positions_mm)
        if (layout := view.faces[0].layout).closed:
            self._points = np.vstack(
                [face.normals(flat) for face, flat in zip(view.faces, places, strict=True)]
            )
            self._sites = layout.normals(layout.positions_mm)
        # An electrode whose contact comes and goes brings the same few sets back.
        self._weights = lru_cache(REMEMBERED_GOOD_SETS)(self._spline)

    def spread(self, angles: Floats, good: Mask) -> Floats:
        """From an angle at each good electrode to one at each node."""
        weights = self._weights(good.tobytes())
        return np.asarray(np.arctan2(weights @ np.sin(angles[good]), weights @ np.cos(angles[good])))

    def headings(self, angles: Floats) -> Floats:
        """At each arrow, the unit vector along which the nodes' angle rises."""
        right, up, left, down = angles[np.hstack([tile.beside_arrows for tile in self.tiles])]
        return unit(wrap(np.column_stack([right - left, up - down])))

    def _spline(self, good: bytes) -> Floats:
        return Spline(self._sites[np.frombuffer(good, dtype=bool)], order=2).weights(self._points)


def _tile(face: Face, first: int) -> tuple[Floats, Tile]:
    outline = face.outline()
    pitch_mm, middle = (
        np.ptp(outline, axis=0).max() / CELLS_ACROSS,
        (outline.min(axis=0) + outline.max(axis=0)) / 2,
    )
    reach = CELLS_ACROSS // 2 + 1
    steps = np.stack(np.meshgrid(*[np.arange(-reach, reach + 1)] * 2), axis=-1)
    flat = middle + pitch_mm * steps
    depth = face.depth_mm(flat.reshape(-1, 2)).reshape(flat.shape[:2]) / pitch_mm
    kept = depth > -1.5  # All four corners of any cell that the outline cuts.
    numbers = np.full(kept.shape, -1)
    numbers[kept] = first + np.arange(kept.sum())
    cells = np.stack([numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]], axis=-1)
    triangles = cells[(cells >= 0).all(axis=-1)][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    rows, columns = np.nonzero((depth > 0.6) & (steps % 2 == 1).all(axis=-1))
    beside = [numbers[rows + up, columns + right] for right, up in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    return flat[kept], Tile(triangles, numbers[rows, columns], np.stack(beside))
