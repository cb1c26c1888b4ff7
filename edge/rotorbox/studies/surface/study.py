"""Frequency maps of the torso from each kind of electrode, and how many electrodes see which frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.errors import InputError
from rotorbox.geometry.layout import Layout
from rotorbox.studies.frequencies import (
    CLEAR_PEAK,
    MAX_SIZE,
    Spectrum,
    dominant_hz,
    looks_atrial,
    smoothed,
    welch,
)
from rotorbox.studies.signals import bridge_gaps, mostly_present
from rotorbox.studies.stability.metrics import ROUNDING_HZ, mode_hz
from rotorbox.studies.surface import laplacian
from rotorbox.studies.surface.leads import Leads

BAND_HZ = (1.0, 15.0)
TOLERANCE_HZ = 0.25
TOLERANCES_HZ = (0.1, 0.25, 0.5)
CLASSES = ("highest", "commonest", "other")
KINDS = {
    "disc": "Discs",
    "ring": "Concentric rings",
    "hjorth": "Hjorth's Laplacian",
    "circular": "Circular Laplacian",
}
MIN_DISCS = 5
CANCELLED = 1e-9
"""An estimate this much smaller than the signals that it is made from is rounding error."""
NO_SIGNAL = -1
CSV_HEADER = ("name", "x_mm", "y_mm", "z_mm", "kind", "dominant_frequency_hz", "sees", "at_edge")


class AtrialFrequencies(NamedTuple):
    highest_hz: float
    commonest_hz: float
    source: str

    @classmethod
    def of(cls, frequencies_hz: Floats, source: str) -> "AtrialFrequencies":
        known_hz = frequencies_hz[np.isfinite(frequencies_hz)]
        if not len(known_hz):
            return cls(np.nan, np.nan, source)
        return cls(float(known_hz.max()), mode_hz(known_hz, TOLERANCE_HZ), source)

    def classify(self, frequencies_hz: Floats, tolerance_hz: float = TOLERANCE_HZ) -> Integers:
        """Indices into `CLASSES`, or `NO_SIGNAL`. Within reach of both, an electrode sees the nearer."""
        misses_hz = np.abs(frequencies_hz[:, None] - np.array([self.highest_hz, self.commonest_hz]))
        other = np.full((len(frequencies_hz), 1), tolerance_hz + ROUNDING_HZ)
        nearest = np.nan_to_num(np.hstack([misses_hz, other]), nan=np.inf).argmin(axis=1)
        return np.where(np.isfinite(frequencies_hz), nearest, NO_SIGNAL)

    def shares(self, frequencies_hz: Floats, tolerance_hz: float = TOLERANCE_HZ) -> dict[str, float]:
        """Of the electrodes that have a DF."""
        seen = self.classify(frequencies_hz[np.isfinite(frequencies_hz)], tolerance_hz)
        return {name: float(np.mean(seen == i)) if len(seen) else np.nan for i, name in enumerate(CLASSES)}


@dataclass(frozen=True)
class FrequencyMap:
    dominant_frequency_hz: Floats
    spectrum: Spectrum
    at_edge: Mask
    """Where a Laplacian's neighbours lie on one side only."""


@dataclass(frozen=True)
class SurfaceStudy:
    name: str
    layout: Layout
    leads: Leads
    maps: dict[str, FrequencyMap]
    """Those of `KINDS` that the recording allows."""
    atrial: AtrialFrequencies
    warnings: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        return len(self.leads.discs) / DETECTION_RATE_HZ

    def to_json(self) -> dict[str, object]:
        return {
            "duration_s": self.duration_s,
            "wilson": self.leads.wilson or None,
            "beats_s": self.leads.beats_s,
            "qrst_components": self.leads.qrst_components,
            "atrial": self.atrial._asdict(),
            "maps": {kind: self._map_json(self.maps[kind]) if kind in self.maps else None for kind in KINDS},
            "warnings": self.warnings,
        }

    def _map_json(self, found: FrequencyMap) -> dict[str, object]:
        frequencies_hz = found.dominant_frequency_hz
        own = AtrialFrequencies.of(frequencies_hz, "surface")
        return {
            "highest_hz": own.highest_hz,
            "commonest_hz": own.commonest_hz,
            "shares": [
                {"tolerance_hz": tolerance_hz, **self.atrial.shares(frequencies_hz, tolerance_hz)}
                for tolerance_hz in TOLERANCES_HZ
            ],
            "channels": [
                {"name": name, "dominant_frequency_hz": frequency_hz, "sees": sees, "at_edge": at_edge}
                for name, frequency_hz, sees, at_edge in self._electrodes(found)
            ],
        }

    def rows(self) -> list[tuple[object, ...]]:
        return [
            (name, *position_mm, kind, *rest)
            for kind, found in self.maps.items()
            for (name, *rest), position_mm in zip(
                self._electrodes(found), self.layout.positions_mm.tolist(), strict=True
            )
        ]

    def _electrodes(self, found: FrequencyMap) -> list[tuple[str, float, str | None, bool]]:
        frequencies_hz = found.dominant_frequency_hz
        sees = [None if i == NO_SIGNAL else CLASSES[i] for i in self.atrial.classify(frequencies_hz)]
        return list(
            zip(self.layout.names, frequencies_hz.tolist(), sees, found.at_edge.tolist(), strict=True)
        )


