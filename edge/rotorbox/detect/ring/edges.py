"""What the latest activations say about each electrode's phase, and about each edge between two of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.results import Activations
from rotorbox.detect.rhythm import shift_in
from rotorbox.detect.ring.mesh import RingMesh
from rotorbox.detect.ring.turns import phasor, wrapped
from rotorbox.dsp.ordering import sort_columns, upper_median
from rotorbox.dsp.rates import STEP_S
from rotorbox.geometry.layout import Layout
from rotorbox.jit import subkernel

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 0.06, 0.55
NEAR_ELECTRODES = 12
CONFIRMED_AFTER_S = 0.03
"""Activations newer than this are still awaited."""
STALE_TURNS = 1.5
"""An electrode that has been silent for longer has no phase."""
SLOWEST_MM_S = 40.0
"""A longer delay than this speed gives is block, not conduction."""
CORE_MM = 4.0
"""A finer array lies within a rotor's core, where waves crawl, so it is judged as if it had this spacing."""
TIMING_S = 0.012
"""The error allowed in a delay."""
STEADY_S = 0.02
"""Neighbours whose last cycles differ by less than this are driven by one wave."""
MEMORY_S = 0.5
OPEN_SHARE = 0.3
"""An edge that has lately conducted less often than this lies across a fixed line of block."""
ALIAS_POSSIBLE, ALIAS_LIKELY = 2.5, 2.0
"""How much slower than on the median short edge a wave must be, to have crossed an edge the other way."""
SURE_LAG = 0.36
"""The largest step round a ring, in turns, that is firm evidence."""


class Evidence(NamedTuple):
    ages: Floats
    """For each electrode, the turns since it fired; NaN where there is no cycle."""
    cycles_s: Floats
    """For each electrode, the cycle length round about."""
    intervals_s: Floats
    """For each electrode, its own last cycle."""
    phasors: NDArray[np.complex128]
    """For each electrode, its age as an angle; 0 where it has no phase."""
    lags: Floats
    """For each edge, the turns by which its second end trails its first, from -0.5 to 0.5."""
    doubts: Floats
    """For each edge, the size of its lag, or 1 if that says nothing of which way the wave went."""
    coherence: Floats
    """For each edge, how often lately it conducted between ends of one cycle length."""
    fixity: Floats
    """For each edge, how little its lag has lately varied, from 0 to 1."""


class EdgeJudge(NamedTuple):
    """Its measures of the catheter, and what it remembers from step to step."""

    around: Integers
    """A column for each electrode, with those nearest to it."""
    magnification: float
    short_mm: float
    times_s: Floats
    """Each electrode's last two activations, newest first."""
    memory: Floats
    """Kept by pair of electrodes, not by edge, so that it outlasts a change of mesh."""
    slowness_s_mm: Floats
    """One number: the tissue's."""

    @classmethod
    def of(cls, layout: Layout) -> "EdgeJudge":
        count, magnification = len(layout), max(CORE_MM / layout.spacing_mm, 1.0)
        around = np.argsort(layout.distances_mm, axis=1, kind="stable")[:, :NEAR_ELECTRODES].T.copy()
        short_mm = 1.01 * layout.spacing_mm * magnification
        times_s, memory = np.full((count, 2), np.nan), np.zeros((count, count, 4))
        return cls(around, magnification, short_mm, times_s, memory, np.zeros(1))


@subkernel
def gather_evidence(judge: EdgeJudge, mesh: RingMesh, found: Activations, now_s: float) -> Evidence:
    shift_in(judge.times_s, found.channels, found.times_s)
    timing, edges = np.empty((3, len(mesh.good))), np.empty((4, len(mesh.ends)))
    phasors = np.empty(len(mesh.good), dtype=np.complex128)
    evidence = Evidence(timing[0], timing[1], timing[2], phasors, edges[0], edges[1], edges[2], edges[3])
    _time_electrodes(judge.times_s, now_s, mesh.good, judge.around, evidence)
    _judge_edges(judge, mesh.ends, mesh.lengths_mm, evidence)
    return evidence


