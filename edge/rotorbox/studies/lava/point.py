"""All that one point's own signals can say. The rules that compare points come afterwards."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.studies.lava.candidates import Activity, Candidates, find_activity
from rotorbox.studies.lava.filters import Scales, bridge, remove_hum, widen
from rotorbox.studies.lava.rhythm import BEFORE_ONSET_S, Rhythm
from rotorbox.studies.lava.stimuli import common_spikes

MIN_RATE_HZ = 500
LEAST_SCORE = 65.0
TOLERANCE_CYCLES = 0.01
"""For each beat that lies between two activations."""
LEAST_TOLERANCE_S = 0.003
BEATS_COMPARED = 4
LIKE_HEIGHT = 2.5
"""An activation's repeat is within this factor of its size."""
WINDOW_OVERLAP = 0.5
QRS_MARGIN_S = 0.01
BLANK_BEFORE_S, BLANK_AFTER_S = 0.008, 0.025
"""Either side of a stimulus or a gap. Amplifiers ring for a while after a stimulus."""
VOLTAGE_SCALE_S = 0.04
DOWNSTROKE_SCALE_S = 0.005
"""Slopes under the QRS are taken this broadly, so that the bulk of the muscle outweighs a sharp strand."""
SEPARATE_S, SEPARATE_SHARE = 0.018, 0.7
"""A bipolar deflection this much earlier than a candidate, and this large beside it, is a separate one."""


class Traces(NamedTuple):
    """In mV, NaN where missing. `poles` holds the distal and proximal unipolar signals, if any."""

    rate_hz: float
    ecg: Floats
    bipolar: Floats
    poles: tuple[Floats, ...] = ()


@dataclass(frozen=True, eq=False)
class Point:
    """The annotated beat. Times are from its QRS onset, and the masks follow `candidates`."""

    onset_s: float
    """From the first sample."""
    qrs_s: float
    centre_s: float
    cycle_s: float
    beats: int
    bipolar_mv: float
    downstroke_s: float
    downstroke_mv_per_s: float
    """The steepest unipolar fall under the QRS."""
    candidates: Candidates
    repeats: Mask
    """Consistent in time."""
    follows_another: Mask
    fractionation_s: Floats
    """The windows that recur in other beats."""

    @property
    def under_qrs(self) -> Mask:
        times_s = self.candidates.times_s
        return (times_s >= -QRS_MARGIN_S) & (times_s <= self.qrs_s + QRS_MARGIN_S)

    @property
    def repeats_outside_qrs(self) -> Mask:
        return ~self.under_qrs & self.repeats & (self.candidates.scores > LEAST_SCORE)

    @property
    def tolerance_s(self) -> float:
        return max(TOLERANCE_CYCLES * self.cycle_s, LEAST_TOLERANCE_S)


def examine(traces: Traces, rhythm: Rhythm) -> Point | None:
    """None if the bipolar signal is flat or missing in the annotated beat.

    The beat before is annotated if it alone has a repeating potential outside the QRS, as in 2:1 block.
    """
    qrs, beat = _spans(rhythm, traces.rate_hz)
    if not (_alive(traces.bipolar[beat]) and np.isfinite(traces.bipolar[qrs]).any()):
        return None
    signals, blanked = _cleaned(traces, rhythm, qrs)
    activity = find_activity(signals, traces.rate_hz, blanked)
    point = _annotate(signals, blanked, activity, rhythm, traces.rate_hz)
    if rhythm.chosen >= 3 and not point.repeats_outside_qrs.any():
        before = replace(rhythm, chosen=rhythm.chosen - 1)
        since_s = activity.candidates.times_s[activity.candidates.scores > LEAST_SCORE] - before.onset_s
        if ((since_s > rhythm.qrs_s) & (since_s < rhythm.cycle_s)).any():
            other = _annotate(signals, blanked, activity, before, traces.rate_hz)
            return other if other.repeats_outside_qrs.any() else point
    return point


def _annotate(signals: Scales, blanked: Mask, activity: Activity, rhythm: Rhythm, rate_hz: float) -> Point:
    onset_s, end_s = rhythm.onset_s, float(rhythm.ends_s[rhythm.chosen])
    qrs, beat = _spans(rhythm, rate_hz)
    slopes = signals.slope(DOWNSTROKE_SCALE_S)[:, qrs]
    falls = -slopes[1:].min(axis=0) if len(slopes) > 1 else np.abs(slopes[0])

    found = activity.candidates
    inside = (found.times_s >= onset_s - BEFORE_ONSET_S) & (found.times_s < end_s) & (found.scores > 0)
    own = found.take(inside)._replace(times_s=found.times_s[inside] - onset_s)
    others_s, apart = _other_beats(rhythm)
    return Point(
        onset_s=onset_s,
        qrs_s=rhythm.qrs_s,
        centre_s=rhythm.centre_s,
        cycle_s=rhythm.cycle_s,
        beats=len(rhythm.onsets_s),
        bipolar_mv=float(np.ptp(np.where(blanked, 0, signals.row(0).detail(VOLTAGE_SCALE_S))[beat])),
        downstroke_s=(qrs.start + int(falls.argmax())) / rate_hz - onset_s,
        downstroke_mv_per_s=float(falls.max()),
        candidates=own,
        repeats=_repeats(own, found, others_s, apart, rhythm.cycle_s),
        follows_another=_follows_another(activity, own.times_s + onset_s, qrs.start, rate_hz),
        fractionation_s=_recurring(activity.fractionation_s, onset_s, end_s, others_s),
    )