def study_surface(
    name: str,
    leads: Leads,
    layout: Layout,
    atrial: AtrialFrequencies | None = None,
    drop_harmonics: bool = True,
    warnings: Sequence[str] = (),
) -> SurfaceStudy:
    """Without `atrial`, the highest DF is that of any map, and the commonest that of the discs."""
    layout = layout.subset([layout.names.index(site) for site in leads.names])
    discs, good = _usable(leads.discs)
    if not good.any():
        raise InputError(f"{name}: no electrode has an atrial signal: each is flat, missing or noise")
    inner = np.zeros(len(layout), dtype=bool)
    signals = {"disc": (discs, inner)}
    if leads.rings is not None:
        # A ring over the atria may rightly be far larger than the rest.
        signals["ring"] = _usable(np.where(good, leads.rings, np.nan), max_size=np.inf)[0], inner
    warnings = [*warnings, *leads.warnings]
    if good.sum() >= MIN_DISCS:
        for kind, estimate in (("hjorth", laplacian.hjorth), ("circular", laplacian.circular)):
            signals[kind] = _applied(estimate(layout.positions_mm[good]), discs, good)
    else:
        warnings.append(f"{name}: a Laplacian needs {MIN_DISCS} good discs, and there are {good.sum()}")
    if not good.all():
        warnings.append(
            f"{name}: left out as flat, missing or noise: {', '.join(np.array(layout.names)[~good])}"
        )
    maps = {}
    for kind, (smooth, at_edge) in signals.items():
        spectrum = welch(smooth)
        maps[kind] = FrequencyMap(dominant_hz(spectrum, drop_harmonics), spectrum, at_edge)
    return SurfaceStudy(name, layout, leads, maps, atrial or _seen_from_outside(maps), tuple(warnings))


def _usable(values: Floats, max_size: float = MAX_SIZE) -> tuple[Floats, Mask]:
    bridged = bridge_gaps(values)
    good = mostly_present(values) & looks_atrial(bridged, max_size)
    return smoothed(bridged * good, BAND_HZ), good


def _applied(stencils: laplacian.Stencils, discs: Floats, good: Mask) -> tuple[Floats, Mask]:
    estimates, at_edge = np.zeros_like(discs), np.zeros(len(good), dtype=bool)
    result = discs[:, good] @ stencils.weights.T
    real = result.std(axis=0) > CANCELLED * np.abs(stencils.weights) @ discs[:, good].std(axis=0)
    estimates[:, good], at_edge[good] = result * real, ~stencils.surrounded
    return estimates, at_edge


def _seen_from_outside(maps: dict[str, FrequencyMap]) -> AtrialFrequencies:
    """A Laplacian far from the heart may be mostly noise, so only clear peaks can be the highest."""
    clear = [found.dominant_frequency_hz[_has_clear_peak(found)] for found in maps.values()]
    discs = AtrialFrequencies.of(maps["disc"].dominant_frequency_hz, "surface")
    return discs._replace(highest_hz=float(np.concatenate([*clear, [discs.commonest_hz]]).max()))


def _has_clear_peak(found: FrequencyMap) -> Mask:
    frequencies_hz, power = found.spectrum
    near = np.abs(frequencies_hz - found.dominant_frequency_hz[:, None]) <= 2 * TOLERANCE_HZ
    in_band = power[:, (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])]
    return np.asarray((power * near).max(axis=1) > CLEAR_PEAK * np.median(in_band, axis=1))
