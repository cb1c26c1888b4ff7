"""Seeds, found for specificity, and their growth to neighbours, for sensitivity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask, any_set
from rotorbox.config.lava import LavaSettings
from rotorbox.studies.lava.candidates import LEAST_SCORE
from rotorbox.studies.lava.distances import Distances
from rotorbox.studies.lava.point import Point

LEAST_HEIGHT_MV = 0.03
FAINT_SCORE = 20.0
"""Enough for growth, if the deflection repeats. Growth searches a tenth of the time that seeds are sought in,
so noise reaches this score there about as seldom as it reaches a seed's in a whole beat."""
VELOCITY_MM_PER_S = 500.0
POSITION_RADIUS_MM = 12.0
FAR_FIELD_RADIUS_MM = 15.0
FAR_FIELD_SHARE = 0.1
LEAST_FAR_FIELD_MM = 5.0
"""A point that is the steepest of its own surroundings would otherwise be allowed no time at all."""
TRAILING_S, TRAILING_MV = 0.02, 0.5
"""A deflection this small, and this long after the bulk of the muscle beneath it, is not that bulk's."""

Label = Literal["seed", "neighbour", "normal"]


class Rule(StrEnum):
    OUTSIDE_QRS = "outside_qrs"
    FRACTIONATED = "fractionated"
    UNDER_QRS = "under_qrs"
    GROWTH = "growth"


@dataclass(frozen=True)
class Verdict:
    why: str
    rule: Rule | None = None
    candidate: int | None = None
    """An index into the point's candidates: the abnormal one."""
    seed: int | None = None
    """The point that a neighbour grew from."""

    @property
    def label(self) -> Label:
        return "normal" if self.rule is None else "neighbour" if self.rule is Rule.GROWTH else "seed"


class _Deflection(NamedTuple):
    """One of a point's candidates. It has only a few, for which plain numbers are quicker than arrays."""

    candidate: int
    time_s: float
    score: float
    height_mv: float
    slope_mv_per_s: float
    repeats: bool
    under_qrs: bool
    follows_another: bool


def judge(
    points: Sequence[Point], positions_mm: Floats, names: Sequence[str], settings: LavaSettings
) -> list[Verdict]:
    if not points:
        return []
    survey = _Survey(points, positions_mm, settings)
    verdicts = [survey.seed_verdict(index) for index in range(len(points))]
    for index, (seed, candidate, distance_mm) in survey.grow(verdicts).items():
        why = f"{_describe(points[index], candidate)}, in step with {names[seed]}, {distance_mm:.1f} mm away"
        verdicts[index] = Verdict(why, Rule.GROWTH, candidate, seed)
    return verdicts