def _spans(rhythm: Rhythm, rate_hz: float) -> tuple[slice, slice]:
    """The samples of the annotated QRS, and of its whole beat."""
    onset_s = rhythm.onset_s
    limits_s = (onset_s, onset_s + rhythm.qrs_s), (onset_s - BEFORE_ONSET_S, rhythm.ends_s[rhythm.chosen])
    qrs, beat = (slice(max(round(start * rate_hz), 0), round(end * rate_hz) + 1) for start, end in limits_s)
    return qrs, beat


def _alive(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > len(values) / 2 and bool((known != known[0]).any())


def _cleaned(traces: Traces, rhythm: Rhythm, qrs: slice) -> tuple[Scales, Mask]:
    """The signals without hum, stimuli and gaps, and the samples too near the last two to be searched."""
    rate_hz = traces.rate_hz
    missing = ~np.isfinite(traces.bipolar)
    poles = [pole for pole in traces.poles if _alive(pole)]
    values = np.array([bridge(row, ~np.isfinite(row)) for row in (traces.bipolar, *poles)])
    spikes = common_spikes(values[0], values[1:], rate_hz)
    # Under the QRS, so sharp a fall at both poles is healthy muscle right beneath them.
    spikes[qrs.start + round(QRS_MARGIN_S * rate_hz) : qrs.stop] = False
    spikes |= rhythm.spikes
    missing[[0, -1]] = True
    blanked = widen(spikes | missing, round(BLANK_BEFORE_S * rate_hz), round(BLANK_AFTER_S * rate_hz))
    return Scales(remove_hum(bridge(values, spikes), rate_hz), rate_hz), blanked


def _other_beats(rhythm: Rhythm) -> tuple[Floats, Integers]:
    """The onsets of the like beats before the annotated one, then after it, and their distances in beats."""
    nearest = [*range(rhythm.chosen - 1, -1, -1), *range(rhythm.chosen + 1, len(rhythm.numbers))][
        :BEATS_COMPARED
    ]
    return rhythm.onsets_s[nearest], np.abs(rhythm.numbers[nearest] - rhythm.numbers[rhythm.chosen])


def _repeats(own: Candidates, found: Candidates, others_s: Floats, apart: Integers, cycle_s: float) -> Mask:
    """The patent asks for one repeat. Over four earlier beats one is too easily chance, so it takes two."""
    expected_s = own.times_s[:, None] + others_s
    tolerance_s = np.maximum(TOLERANCE_CYCLES * apart * cycle_s, LEAST_TOLERANCE_S)
    ratio = found.sharpness_mv / own.sharpness_mv[:, None]
    alike = (ratio < LIKE_HEIGHT) & (ratio > 1 / LIKE_HEIGHT) & (found.scores > 0)
    timely = np.abs(found.times_s - expected_s[..., None]) <= tolerance_s[:, None] + 1e-9
    seen = (timely & alike[:, None]).any(axis=2).sum(axis=1)
    return np.asarray(seen >= (2 if len(set(apart.tolist())) == BEATS_COMPARED else 1))


def _follows_another(activity: Activity, times_s: Floats, onset: int, rate_hz: float) -> Mask:
    at = np.rint(times_s * rate_hz).astype(np.int64)
    earlier = at - onset - round(SEPARATE_S * rate_hz)
    tallest_mv = np.maximum.accumulate(activity.blunt_mv[onset:]).take(earlier, mode="clip")
    least_mv = np.maximum(SEPARATE_SHARE * activity.blunt_mv[at], 4 * activity.noise_mv)
    return np.asarray((earlier >= 0) & (tallest_mv > least_mv))


def _recurring(windows_s: Floats, onset_s: float, end_s: float, others_s: Floats) -> Floats:
    """The annotated beat's windows, less any that no other beat has: those are bursts of noise."""
    middles_s = windows_s.mean(axis=1)
    own_s = windows_s[(middles_s >= onset_s - BEFORE_ONSET_S) & (middles_s < end_s)] - onset_s
    if not len(others_s) or not len(own_s):
        return np.asarray(own_s)
    theirs_s = (windows_s - others_s[:, None, None]).reshape(-1, 2)
    shared_s = np.minimum(own_s[:, 1:], theirs_s[:, 1]) - np.maximum(own_s[:, :1], theirs_s[:, 0])
    return np.asarray(own_s[(shared_s >= WINDOW_OVERLAP * np.diff(own_s)).any(axis=1)])
