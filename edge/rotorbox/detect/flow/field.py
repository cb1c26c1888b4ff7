"""From activation times to the direction of propagation at each node, averaged over a sliding window."""

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Mask
from rotorbox.config.detection import FlowSettings
from rotorbox.detect.activation_clock import ActivationClock
from rotorbox.detect.isochrone_drawing import isochronal_map
from rotorbox.detect.isochrones import IsochronalMap
from rotorbox.detect.results import Activations
from rotorbox.dsp.rates import STEP_S
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.surface import Surface
from rotorbox.jit import Held, kernel, subkernel

ITERATIONS = 8
CONFIRMATION_S = 0.05
"""About how late an activation is confirmed. Maps are drawn this far back, where they are complete."""


class Mesh(NamedTuple):
    """A surface, as kernels read it."""

    normals: Floats
    neighbours: NDArray[np.uint32]
    shares: Floats
    """One over each node's number of neighbours."""
    slopes: Floats


@lru_cache(maxsize=2)
def mesh_of(surface: Surface) -> Mesh:
    shares = 1 / (surface.neighbours < len(surface)).sum(axis=1)
    return Mesh(surface.normals, surface.neighbours, shares, surface.slopes)


@subkernel
def wrapped_gradient(mesh: Mesh, phase: Floats) -> Floats:
    gradient = np.empty((len(phase), 3))
    for node in range(len(phase)):
        x = y = z = 0.0
        for place in range(mesh.neighbours.shape[1]):
            rise = phase[min(mesh.neighbours[node, place], len(phase) - 1)] - phase[node]
            rise -= math.tau * np.rint(rise * (1 / math.tau))
            x += rise * mesh.slopes[node, place, 0]
            y += rise * mesh.slopes[node, place, 1]
            z += rise * mesh.slopes[node, place, 2]
        gradient[node, 0], gradient[node, 1], gradient[node, 2] = x, y, z
    return gradient


@subkernel
def horn_schunck(mesh: Mesh, gradient: Floats, change: Floats, smoothness: float) -> Floats:
    """The flow, in mm a frame, of an image with this gradient (per mm) and change (per frame).

    Each round takes the neighbours' mean, and pulls it towards the brightness constraint. `smoothness` is
    relative to the mean squared gradient, so one value serves every electrode spacing.
    """
    normals, neighbours, shares, _ = mesh
    nodes = len(change)
    pulls, mean_square = np.empty(nodes), 0.0
    for node in range(nodes):
        pulls[node] = gradient[node, 0] ** 2 + gradient[node, 1] ** 2 + gradient[node, 2] ** 2
        mean_square += pulls[node] / nodes
    for node in range(nodes):
        pulls[node] = 1 / (smoothness * mean_square + pulls[node] + 1e-18)
    flow, last = np.zeros((nodes + 1, 3)), np.zeros((nodes + 1, 3))
    for iteration in range(ITERATIONS):
        flow, last = last, flow
        width = neighbours.shape[1] if iteration else 0  # At first there is nothing to add up.
        for node in range(nodes):
            x = y = z = 0.0
            for place in range(width):
                other = neighbours[node, place]
                x, y, z = x + last[other, 0], y + last[other, 1], z + last[other, 2]
            x, y, z = x * shares[node], y * shares[node], z * shares[node]
            along_x, along_y, along_z = gradient[node, 0], gradient[node, 1], gradient[node, 2]
            pull = pulls[node] * (along_x * x + along_y * y + along_z * z + change[node])
            flow[node, 0] = x - along_x * pull
            flow[node, 1] = y - along_y * pull
            flow[node, 2] = z - along_z * pull
    for node in range(nodes):
        outward = 0.0
        for axis in range(3):
            outward += flow[node, axis] * normals[node, axis]
        for axis in range(3):
            flow[node, axis] -= outward * normals[node, axis]
    return flow[:nodes]


@kernel
def _hold(mesh: Mesh) -> Held[Mesh]:
    return Held(mesh)


@kernel
def _directions(held: Held[Mesh], before: Floats, after: Floats, ageing: float, smoothness: float) -> Floats:
    """Unit propagation vectors. The maps are angles, so both of their derivatives are wrapped."""
    change = np.empty(len(after))
    for node in range(len(after)):
        rise = after[node] - before[node]
        change[node] = rise - math.tau * np.rint((rise - ageing) / math.tau)
    flow = horn_schunck(held.state, wrapped_gradient(held.state, after), change, smoothness)
    for node in range(len(flow)):
        scale = 1 / max(np.sqrt(flow[node, 0] ** 2 + flow[node, 1] ** 2 + flow[node, 2] ** 2), 1e-12)
        for axis in range(3):
            flow[node, axis] *= scale
    return flow


class FlowField:
    """The patent sums each map's dot product with a template over a window. The product is linear, so
    summing the vectors instead gives the same number, and one sum serves every template at every centre.
    """

    def __init__(self, surface: Surface, settings: FlowSettings) -> None:
        self._settings, self._mesh = settings, _hold(mesh_of(surface))
        self._interpolation = Interpolation(surface, settings.interpolator)
        self._window: deque[Floats] = deque()
        self._total = np.zeros_like(surface.nodes_mm)
        self.clock = ActivationClock(len(surface.layout))
        self.map: IsochronalMap | None = None

    @property
    def latest(self) -> Floats | None:
        """The newest step's unit vectors."""
        return self._window[-1] if self._window else None

    def update(self, activations: Activations, good: Mask, time_s: float) -> Floats | None:
        """Take one step. Gives the window's mean unit vectors, or None until the window is full."""
        self.clock.add(activations)
        before, cycle_s = self.map, self.clock.cycle_s(good)
        self.map = isochronal_map(
            self._interpolation, self.clock.latest_s, good, cycle_s, time_s - CONFIRMATION_S
        )
        if before is None or self.map is None:
            self._window.clear()
            self._total.fill(0)
            return None
        ageing = math.tau * (self.map.time_s - before.time_s) / cycle_s
        newest = _directions(self._mesh, before.phase, self.map.phase, ageing, self._settings.smoothness)
        self._window.append(newest)
        self._total += newest
        steps = max(1, round(self._settings.window_turns * cycle_s / STEP_S))
        # One spare step keeps the window full while the cycle length wavers.
        while len(self._window) > steps + 1:
            self._total -= self._window.popleft()
        return None if len(self._window) < steps - 1 else self._total * (1 / len(self._window))
