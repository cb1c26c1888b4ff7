"""The default detector: activations that walk round a ring of good electrodes and fill the cycle."""

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.detector import Frame, Sighting, TrackingRules
from rotorbox.detect.rhythm import RecentActivations
from rotorbox.detect.ring_mesh import Ring, RingMesh
from rotorbox.geometry.layout import Layout
from rotorbox.jit import kernel
from rotorbox.settings import Settings

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 0.06, 0.5
CONFIRMED_AFTER_S = 0.026
STALE_TURNS = 1.5
SURE_LAG, LOOSE_LAG = 0.36, 0.47
SLOWEST_MM_S = 120.0
TIMING_S = 0.012
STEADY_S = 0.02
COHERENCE_MEMORY_S = 0.5
COHERENT = 0.35
TURNS = 2.0
PATIENCE = 0.6
HOLD = 4.0
NEAR_EDGES = 40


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
        self._recent = RecentActivations(len(layout), depth=3)
        self._around = np.argsort(layout.distances_mm, axis=1, kind="stable")[:, :12].copy()
        self._good = np.ones(len(layout), dtype=bool)
        self._mesh = RingMesh(layout, self._good)
        self._coherence = np.zeros((len(layout), len(layout)))

    def update(self, frame: Frame) -> list[Sighting]:
        self._recent.add(frame.activations)
        if (frame.good != self._good).any():
            self._good, self._mesh = frame.good, RingMesh(self._layout, frame.good)
        mesh, times_s = self._mesh, self._recent.times_s
        cycles_s = np.full(len(times_s), np.nan)
        _local_cycles(times_s, frame.good, self._around, frame.time_s, cycles_s)
        ages = (frame.time_s - CONFIRMED_AFTER_S - times_s[:, 0]) / cycles_s
        ages[ages > STALE_TURNS] = np.nan
        lags = ages[mesh.first] - ages[mesh.second]
        lags -= np.rint(lags)
        known = ~np.isnan(lags)
        lags[~known] = 0
        cycle_s = cycles_s[mesh.first]
        delays_s = np.abs(lags) * cycle_s
        conducts = known & (delays_s <= mesh.lengths_mm / SLOWEST_MM_S + TIMING_S)
        intervals_s = times_s[:, 0] - times_s[:, 1]
        steady = np.abs(intervals_s[mesh.first] - intervals_s[mesh.second]) < STEADY_S
        old = self._coherence[mesh.first, mesh.second]
        coherence = old + ((conducts & steady) - old) * 0.04 / COHERENCE_MEMORY_S
        self._coherence[mesh.first, mesh.second] = coherence
        out = []
        for sure, limit in ((True, SURE_LAG), (False, LOOSE_LAG)):
            for ring in mesh.rings(lags, conducts & (np.abs(lags) < limit)):
                near = np.argsort(((mesh.midpoints_mm - ring.centre_mm) ** 2).sum(axis=1))[:NEAR_EDGES]
                c = float(coherence[near].mean())
                iv = intervals_s[ring.electrodes]
                cyc = cycles_s[ring.electrodes].mean()
                out.append(
                    Sighting(
                        ring.centre_mm,
                        "ccw" if ring.sense > 0 else "cw",
                        1 / cyc,
                        c * (1 if sure else 0.5),
                        tuple(ring.electrodes),
                        sure and c > COHERENT,
                    )
                )
        return out


@kernel
def _local_cycles(times_s: Floats, good: Mask, around: Integers, now_s: float, cycles_s: Floats) -> None:
    """The median of the latest intervals at each electrode and those nearest to it."""
    ordered = np.empty(around.shape[1])
    for electrode in range(len(around)):
        count = 0
        for other in around[electrode]:
            interval_s = times_s[other, 0] - times_s[other, 1]
            fresh = now_s - times_s[other, 0] < 2 * interval_s
            if good[other] and fresh and SHORTEST_CYCLE_S < interval_s < LONGEST_CYCLE_S:
                place = count
                while place and ordered[place - 1] > interval_s:
                    ordered[place] = ordered[place - 1]
                    place -= 1
                ordered[place] = interval_s
                count += 1
        if count >= 3:
            cycles_s[electrode] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
