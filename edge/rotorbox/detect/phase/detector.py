"""`--method phase`: Costoya Sánchez's phase map (UPV, 2019, section 3.5), as a stream.

docs/phase.md lists the departures.
"""

import numpy as np

from rotorbox.config.detection import Settings
from rotorbox.detect.activation_clock import ActivationClock
from rotorbox.detect.core_check import CoreCheck
from rotorbox.detect.method import Frame, Sighting, TrackingRules
from rotorbox.detect.phase.signals import (
    HIGHEST_HZ,
    LOWEST_HZ,
    RECOMPOSED_CYCLES,
    AnalyticSignal,
    hilbert_cycles,
    polar_parts,
)
from rotorbox.detect.phase.singularities import Linker, Track
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.surface import surface_of

MAP_SAMPLES = STEP_SAMPLES // 2
"""A map every 20 ms is under half a cycle at the highest frequency."""
HDF_QUANTILE = 0.95
MIN_COHERENCE = {"recomposed": 0.7, "hilbert": 0.82}
"""A narrow band makes even unrelated signals look steady."""
REACH_SPACINGS = 1.5
TURNS_TO_SIGHT = 1.0
"""The thesis's rotor: a singularity that completes a turn."""


class PhaseDetector:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._recomposed = settings.phase.signal == "recomposed"
        surface = surface_of(layout)
        self._interpolation = Interpolation(surface, "idw")
        self._analytic = AnalyticSignal(len(layout))
        self._linker = Linker(surface.nodes_mm, surface.triangles, REACH_SPACINGS * layout.spacing_mm)
        self._clock = ActivationClock(len(layout))
        self._cores = CoreCheck(layout, MIN_COHERENCE[settings.phase.signal])
        self.rules = TrackingRules(
            reach_mm=REACH_SPACINGS * layout.spacing_mm,
            turns_seen=TURNS_TO_SIGHT,
            turns_to_alarm=settings.phase.min_turns,
            patience_turns=0.5,
            hold_turns=2.0,
        )

    def update(self, frame: Frame) -> list[Sighting]:
        self._analytic.add(frame.slope if self._recomposed else frame.signal_mv)
        self._clock.add(frame.activations)
        frequency_hz = self._frequency_hz(frame)
        if frequency_hz is None:
            return []
        cycles = RECOMPOSED_CYCLES if self._recomposed else hilbert_cycles(frequency_hz)
        tracks: list[Track] = []
        for ago in range(STEP_SAMPLES - MAP_SAMPLES, -1, -MAP_SAMPLES):
            analytic = self._analytic.at(ago, frequency_hz, cycles)
            if analytic is None:
                return []
            phase, sizes, usable = polar_parts(analytic, frame.good)
            nodes = self._interpolation.angles(phase, usable, None if self._recomposed else sizes)
            tracks = self._linker.update(nodes, frame.time_s - ago / DETECTION_RATE_HZ)
        self._cores.add(phase, usable)
        sightings = [self._sight(track) for track in tracks if track.turns >= TURNS_TO_SIGHT]
        return [sighting for sighting in sightings if sighting is not None]

    def _frequency_hz(self, frame: Frame) -> float | None:
        """Recomposition follows the activations' cycle, which changes seconds before the spectrum does."""
        if self._recomposed:
            frequency_hz = 1 / self._clock.cycle_s(frame.good)
        else:
            known_hz = np.sort(frame.dominant_frequency_hz[frame.good & (frame.dominant_frequency_hz > 0)])
            frequency_hz = known_hz[round(HDF_QUANTILE * (len(known_hz) - 1))] if len(known_hz) else np.nan
        return None if np.isnan(frequency_hz) else float(min(max(frequency_hz, LOWEST_HZ), HIGHEST_HZ))

    def _sight(self, track: Track) -> Sighting | None:
        core = self._cores.examine(track.position_mm, track.sense, track.turns_per_second)
        if core is None:
            return None
        return Sighting(
            track.position_mm,
            track.direction,
            track.turns_per_second,
            core.coherence,
            core.electrodes,
            may_alarm=core.convincing,
        )
