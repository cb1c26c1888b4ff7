"""The default detector: activations that walk round a ring of good electrodes and fill the cycle."""

import math

import numpy as np

from rotorbox.detect.detector import Frame, Sighting, TrackingRules
from rotorbox.detect.ring_edges import EdgeJudge, Evidence
from rotorbox.detect.ring_mesh import Ring, RingMesh
from rotorbox.detect.ring_surroundings import LOOSE_LAG, SURE_LAG, Surroundings, survey
from rotorbox.geometry.layout import Layout
from rotorbox.settings import Settings

OVERDUE_TURNS, OVERDUE_SHARE = 1.2, 0.25
"""A ring has stopped once more than this share of its electrodes have been silent for so long."""
COHERENCE_TO_ALARM, COHERENCE_TO_HOLD = 0.35, 0.25
DOUBTFUL_TO_ALARM, DOUBTFUL_TO_HOLD = 0.35, 0.5
SPIRAL_TO_ALARM, SPIRAL_TO_HOLD = 0.85, 0.5
"""Turning plus outflow. A fine grid sees more of the first, and a basket more of the second."""
CLEAR_SPIRAL, CLEAR_COHERENCE = 1.3, 0.7
"""Where these stop adding to the confidence."""
TURNS = 2.0
PATIENCE = 0.6
HOLD = 4.0


class RingDetector:
    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.rules = TrackingRules(
            reach_mm=max(10.0, 1.6 * layout.spacing_mm),
            turns_seen=1.0,
            turns_to_alarm=TURNS,
            patience_turns=PATIENCE,
            hold_turns=HOLD,
        )
        self._layout = layout
        self._judge = EdgeJudge(layout)
        self._mesh = RingMesh(layout, np.ones(len(layout), dtype=bool))

    def update(self, frame: Frame) -> list[Sighting]:
        if (frame.good != self._mesh.good).any():
            self._mesh = RingMesh(self._layout, frame.good)
        evidence = self._judge.update(frame, self._mesh)
        sure = self._mesh.rings(evidence.lags, evidence.doubts < SURE_LAG)
        loose = [
            ring
            for ring in self._mesh.rings(evidence.lags, evidence.doubts < LOOSE_LAG)
            if not any(self._same_core(ring, other) for other in sure)
        ]
        sightings = [self._sighting(ring, evidence, True) for ring in sure]
        sightings += [self._sighting(ring, evidence, False) for ring in loose]
        return [sighting for sighting in sightings if sighting is not None]

    def _same_core(self, one: Ring, other: Ring) -> bool:
        return one.sense == other.sense and math.dist(one.centre_mm, other.centre_mm) < self.rules.reach_mm

    def _sighting(self, ring: Ring, evidence: Evidence, sure: bool) -> Sighting | None:
        ages = evidence.ages[ring.electrodes].tolist()
        if sum(age > OVERDUE_TURNS for age in ages) > OVERDUE_SHARE * len(ages):
            return None
        around = survey(ring, self._layout, self._mesh, evidence)
        if not _meets(around, COHERENCE_TO_HOLD, DOUBTFUL_TO_HOLD, SPIRAL_TO_HOLD):
            return None
        order, oldest = ring.electrodes.tolist(), ages.index(max(ages))
        clarity = min((around.turning + around.outflow) / CLEAR_SPIRAL, 1) * (1 - around.doubtful)
        return Sighting(
            centre_mm=ring.centre_mm,
            direction="ccw" if ring.sense > 0 else "cw",
            turns_per_second=1 / around.cycle_s,
            confidence=clarity * min(around.coherence / CLEAR_COHERENCE, 1) * (1 if sure else 0.5),
            electrodes=tuple(order[oldest:] + order[:oldest]),
            may_alarm=sure and _meets(around, COHERENCE_TO_ALARM, DOUBTFUL_TO_ALARM, SPIRAL_TO_ALARM),
        )


def _meets(around: Surroundings, coherence: float, doubtful: float, spiral: float) -> bool:
    return (
        around.cycle_s > 0
        and around.coherence >= coherence
        and around.doubtful <= doubtful
        and around.turning + around.outflow >= spiral
    )
