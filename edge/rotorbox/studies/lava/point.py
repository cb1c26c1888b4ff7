"""All that one point's own signals can say. The rules that compare points come afterwards."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask, any_set
from rotorbox.jit import kernel
from rotorbox.studies.lava.candidates import LEAST_SCORE, Activity, Candidates, find_activity
from rotorbox.studies.lava.filters import detail, filtered, slope
from rotorbox.studies.lava.fractionation import recurring_fractionation
from rotorbox.studies.lava.hum import remove_hum
from rotorbox.studies.lava.mean_beat import mean_beat_candidates
from rotorbox.studies.lava.rhythm import BEATS_COMPARED, BEFORE_ONSET_S, Rhythm
from rotorbox.studies.lava.samples import Singles, bridge, singles, widen
from rotorbox.studies.lava.stimuli import common_spikes

MIN_RATE_HZ = 500
TOLERANCE_CYCLES = 0.01
"""For each beat that lies between two activations."""
LEAST_TOLERANCE_S = 0.003
LIKE_HEIGHT = 2.5
"""An activation's repeat is within this factor of its size."""
SAME_DEFLECTION_S = 0.008
"""Candidates this close, in the annotated beat and in the mean beat, are one."""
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
    averaged: Mask
    """Measured in the mean beat, since noise hides it in the annotated one."""
    follows_another: Mask
    fractionation_s: Floats
    """The windows that recur in other beats."""

    @cached_property
    def under_qrs(self) -> Mask:
        times_s = self.candidates.times_s
        return (times_s >= -QRS_MARGIN_S) & (times_s <= self.qrs_s + QRS_MARGIN_S)

    @cached_property
    def repeats_outside_qrs(self) -> Mask:
        return ~self.under_qrs & self.repeats & (self.candidates.scores > LEAST_SCORE)

    @property
    def tolerance_s(self) -> float:
        return max(TOLERANCE_CYCLES * self.cycle_s, LEAST_TOLERANCE_S)


class _Cleaned(NamedTuple):
    signals: Singles
    """Without hum, stimuli and gaps."""
    blanked: Mask
    """Sites x samples: those too near a stimulus or a gap to be searched."""
    rate_hz: float


def examine(traces: Traces, rhythm: Rhythm) -> Point | None:
    """None if the bipolar signal is flat or missing in the annotated beat."""
    qrs, beat = _spans(rhythm, traces.rate_hz)
    if not (_alive(traces.bipolar[beat]) and np.isfinite(traces.bipolar[qrs]).any()):
        return None
    rows = np.array([traces.bipolar, *filter(_alive, traces.poles)])
    missing = ~np.isfinite(rows)
    signals = remove_hum(singles(bridge(rows, missing)), traces.rate_hz)
    return examine_sites(signals[None], missing[0], traces.rate_hz, rhythm, with_mean_beat=True)[0]


def examine_sites(
    signals: Singles,
    missing: Mask,
    rate_hz: float,
    rhythm: Rhythm,
    *,
    first_pole_only: bool = False,
    with_mean_beat: bool = False,
) -> list[Point]:
    """Sites that were recorded together, which is far quicker than one by one.

    `signals` is sites x rows x samples, with the bipolar row first, no hum, and `missing` samples bridged.
    The beat before is annotated if it alone has a repeating potential outside the QRS, as in 2:1 block.
    """
    cleaned = _clean(signals, missing, rate_hz, rhythm)
    activity = find_activity(cleaned.signals, rate_hz, cleaned.blanked, first_pole_only)
    none = activity.candidates.take(slice(0))
    averaged = mean_beat_candidates(*cleaned, rhythm) if with_mean_beat else none
    points = _annotate(cleaned, rhythm, activity, averaged)
    if rhythm.chosen < 3:
        return points
    before, found = replace(rhythm, chosen=rhythm.chosen - 1), activity.candidates
    since_s = found.times_s - before.onset_s
    late = (found.scores > LEAST_SCORE) & (since_s > rhythm.qrs_s) & (since_s < rhythm.cycle_s)
    late[late] = _repeats(found.take(late), found, before)
    blocked = [
        site
        for site in np.unique(found.sites[late]).tolist()
        if not any_set(points[site].repeats_outside_qrs)
    ]
    if blocked:
        part = cleaned._replace(signals=cleaned.signals[blocked], blanked=cleaned.blanked[blocked])
        for site, other in zip(blocked, _annotate(part, before, activity.at(blocked), none), strict=True):
            if any_set(other.repeats_outside_qrs):
                points[site] = other
    return points


