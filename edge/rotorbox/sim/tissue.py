"""Excitable tissue: the monodomain equation with a two-variable membrane, on a mesh.

The membrane is the modified Mitchell-Schaeffer model, with a potential v and a gate h.
Time here is the model's own; `patterns` stretches it to the rate that was asked for.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.jit import kernel
from rotorbox.sim.mesh import Mesh

Singles = NDArray[np.float32]
Frames = NDArray[np.uint8]
"""Membrane potential, frames x nodes, from 0 at rest to `PEAK`."""

PEAK = 255
EXCITED = 90
"""The level in `Frames` whose upward crossing is an activation."""
STEPS_PER_FRAME = 4
"""A frame is one millisecond of the model's time."""
GATE_THRESHOLD = 0.1
BAND_GAP = 64
"""Links with one offset are split into two bands where this many nodes in a row lack one."""


@dataclass(frozen=True)
class Membrane:
    """Time constants in ms, and diffusion in mm^2/ms. Those of the gate may differ from node to node."""

    inward_ms: float
    outward_ms: float
    opening_ms: float | Floats
    closing_ms: float | Floats
    diffusion: float

    @property
    def spent_gate(self) -> float:
        """The gate's level at which the plateau ends."""
        return 1 / (1 + self.outward_ms * (1 - GATE_THRESHOLD) ** 2 / (4 * self.inward_ms))


class Tissue:
    """`coupling` scales each node's links to its neighbours; at 0 the node is scar."""

    def __init__(self, mesh: Mesh, membrane: Membrane, coupling: Floats) -> None:
        low, high, weights = mesh.links
        self.conductances = weights * np.minimum(coupling[low], coupling[high])
        self.alive = coupling > 0
        self.potential = np.zeros(len(mesh), dtype=np.float32)
        self.gate = np.ones(len(mesh), dtype=np.float32)
        self._bands, self._weights = _bands(
            low, high, self.conductances * membrane.diffusion / STEPS_PER_FRAME
        )
        self.membrane = membrane
        constants_ms = (membrane.inward_ms, membrane.outward_ms, membrane.opening_ms, membrane.closing_ms)
        rates = [np.broadcast_to(1 / (STEPS_PER_FRAME * ms), len(mesh)) for ms in constants_ms]
        self._rates = np.array(rates, dtype=np.float32)

    def stimulate(self, region: Mask) -> None:
        self.potential[region & self.alive] = 1.0

    def rest(self) -> None:
        self.potential[:], self.gate[:] = 0.0, 1.0

    def run(self, frames: int, excitability: float = 1.0) -> Frames:
        recorded = np.empty((frames, len(self.potential)), dtype=np.uint8)
        self._rates[0, 0] = excitability / (STEPS_PER_FRAME * self.membrane.inward_ms)
        _advance(self.potential, self.gate, self._rates, self._bands, self._weights, recorded)
        return recorded


def _bands(low: Integers, high: Integers, weights: Floats) -> tuple[Integers, Singles]:
    """The Laplacian as runs along its diagonals, which vectorise where a list of neighbours would not.

    A band is (first node, first neighbour, first weight, length).
    """
    bands, runs, stored = [], [], 0
    for offset in np.unique(high - low):
        links = np.flatnonzero(high - low == offset)
        for run in np.split(links, np.flatnonzero(np.diff(low[links]) > BAND_GAP) + 1):
            first = low[run[0]]
            values = np.bincount(low[run] - first, weights[run])
            bands += [
                (first, first + offset, stored, len(values)),
                (first + offset, first, stored, len(values)),
            ]
            runs.append(values)
            stored += len(values)
    return np.array(bands, dtype=np.int64), np.concatenate(runs).astype(np.float32)


@kernel
def _advance(
    potential: Singles, gate: Singles, rates: Singles, bands: Integers, weights: Singles, frames: Frames
) -> None:
    zero, one, threshold = np.float32(0), np.float32(1), np.float32(GATE_THRESHOLD)
    negligible = np.float32(1e-6)  # decaying further would reach subnormal numbers, which are slow
    inward, outward, opening, closing = rates[0, 0], rates[1, 0], rates[2], rates[3]
    inflow = np.zeros_like(potential)
    for frame in range(len(frames)):
        for _ in range(STEPS_PER_FRAME):
            for band in range(len(bands)):
                node, neighbour = bands[band, 0], bands[band, 1]
                here, there, total = potential[node:], potential[neighbour:], inflow[node:]
                weight = weights[bands[band, 2] :]
                for i in range(bands[band, 3]):
                    total[i] += weight[i] * (there[i] - here[i])
            for i in range(len(potential)):
                v, h = potential[i], gate[i]
                opened, closed = (one - h) * opening[i], -h * closing[i]
                gate[i] = h + (opened if v < threshold else closed)
                v += inflow[i] + inward * h * v * (v - threshold) * (one - v) - outward * (one - h) * v
                potential[i] = v if v > negligible else zero
                inflow[i] = zero
        row = frames[frame]
        for i in range(len(potential)):
            row[i] = np.int32(min(potential[i], one) * np.float32(PEAK))
