"""Recordings whose every cycle has a known Konings type, on any flat layout.

Activation times are geometric, so that the type is known by construction and owes nothing to the classifier.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rotorbox.arrays import Floats, Mask
from rotorbox.channels import Channel
from rotorbox.errors import InputError
from rotorbox.formats.recording import Recording
from rotorbox.geometry.catheters import grid_positions
from rotorbox.geometry.layout import Layout

BLOCK_FACTOR, LEAST_BLOCK_S = 3.0, 0.008
"""Across a line of block, the delay is this many times the usual one, and at least this long."""
BLOCKED_BORDER = 0.75
LEAST_TERRITORY = 0.15
"""The share of the electrodes that each wavelet must reach."""
LONGEST_MAP_CYCLES = 0.75
MAX_DRAWS = 5000
SHORTEST_REST_CYCLES = 0.65


class Cycle(NamedTuple):
    middle_s: float
    type: int
    pattern: str


@dataclass(frozen=True)
class WaveMaps:
    recording: Recording
    cycles: list[Cycle]
    activations_s: Floats
    """Cycles x electrodes, without jitter."""
    poor: Mask


def plaque128() -> Layout:
    """128 electrodes 1 mm apart, as in the paper. The outline, 12 x 11 less the corners, is ours."""
    positions_mm = np.delete(grid_positions(12, 11, 1.0), [0, 11, 120, 131], axis=0)
    return Layout("plaque128", tuple(f"E{number + 1}" for number in range(128)), positions_mm)


@dataclass(frozen=True)
class _Sheet:
    """Draws patterns: wavelets x electrodes, in seconds, infinite where a wavelet cannot go."""

    xy_mm: Floats
    velocity_mm_per_s: float
    random: Generator

    @property
    def radius_mm(self) -> float:
        return float(np.ptp(self.xy_mm, axis=0).mean() / 2)

    def heading(self, angle: float | None = None) -> Floats:
        angle = self.random.uniform(0, 2 * np.pi) if angle is None else angle
        return np.array([np.cos(angle), np.sin(angle)])

    def spreading(self, source_mm: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.xy_mm - source_mm, axis=1) / self.velocity_mm_per_s)

    def broad(self) -> Floats:
        return self.spreading(self.heading() * self.radius_mm * self.random.choice([2, 4, 100]))[None]

    def focal(self) -> Floats:
        return self.spreading(self.heading() * self.radius_mm * self.random.uniform(0, 0.5))[None]

    def colliding(self, count: int, distance: float) -> Floats:
        angles = (np.arange(count) + self.random.uniform(-0.1, 0.1, count)) / count + self.random.random()
        headings = [self.heading(2 * np.pi * angle) for angle in angles]
        return np.array([self.spreading(distance * self.radius_mm * h / np.abs(h).max()) for h in headings])

    def apart(self, count: int) -> Floats:
        """Each wavelet crosses a region of its own, at a time of its own."""
        centres_mm = self.random.uniform(-1, 1, (count, 2)) * self.radius_mm
        region = np.linalg.norm(self.xy_mm - centres_mm[:, None], axis=2).argmin(axis=0)
        spread_s = 3 * self.radius_mm / self.velocity_mm_per_s + 0.03
        times_s = [(self.xy_mm - centre) @ self.heading() / self.velocity_mm_per_s for centre in centres_mm]
        delayed_s = np.array(times_s) + self.random.uniform(0, spread_s, (count, 1))
        return np.where(region == np.arange(count)[:, None], delayed_s, np.inf)

    def u_turn(self) -> Floats:
        """A wave runs along one side of a line of block, rounds its tip and comes back along the other."""
        along = self.heading()
        across = np.array([-along[1], along[0]])
        tip_mm = self.radius_mm * (
            self.random.uniform(0.4, 0.7) * along + self.random.uniform(-0.2, 0.2) * across
        )
        outward_s = (self.xy_mm - tip_mm) @ along / self.velocity_mm_per_s
        return np.where((self.xy_mm - tip_mm) @ across > 0, outward_s, self.spreading(tip_mm))[None]


PATTERNS: dict[str, tuple[int, Callable[[_Sheet], Floats]]] = {
    "broad": (1, _Sheet.broad),
    "focal": (1, _Sheet.focal),
    "collision": (2, lambda sheet: sheet.colliding(2, sheet.random.choice([1.2, 3, 100]))),
    "two apart": (2, lambda sheet: sheet.apart(2)),
    "u-turn": (2, _Sheet.u_turn),
    "three colliding": (3, lambda sheet: sheet.colliding(3, 1.1)),
    "three apart": (3, lambda sheet: sheet.apart(3)),
    "four apart": (3, lambda sheet: sheet.apart(4)),
}


def simulate_maps(
    layout: Layout,
    patterns: Sequence[str],
    cycle_s: float = 0.18,
    velocity_mm_per_s: float = 600.0,
    rate_hz: float = 1000.0,
    noise: float = 0.05,
    jitter_s: float = 0.0005,
    poor_share: float = 0.0,
    seed: int = 0,
) -> WaveMaps:
    """Unipolar electrograms with a cycle for each of `patterns`. `noise` is a share of their height."""
    random = np.random.default_rng(seed)
    sheet = _Sheet((layout.positions_mm - layout.centre_mm) @ layout.plane[:2].T, velocity_mm_per_s, random)
    middles_s = np.cumsum(cycle_s * random.uniform(0.95, 1.05, len(patterns)))
    rows = [np.full(len(layout), -np.inf)]
    for middle_s, pattern in zip(middles_s, patterns, strict=True):
        ready_s = rows[-1] + SHORTEST_REST_CYCLES * cycle_s
        rows.append(middle_s + _draw(sheet, layout, pattern, cycle_s, ready_s - middle_s))
    activations_s = np.array(rows[1:])
    poor = np.zeros(len(layout), dtype=bool)
    poor[random.choice(len(layout), round(poor_share * len(layout)), replace=False)] = True

    times_s = np.arange(round((middles_s[-1] + cycle_s) * rate_hz)) / rate_hz
    jittered_s = activations_s + random.normal(0, jitter_s, activations_s.shape)
    values_mv = _electrograms(times_s, jittered_s, cycle_s, noise, poor, random)
    channels = tuple(Channel(name) for name in layout.names)
    cycles = [Cycle(float(t), PATTERNS[name][0], name) for t, name in zip(middles_s, patterns, strict=True)]
    return WaveMaps(
        Recording.from_array(values_mv, rate_hz, channels, "wave maps"), cycles, activations_s, poor
    )


def _draw(sheet: _Sheet, layout: Layout, pattern: str, cycle_s: float, ready_s: Floats) -> Floats:
    """Times about the middle of the map. Draws until the pattern fits a cycle, and is what it is called."""
    for _ in range(MAX_DRAWS):
        wavelets_s = PATTERNS[pattern][1](sheet)
        times_s = wavelets_s.min(axis=0)
        times_s -= (times_s.min() + times_s.max()) / 2
        fits = np.ptp(times_s) <= LONGEST_MAP_CYCLES * cycle_s and (times_s >= ready_s).all()
        if fits and _distinct(wavelets_s, layout, sheet.velocity_mm_per_s):
            return np.asarray(times_s)
    raise InputError(
        f"{layout.name}: a '{pattern}' map does not fit {1000 * cycle_s:.0f} ms at this velocity"
    )


def _distinct(wavelets_s: Floats, layout: Layout, velocity_mm_per_s: float) -> bool:
    """Whether each wavelet has ground of its own, and is parted from the others by collision or by block.

    Two regions whose times happen to run on into each other are one wave, to any observer.
    """
    owner, times_s = wavelets_s.argmin(axis=0), wavelets_s.min(axis=0)
    if np.bincount(owner, minlength=len(wavelets_s)).min() < max(3, LEAST_TERRITORY * len(layout)):
        return False
    if np.isfinite(wavelets_s).all():
        return True
    one, other = np.nonzero((layout.distances_mm < 1.2 * layout.spacing_mm) & (owner < owner[:, None]))
    block_s = np.maximum(BLOCK_FACTOR * layout.distances_mm[one, other] / velocity_mm_per_s, LEAST_BLOCK_S)
    borders = owner[one] * len(wavelets_s) + owner[other]
    blocked = np.bincount(borders, np.abs(times_s[one] - times_s[other]) >= block_s)
    return bool((blocked >= BLOCKED_BORDER * np.bincount(borders)).all())


def _electrograms(
    times_s: Floats, activations_s: Floats, cycle_s: float, noise: float, poor: Mask, random: Generator
) -> Floats:
    count = activations_s.shape[1]
    widths_s = random.uniform(0.002, min(0.006, cycle_s / 15)) * random.uniform(0.8, 1.25, count)
    height_mv = np.exp(random.uniform(np.log(0.5), np.log(5)))
    values = np.zeros((len(times_s), count))
    for row_s in activations_s:
        near = (times_s > row_s.min() - cycle_s) & (times_s < row_s.max() + cycle_s)
        x = (times_s[near, None] - row_s) / widths_s
        recovery = 0.08 * np.exp(-(((times_s[near, None] - row_s) / cycle_s - 0.5) ** 2) / 0.03)
        values[near] += (recovery - 1.3 * x / (1 + x * x) ** 1.5) * random.lognormal(0, 0.15, count)
    values *= random.lognormal(0, 0.3, count)
    # A poor electrode has lost its signal, and may have gained noise.
    values *= np.where(poor, 0.02, 1)
    values += random.normal(0, noise, values.shape) * np.where(poor, random.choice([1, 8], count), 1)
    for frequency_hz, size in ((random.choice([50, 60]), noise), (random.uniform(0.2, 0.5), 0.5)):
        values += size * np.sin(2 * np.pi * frequency_hz * times_s[:, None] + random.uniform(0, 1, count))
    return np.asarray(height_mv * values)