def _annotate(cleaned: _Cleaned, rhythm: Rhythm, activity: Activity, averaged: Candidates) -> list[Point]:
    (signals, blanked, rate_hz), onset_s = cleaned, rhythm.onset_s
    qrs, beat = _spans(rhythm, rate_hz)
    slopes = filtered(signals, slope, DOWNSTROKE_SCALE_S * rate_hz, qrs)[0] * rate_hz
    falls = -slopes[:, 1:].min(axis=1) if signals.shape[1] > 1 else np.abs(slopes[:, 0])
    downstrokes_s = ((qrs.start + falls.argmax(axis=1)) / rate_hz - onset_s).tolist()
    steepest_mv_per_s = falls.max(axis=1).tolist()
    levelled_mv = filtered(signals[:, 0], detail, VOLTAGE_SCALE_S * rate_hz, beat)[0]
    voltages_mv = np.ptp(np.where(blanked[:, beat], 0, levelled_mv), axis=1).tolist()

    found = activity.candidates
    own = found.take((found.times_s >= onset_s - BEFORE_ONSET_S) & (found.times_s < rhythm.end_s))
    own, from_mean = _merged(own, averaged)
    repeats = from_mean | _repeats(own, found, rhythm)
    follows = _follows_another(activity, own, slice(qrs.start, beat.stop), rate_hz)
    own = own._replace(times_s=own.times_s - onset_s)
    window_sites, windows_s = recurring_fractionation(activity, rate_hz, rhythm)
    parts = _by_site(own.sites, len(signals)), _by_site(window_sites, len(signals))
    return [
        Point(
            onset_s=onset_s,
            qrs_s=rhythm.qrs_s,
            centre_s=rhythm.centre_s,
            cycle_s=rhythm.cycle_s,
            beats=len(rhythm.onsets_s),
            bipolar_mv=voltages_mv[site],
            downstroke_s=downstrokes_s[site],
            downstroke_mv_per_s=steepest_mv_per_s[site],
            candidates=own.take(part),
            repeats=repeats[part],
            averaged=from_mean[part],
            follows_another=follows[part],
            fractionation_s=windows_s[windows],
        )
        for site, (part, windows) in enumerate(zip(*parts, strict=True))
    ]


def _by_site(sites: Integers, count: int) -> Iterator[slice]:
    """Each site's part of an array that is in order of site."""
    bounds = sites.searchsorted(np.arange(count + 1)).tolist()
    return map(slice, bounds, bounds[1:])


def _spans(rhythm: Rhythm, rate_hz: float) -> tuple[slice, slice]:
    """The samples of the annotated QRS, and of its whole beat."""
    onset_s = rhythm.onset_s
    limits_s = (onset_s, onset_s + rhythm.qrs_s), (onset_s - BEFORE_ONSET_S, rhythm.end_s)
    qrs, beat = (slice(max(round(start * rate_hz), 0), round(end * rate_hz) + 1) for start, end in limits_s)
    return qrs, beat


