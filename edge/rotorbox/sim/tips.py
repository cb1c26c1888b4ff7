"""Truth from the membrane potential: activation times, and the tracks of rotor tips."""

from typing import Literal

import numpy as np
from msgspec import Struct

from rotorbox.arrays import Floats
from rotorbox.sim.mesh import Mesh
from rotorbox.sim.tissue import EXCITED, Frames

RECOVERED = 50
"""The potential must fall below this between two activations."""
TIP_EVERY_FRAMES = 10
TIP_LAG_FRAMES = 5
MAX_JUMP_MM = 14.0
MAX_UNSEEN_FRAMES = 30
MIN_TURNS = 2
RATE_RING_MM = (8.0, 11.0)
RATE_RING_NODES = 24


class TrueRotor(Struct, frozen=True):
    direction: Literal["cw", "ccw"]
    start_s: float
    end_s: float
    turns_per_second: float
    track_mm: Floats
    """Rows of time, x, y and z."""

    @property
    def centre_mm(self) -> Floats:
        return np.asarray(self.track_mm[:, 1:].mean(axis=0))


def upstrokes(potential: Floats | Frames) -> Floats:
    """The fractional frames at which one place activates."""
    decided = np.flatnonzero((potential >= EXCITED) | (potential < RECOVERED))
    excited = potential[decided] >= EXCITED
    after = decided[1:][excited[1:] & ~excited[:-1]]
    below, above = potential[after - 1].astype(float), potential[after].astype(float)
    return np.asarray(after - (above - EXCITED) / (above - below))


def find_tips(mesh: Mesh, now: Frames, later: Frames) -> tuple[Floats, Floats]:
    """Phase singularities between two frames, where wavefront meets waveback: places, and +1 for ccw."""
    quadrant = np.left_shift(1, (now >= EXCITED) + 2 * (later >= EXCITED).astype(np.uint8), dtype=np.uint8)
    seen = quadrant[mesh.triangles[:, 0]] | quadrant[mesh.triangles[:, 1]] | quadrant[mesh.triangles[:, 2]]
    corners = mesh.triangles[((seen & 0b0110) > 0) & ((seen & (seen - 1)) > 0) | (seen == 0b1001)]
    phase = np.arctan2(now[corners] - (EXCITED - 0.5), later[corners] - (EXCITED - 0.499))
    steps = np.angle(np.exp(1j * (phase - np.roll(phase, -1, axis=1))))
    charge = np.rint(steps.sum(axis=1) / (2 * np.pi))
    return mesh.points_mm[corners[charge != 0]].mean(axis=1), charge[charge != 0]


def find_rotors(mesh: Mesh, frames: Frames, frame_rate_hz: float) -> list[TrueRotor]:
    """The tips that last for `MIN_TURNS` or more."""
    rotors = []
    for charge, track in _tracks(mesh, frames):
        first, last = int(track[0, 0]), int(track[-1, 0])
        turns_per_frame = cycles_per_frame(mesh, frames[first:last], track[:, 1:].mean(axis=0))
        if turns_per_frame * (last - first) >= MIN_TURNS:
            track[:, 0] /= frame_rate_hz
            direction: Literal["cw", "ccw"] = "ccw" if charge > 0 else "cw"
            start_s, end_s = first / frame_rate_hz, last / frame_rate_hz
            rotors.append(TrueRotor(direction, start_s, end_s, turns_per_frame * frame_rate_hz, track))
    return rotors


def cycles_per_frame(mesh: Mesh, frames: Frames, centre_mm: Floats) -> float:
    """The median activation rate on a ring round a place; 0 where nothing repeats."""
    distances_mm = mesh.distances_mm(centre_mm)
    ring = np.flatnonzero((distances_mm > RATE_RING_MM[0]) & (distances_mm < RATE_RING_MM[1]))
    times = [upstrokes(trace) for trace in frames[:, ring[:: len(ring) // RATE_RING_NODES + 1]].T]
    rates = [(len(t) - 1) / (t[-1] - t[0]) for t in times if len(t) > 1]
    return float(np.median(rates)) if rates else 0.0


def _tracks(mesh: Mesh, frames: Frames) -> list[tuple[float, Floats]]:
    """Each tip's charge and its rows of frame, x, y and z. Older tracks choose their next tip first."""
    tracks: list[tuple[float, list[Floats]]] = []
    active = list(tracks)
    for frame in range(0, len(frames) - TIP_LAG_FRAMES, TIP_EVERY_FRAMES):
        places, charges = find_tips(mesh, frames[frame], frames[frame + TIP_LAG_FRAMES])
        rows = np.column_stack([np.full(len(places), frame), places])
        active = [track for track in active if frame - track[1][-1][0] <= MAX_UNSEEN_FRAMES]
        for charge, path in active:
            jumps_mm = np.where(charges == charge, np.linalg.norm(places - path[-1][1:], axis=1), np.inf)
            if jumps_mm.min(initial=np.inf) <= MAX_JUMP_MM:
                path.append(rows[jumps_mm.argmin()])
                charges[jumps_mm.argmin()] = 0
        born = [(float(charge), [row]) for charge, row in zip(charges, rows, strict=True) if charge]
        tracks += born
        active += born
    return [(charge, np.array(path)) for charge, path in tracks if len(path) > 10]