class _Survey:
    """Points are compared in time from the centres of their QRS complexes."""

    def __init__(self, points: Sequence[Point], positions_mm: Floats, settings: LavaSettings) -> None:
        self._points, self._settings, self._distances = points, settings, Distances(positions_mm)
        self._barred = [_barred(*pair, settings) for pair in zip(points, positions_mm, strict=True)]
        self._tolerances_s = np.array([point.tolerance_s for point in points])
        self._downstrokes_s = np.array([point.downstroke_s - point.centre_s for point in points])
        self._steepness = np.array([point.downstroke_mv_per_s for point in points])
        self._deflections = [
            [] if why else _deflections(p) for p, why in zip(points, self._barred, strict=True)
        ]
        self._local = [self._local_deflections(index) for index in range(len(points))]
        # Points x their local candidates, padded with NaN, which is in step with nothing.
        self._times_s = np.full((len(points), max(1, *map(len, self._local))), np.nan)
        for row, point, local in zip(self._times_s, points, self._local, strict=True):
            row[: len(local)] = [found.time_s - point.centre_s for found in local]

    def seed_verdict(self, index: int) -> Verdict:
        """The latest activation that any of the three rules accepts."""
        if barred := self._barred[index]:
            return Verdict(barred)
        point = self._points[index]
        seeds = [
            *_fractionated(point, self._deflections[index]),
            *_outside_qrs(point),
            *self._under_qrs(index),
        ]
        return max(seeds, key=lambda seed: seed.candidate or 0) if seeds else Verdict(self._why_not(index))

    def grow(self, verdicts: Sequence[Verdict]) -> dict[int, tuple[int, int, float]]:
        """For each neighbour: its seed, its latest candidate in step with one, and their distance."""
        reach = (
            self._distances.along_surface
            if self._settings.distance == "surface"
            else self._distances.straight
        )
        free = np.array([verdict.rule is None for verdict in verdicts]) & np.isfinite(self._times_s[:, 0])
        columns, seeds, gaps_mm = np.full(len(free), -1), np.full(len(free), -1), np.full(len(free), np.inf)
        for seed, (verdict, point) in enumerate(zip(verdicts, self._points, strict=True)):
            if verdict.candidate is None:
                continue
            near, distances_mm = reach(seed, self._settings.radius_mm)
            if not any_set(open_to_growth := free[near]):
                continue
            near, distances_mm = near[open_to_growth], distances_mm[open_to_growth]
            in_step = self._in_step(
                near, distances_mm, point.candidates.times_s[verdict.candidate] - point.centre_s
            )
            latest = np.where(in_step, np.arange(in_step.shape[1]), -1).max(axis=1)
            better = (latest > columns[near]) | ((latest == columns[near]) & (distances_mm < gaps_mm[near]))
            chosen = near[better]
            columns[chosen], seeds[chosen], gaps_mm[chosen] = latest[better], seed, distances_mm[better]
        return {
            int(index): (
                int(seeds[index]),
                self._local[index][columns[index]].candidate,
                float(gaps_mm[index]),
            )
            for index in np.flatnonzero(columns >= 0)
        }

    def _local_deflections(self, index: int) -> list[_Deflection]:
        """Those that stand out from the noise, and are not the far field."""
        strong = [
            found
            for found in self._deflections[index]
            if _is_strong(found, FAINT_SCORE if found.repeats else LEAST_SCORE)
        ]
        if not any(map(_may_be_far_field, strong)):
            return strong
        point, (far_field_s, travel_s) = self._points[index], self._far_field_s(index)

        def stands_apart(found: _Deflection) -> bool:
            apart_s = abs(found.time_s - far_field_s)
            trails = found.height_mv < TRAILING_MV and found.time_s > point.downstroke_s + TRAILING_S
            return apart_s > travel_s + point.tolerance_s or (trails and apart_s > TRAILING_S)

        return [found for found in strong if not _may_be_far_field(found) or stands_apart(found)]

    def _far_field_s(self, index: int) -> tuple[float, float]:
        """When the steepest points round about fall, and how long a wave would take to come from them."""
        near, distances_mm = self._distances.straight(index, FAR_FIELD_RADIUS_MM)
        count = math.ceil(FAR_FIELD_SHARE * len(near))
        steepest = self._steepness[near].argpartition(-count)[-count:]
        return (
            median(self._downstrokes_s[near[steepest]].tolist()) + self._points[index].centre_s,
            max(median(distances_mm[steepest].tolist()), LEAST_FAR_FIELD_MM) / VELOCITY_MM_PER_S,
        )

    def _in_step(self, near: Integers, distances_mm: Floats, time_s: float) -> Mask:
        """Consistency in position, for each local candidate of each of the points."""
        allowed_s = distances_mm / VELOCITY_MM_PER_S + self._tolerances_s[near]
        return np.asarray(np.abs(self._times_s[near] - time_s) <= allowed_s[:, None])

    def _under_qrs(self, index: int) -> list[Verdict]:
        """The latest such seed, if there is one."""
        point = self._points[index]
        for found in reversed(self._local[index]):
            if not (found.under_qrs and found.repeats and found.score > LEAST_SCORE):
                continue
            if any(start_s <= found.time_s <= end_s for start_s, end_s in point.fractionation_s.tolist()):
                continue
            near, distances_mm = self._distances.straight(index, POSITION_RADIUS_MM)
            if any_set(self._in_step(near, distances_mm, found.time_s - point.centre_s)[near != index]):
                why = (
                    f"{_describe(point, found.candidate)}, apart from the far field, repeated and seen nearby"
                )
                return [Verdict(why, Rule.UNDER_QRS, found.candidate)]
        return []

    def _why_not(self, index: int) -> str:
        local = [found for found in self._local[index] if found.score > LEAST_SCORE]
        if not local:
            is_sharp = any(map(_is_strong, self._deflections[index]))
            return "sharp only at the time of the far field" if is_sharp else "no sharp deflection"
        lacking = "seen at no point nearby" if local[-1].repeats else "not repeated in other beats"
        return f"{_describe(self._points[index], local[-1].candidate)}, but {lacking}"