def _alive(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > len(values) / 2 and bool((known != known[0]).any())


def _clean(signals: Singles, missing: Mask, rate_hz: float, rhythm: Rhythm) -> _Cleaned:
    qrs, _ = _spans(rhythm, rate_hz)
    spikes = common_spikes(signals, rate_hz)
    # Under the QRS, so sharp a fall at both poles is healthy muscle right beneath them.
    spikes[:, qrs.start + round(QRS_MARGIN_S * rate_hz) : qrs.stop] = False
    spikes |= rhythm.spikes
    unusable = spikes | missing
    unusable[:, 0] = unusable[:, -1] = True
    blanked = widen(unusable, round(BLANK_BEFORE_S * rate_hz), round(BLANK_AFTER_S * rate_hz))
    return _Cleaned(bridge(signals, spikes[:, None]), blanked, rate_hz)


def _merged(own: Candidates, averaged: Candidates) -> tuple[Candidates, Mask]:
    """Both in order, and which are the mean beat's. Those stand only where the beat's own are unclear."""
    if not len(averaged.sites):
        return own, np.zeros(len(own.sites), dtype=bool)
    same = own.sites[:, None] == averaged.sites
    same &= np.abs(own.times_s[:, None] - averaged.times_s) <= SAME_DEFLECTION_S
    clearer = own.scores[:, None] > np.minimum(averaged.scores, LEAST_SCORE)
    wanted = ~(same & clearer).any(axis=0)
    kept = np.flatnonzero(np.concatenate([~(same & wanted).any(axis=1), wanted]))
    both = Candidates._make(map(np.concatenate, zip(own, averaged, strict=True)))
    order = kept[np.lexsort((both.times_s[kept], both.sites[kept]))]
    return both.take(order), order >= len(own.sites)


def _repeats(own: Candidates, found: Candidates, rhythm: Rhythm) -> Mask:
    """The patent asks for one repeat. Over four earlier beats one is too easily chance, so it takes two."""
    compared = np.array(rhythm.compared, dtype=np.int64)
    apart = np.abs(rhythm.numbers[compared] - rhythm.numbers[rhythm.chosen])
    tolerances_s = np.maximum(TOLERANCE_CYCLES * apart * rhythm.cycle_s, LEAST_TOLERANCE_S)
    beats = _beats_with_a_repeat(own, found, rhythm.onsets_s[compared] - rhythm.onset_s, tolerances_s)
    return beats >= (2 if len(set(apart.tolist())) == BEATS_COMPARED else 1)


@kernel
def _beats_with_a_repeat(
    own: Candidates, found: Candidates, shifts_s: Floats, tolerances_s: Floats
) -> Integers:
    """For each of `own`, how many of the beats, which lie these shifts away, have its like among `found`."""
    beats, first, count = np.zeros(len(own.sites), dtype=np.int64), 0, len(found.sites)
    for mine, site in enumerate(own.sites):
        while first < count and found.sites[first] < site:
            first += 1
        for beat, shift_s in enumerate(shifts_s):
            for theirs in range(first, count):
                if found.sites[theirs] > site:
                    break
                timely = abs(found.times_s[theirs] - own.times_s[mine] - shift_s) <= tolerances_s[beat] + 1e-9
                if (
                    timely
                    and 1 / LIKE_HEIGHT < found.sharpness_mv[theirs] / own.sharpness_mv[mine] < LIKE_HEIGHT
                ):
                    beats[mine] += 1
                    break
    return beats


def _follows_another(activity: Activity, own: Candidates, since_onset: slice, rate_hz: float) -> Mask:
    at = np.rint(own.times_s * rate_hz).astype(np.int64)
    earlier = at - since_onset.start - round(SEPARATE_S * rate_hz)
    tallest_mv = np.maximum.accumulate(activity.blunt_mv[:, since_onset], axis=1)
    least_mv = np.maximum(
        SEPARATE_SHARE * activity.blunt_mv[own.sites, at], 4 * activity.noise_mv[own.sites, 0]
    )
    return np.asarray((earlier >= 0) & (tallest_mv[own.sites, np.maximum(earlier, 0)] > least_mv))