@subkernel
def _time_electrodes(times_s: Floats, now_s: float, good: Mask, around: Integers, evidence: Evidence) -> None:
    """Fill in the electrodes' evidence. A cycle is the median of the last intervals round about."""
    ages, cycles_s, intervals_s, phasors = evidence[:4]
    believed_s = np.empty(len(good))
    for electrode in range(len(good)):
        interval_s = intervals_s[electrode] = times_s[electrode, 0] - times_s[electrode, 1]
        firing = good[electrode] and now_s - times_s[electrode, 0] < 2 * interval_s
        believed_s[electrode] = (
            interval_s if firing and SHORTEST_CYCLE_S < interval_s < LONGEST_CYCLE_S else np.inf
        )
    ordered, counts = np.empty(around.shape), np.zeros(len(good), dtype=np.int64)
    for place in range(len(around)):
        for electrode in range(len(good)):
            ordered[place, electrode] = believed_s[around[place, electrode]]
            counts[electrode] += ordered[place, electrode] < np.inf
    sort_columns(ordered)
    for electrode in range(len(good)):
        count = counts[electrode]
        middle_s = (ordered[(count - 1) // 2, electrode] + ordered[count // 2, electrode]) / 2
        cycles_s[electrode] = middle_s if count >= 3 else np.nan
        ages[electrode] = (now_s - CONFIRMED_AFTER_S - times_s[electrode, 0]) / cycles_s[electrode]
        phasors[electrode] = phasor(ages[electrode]) if ages[electrode] < STALE_TURNS else 0j


@subkernel
def _judge_edges(judge: EdgeJudge, ends: Integers, lengths_mm: Floats, evidence: Evidence) -> None:
    """Fill in the edges' evidence, and bring the tissue's slowness up to date."""
    ages, cycles_s, intervals_s, phasors, lags, doubts, coherence, fixity = evidence
    slowness_s_mm = judge.slowness_s_mm[0]
    slownesses, count = np.empty(len(ends)), 0
    for edge in range(len(ends)):
        first, second, length_mm = ends[edge, 0], ends[edge, 1], lengths_mm[edge] * judge.magnification
        live_first, live_second = ages[first] < STALE_TURNS, ages[second] < STALE_TURNS
        # A silent electrode gets an arbitrary phase, so that lags still add up to whole turns.
        lag = wrapped((ages[first] if live_first else 0.0) - (ages[second] if live_second else 0.0))
        live, cycle_s = live_first and live_second, (cycles_s[first] + cycles_s[second]) / 2
        delay_s = abs(lag) * cycle_s
        conducts = live and delay_s <= length_mm / SLOWEST_MM_S + TIMING_S
        coherent = conducts and abs(intervals_s[first] - intervals_s[second]) < STEADY_S
        past, turn = judge.memory[first, second], phasors[first] * phasors[second].conjugate()
        past[0] += (conducts - past[0]) * STEP_S / MEMORY_S
        past[1] += (coherent - past[1]) * STEP_S / MEMORY_S
        past[2] += (turn.real - past[2]) * STEP_S / MEMORY_S
        past[3] += (turn.imag - past[3]) * STEP_S / MEMORY_S
        fixity[edge] = np.sqrt(past[2] ** 2 + past[3] ** 2)
        # On a long edge, a wave that takes most of a cycle one way looks like a quick one going the other.
        other_way = (cycle_s - delay_s) / (slowness_s_mm * length_mm)
        usable = live and other_way > ALIAS_LIKELY and (conducts or past[0] > OPEN_SHARE)
        doubt = abs(lag) if other_way > ALIAS_POSSIBLE else max(abs(lag), SURE_LAG)
        lags[edge], doubts[edge], coherence[edge] = lag, doubt if usable else 1.0, past[1]
        slownesses[count] = delay_s / length_mm
        count += conducts and length_mm <= judge.short_mm
    if count:
        weight = 0.3 if slowness_s_mm else 1.0
        judge.slowness_s_mm[0] += weight * (upper_median(slownesses, count) - slowness_s_mm)