def _barred(point: Point, position_mm: Floats, settings: LavaSettings) -> str | None:
    if any(np.linalg.norm(position_mm - region.centre_mm) <= region.radius_mm for region in settings.exclude):
        return "in an excluded region"
    if point.bipolar_mv > settings.max_bipolar_mv:
        return f"bipolar voltage above {settings.max_bipolar_mv:g} mV"
    if point.bipolar_mv < settings.min_bipolar_mv:
        return f"bipolar voltage below {settings.min_bipolar_mv:g} mV"
    return None


def _deflections(point: Point) -> list[_Deflection]:
    found = point.candidates
    measures = found.times_s, found.scores, found.heights_mv, found.slopes_mv_per_s
    columns = [
        column.tolist() for column in (*measures, point.repeats, point.under_qrs, point.follows_another)
    ]
    return list(map(_Deflection, range(len(found.times_s)), *columns))


def _is_strong(found: _Deflection, least_score: float = LEAST_SCORE) -> bool:
    return found.score > least_score and found.height_mv > LEAST_HEIGHT_MV


def _may_be_far_field(found: _Deflection) -> bool:
    return found.under_qrs and not found.follows_another


def _outside_qrs(point: Point) -> list[Verdict]:
    chosen = point.repeats_outside_qrs.nonzero()[0]
    return [
        Verdict(f"{_describe(point, last)}, repeated in other beats", Rule.OUTSIDE_QRS, last)
        for last in chosen[-1:].tolist()
    ]


def _fractionated(point: Point, deflections: list[_Deflection]) -> list[Verdict]:
    seeds = []
    for start_s, end_s in point.fractionation_s.tolist():
        inside = [found for found in deflections if start_s - 1e-9 <= found.time_s <= end_s + 1e-9]
        if len(inside) < 2:
            continue
        scored = [found for found in inside if found.score > LEAST_SCORE]
        candidate = (scored[-1] if scored else max(inside, key=lambda found: found.slope_mv_per_s)).candidate
        why = (
            f"{_describe(point, candidate)}, the {'last' if scored else 'steepest'} "
            f"in {1000 * (end_s - start_s):.0f} ms of fractionation with {len(inside)} deflections"
        )
        seeds.append(Verdict(why, Rule.FRACTIONATED, candidate))
    return seeds


def _describe(point: Point, candidate: int) -> str:
    found = point.candidates
    time_ms, qrs_ms = 1000 * found.times_s.item(candidate), 1000 * point.qrs_s
    when = f"{time_ms:.0f} ms into the QRS"
    if not 0 <= time_ms <= qrs_ms:
        when = (
            f"{-time_ms:.0f} ms before the QRS" if time_ms < 0 else f"{time_ms - qrs_ms:.0f} ms after the QRS"
        )
    score = f"score {found.scores[candidate]:.0f}{' in the mean beat' if point.averaged[candidate] else ''}"
    return f"{1000 * found.heights_mv[candidate]:.0f} uV deflection {when} ({score})"
