"""From values at the good electrodes to values at a surface's nodes.

Every interpolator is linear in the values, so each is one matrix, rebuilt only when the good set changes.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Mask, any_set
from rotorbox.config.detection import Interpolator
from rotorbox.geometry.polyharmonic import Spline
from rotorbox.geometry.surface import Surface
from rotorbox.jit import kernel, subkernel

IDW_POWER = 4
REMEMBERED_GOOD_SETS = 8
"""An electrode whose contact comes and goes brings the same few sets back."""
TAN_SIXTEENTH_TURN = math.tan(math.tau / 16)

Values = TypeVar("Values", NDArray[np.float64], NDArray[np.complex128])


class Interpolation:
    def __init__(self, surface: Surface, method: Interpolator = "idw") -> None:
        self.surface = surface
        self._method = _METHODS[method]
        self._remembered: dict[bytes, Floats] = {}
        self._unit_sizes = np.ones(len(surface.layout))

    def __call__(self, values: Values, good: Mask) -> Values:
        """Electrodes to nodes, along the last axis. A poor electrode's value is never read."""
        return cast(Values, values.compress(good, axis=-1) @ self.weights(good).T)

    def angles(self, phase: Floats, good: Mask, sizes: Floats | None = None) -> Floats:
        """From 0 to 2 pi: the angles of the interpolated phasors, which are of length 1 unless given."""
        return _angles(self.weights(good).T, good, phase, self._unit_sizes if sizes is None else sizes)

    def weights(self, good: Mask) -> Floats:
        """Nodes x good electrodes, with each electrode's column in one piece. Each row sums to 1."""
        if not any_set(good):
            return np.empty((len(self.surface), 0))
        key = good.tobytes()
        weights = self._remembered.pop(key, None)
        if weights is None:
            weights = np.asfortranarray(self._method(self.surface, good))
        self._remembered[key] = weights
        if len(self._remembered) > REMEMBERED_GOOD_SETS:
            del self._remembered[next(iter(self._remembered))]
        return weights


def _inverse_distance(surface: Surface, good: Mask) -> Floats:
    weights = np.maximum(surface.electrode_distances_mm[:, good], 1e-6) ** -IDW_POWER
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _nearest(surface: Surface, good: Mask) -> Floats:
    return np.asarray(np.eye(good.sum())[surface.electrode_distances_mm[:, good].argmin(axis=1)])


def _linear(surface: Surface, good: Mask) -> Floats:
    """Barycentric in the good electrodes' triangles, and inverse distance outside them."""
    weights = _inverse_distance(surface, good)
    triangles = surface.layout.triangulate(good)
    corners = _rays(surface, surface.layout.positions_mm)[triangles]
    solid = np.abs(np.linalg.det(corners)) > 1e-9
    if not solid.any():
        return weights
    shares = _rays(surface, surface.nodes_mm) @ np.linalg.inv(corners[solid])
    least = np.minimum(np.minimum(shares[..., 0], shares[..., 1]), shares[..., 2])
    nodes = np.flatnonzero(least.max(axis=0) > -1e-9)
    holder = least.argmax(axis=0)[nodes]
    held = shares[holder, nodes]
    weights[nodes] = 0
    columns = (np.cumsum(good) - 1)[triangles[solid][holder]]
    weights[nodes[:, None], columns] = held / held.sum(axis=1, keepdims=True)
    return weights


def _rays(surface: Surface, points_mm: Floats) -> Floats:
    """Homogeneous coordinates, in which a sheet's triangles and a shell's are treated alike."""
    layout = surface.layout
    offsets = (points_mm - layout.centre_mm) / layout.spacing_mm
    if layout.closed:
        return offsets
    return np.column_stack([offsets @ layout.plane[:2].T, np.ones(len(offsets))])


def _polyharmonic(surface: Surface, good: Mask, order: int) -> Floats:
    """The spline through all electrodes, with each poor one at the value that the good ones' spline gives it.

    That is the same spline, and needs working out at a few electrodes and not at every node.
    """
    spline, weights = _spline_through_all(surface, order)
    combined = spline.stand_ins(good).T @ weights[~good]
    combined += weights[good]
    return np.asarray(combined).T


@lru_cache(maxsize=2)
def _spline_through_all(surface: Surface, order: int) -> tuple[Spline, Floats]:
    """The spline, and its weights as electrodes x nodes."""
    layout = surface.layout
    axes = np.eye(3) if layout.closed else layout.plane[:2].T
    spline = Spline(layout.positions_mm @ axes, order)
    return spline, spline.weights(surface.nodes_mm @ axes).T.copy()


_METHODS: dict[Interpolator, Callable[[Surface, Mask], Floats]] = {
    "idw": _inverse_distance,
    "nearest": _nearest,
    "linear": _linear,
    "cubic": partial(_polyharmonic, order=3),
    "spline": partial(_polyharmonic, order=2),
}


@kernel
def _angles(weights: Floats, good: Mask, phase: Floats, sizes: Floats) -> Floats:
    """`weights` is good electrodes x nodes."""
    x, y, row = np.zeros(weights.shape[1]), np.zeros(weights.shape[1]), 0
    for electrode, angle in enumerate(phase):
        if good[electrode]:
            own_x, own_y = sizes[electrode] * math.cos(angle), sizes[electrode] * math.sin(angle)
            for node in range(len(x)):
                x[node] += weights[row, node] * own_x
                y[node] += weights[row, node] * own_y
            row += 1
    for node in range(len(x)):
        x[node] = _arctangent(y[node], x[node])
    return x


@subkernel
def _arctangent(y: float, x: float) -> float:
    """From 0 to 2 pi, to within 1e-10. Unlike `atan2` it calls no library, so a loop runs several at once."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y))
    # From the nearer of an axis and a diagonal, the tangent is small enough for a short series.
    by_diagonal = low > TAN_SIXTEENTH_TURN * high
    tangent = (low - high * by_diagonal) / max(high + low * by_diagonal, 1e-300)
    series = 0.0
    for power in range(23, 0, -2):
        series = 1 / power - series * (tangent * tangent)
    angle = tangent * series + math.pi / 4 * by_diagonal
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return math.tau - angle if y < 0 else angle
