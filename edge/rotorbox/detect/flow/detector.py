"""`--method flow`: Ríos Muñoz et al., patent ES 2 706 537 B2. docs/flow.md lists the departures."""

import math
from itertools import count

import numpy as np

from rotorbox.arrays import Floats
from rotorbox.config.detection import Settings
from rotorbox.detect.core_check import CoreCheck
from rotorbox.detect.flow.field import FlowField
from rotorbox.detect.flow.templates import UserTemplate, sliding_templates
from rotorbox.detect.isochrones import IsochronalMap
from rotorbox.detect.method import Frame, Sighting, TrackingRules
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.surface import surface_of
from rotorbox.jit import kernel, subkernel

HOLD_SHARE = 0.75
"""A match this near its threshold holds an alarm that is already on."""
MIN_COHERENCE = 0.65
DESCRIBE_EVERY_STEPS = 5
"""The planar and focal scores decide nothing, so they are refreshed only this often."""
MOST_PEAKS = 8
HILL_RADII = 1.5
"""Matches within this many template radii of a peak belong to the same rotor."""
REACH_SPACINGS = 1.5
TURNS_TO_CONFIRM = 1.5

Peak = tuple[Floats, int, float]
"""The centre of a rotation, its sense, and its match."""


class FlowDetector:
    """`template_scores` holds each template's latest best match, or nothing without a map."""

    def __init__(self, layout: Layout, settings: Settings, user_template: UserTemplate | None = None) -> None:
        if settings.flow.template is not None and user_template is None:
            raise ValueError(
                "the settings name a template that was not read; use api.pipelines.open_pipeline"
            )
        self._thresholds = {1: settings.flow.upper_threshold, -1: -settings.flow.lower_threshold}
        self._floors = HOLD_SHARE * self._thresholds[1], HOLD_SHARE * self._thresholds[-1]
        self._surface = surface_of(layout)
        self._field = FlowField(self._surface, settings.flow)
        self._templates = sliding_templates(self._surface)
        self._hill_mm = HILL_RADII * self._templates.radius_mm
        self._user_template = user_template
        self._cores = CoreCheck(layout, MIN_COHERENCE)
        self._steps, self._none_used = count(), np.zeros(len(layout), dtype=bool)
        self.template_scores: dict[str, float] = {}
        self.rules = TrackingRules(
            reach_mm=REACH_SPACINGS * layout.spacing_mm,
            turns_seen=settings.flow.window_turns,
            turns_to_alarm=settings.flow.window_turns + TURNS_TO_CONFIRM,
            patience_turns=0.5,
            hold_turns=2.0,
        )

    def update(self, frame: Frame) -> list[Sighting]:
        field = self._field.update(frame.activations, frame.good, frame.time_s)
        self._note_phases(self._field.map)
        if field is None:
            self.template_scores = {}
            return []
        rotation = self._templates.rotational(field)
        strongest, peaks = _peaks(rotation, self._floors, self._surface.nodes_mm, self._hill_mm)
        self._score(field, strongest)
        return [sighting for peak in peaks if (sighting := self._sight(*peak)) is not None]

    def _score(self, field: Floats, rotational: float) -> None:
        scores = self.template_scores | {"rotational": rotational}
        if not self.template_scores or next(self._steps) % DESCRIBE_EVERY_STEPS == 0:
            scores |= {
                "planar": self._templates.planar(field),
                "focal": float(self._templates.focal(field).max()),
            }
        if self._user_template is not None:
            scores["user"] = self._user_template.match(field)
        self.template_scores = scores

    def _note_phases(self, isochrones: IsochronalMap | None) -> None:
        if isochrones is None:
            self._cores.add(self._field.clock.latest_s, self._none_used)
        else:
            self._cores.add(isochrones.electrode_phase, isochrones.used)

    def _sight(self, centre_mm: Floats, sense: int, match: float) -> Sighting | None:
        assert self._field.map is not None
        core = self._cores.examine(centre_mm, sense, 1 / self._field.map.cycle_s)
        if core is None:
            return None
        rate_hz = self._field.clock.rate_hz(core.electrodes)
        return Sighting(
            centre_mm,
            "ccw" if sense > 0 else "cw",
            1 / self._field.map.cycle_s if math.isnan(rate_hz) else rate_hz,
            min(match, 1.0),
            core.electrodes,
            may_alarm=match >= self._thresholds[sense] and core.convincing,
        )


@kernel
def _peaks(
    rotation: Floats, floors: tuple[float, float], nodes_mm: Floats, hill_mm: float
) -> tuple[float, list[Peak]]:
    """The strongest match in either sense, and the peaks: counter-clockwise ones, and then clockwise."""
    strongest, peaks = 0.0, []
    for sense, floor in ((1, floors[0]), (-1, floors[1])):
        heights = np.empty(len(rotation))
        for node in range(len(rotation)):
            heights[node] = sense * rotation[node]
            strongest = max(strongest, heights[node])
        for centre_mm, match in _hills(heights, floor, nodes_mm, hill_mm):
            peaks.append((centre_mm, sense, match))
    return strongest, peaks


@subkernel
def _hills(heights: Floats, floor: float, nodes_mm: Floats, hill_mm: float) -> list[tuple[Floats, float]]:
    """The centre and height of each hill above `floor`, highest first. It levels `heights` as it goes."""
    hills: list[tuple[Floats, float]] = []
    for _ in range(MOST_PEAKS):
        top, height = 0, heights[0]
        for node in range(len(heights)):
            if heights[node] > height:
                top, height = node, heights[node]
        if not height >= floor:
            break
        centre_mm, total = np.zeros(3), 0.0
        for node in range(len(heights)):
            if heights[node] < floor:
                continue
            squared = 0.0
            for axis in range(3):
                squared += (nodes_mm[node, axis] - nodes_mm[top, axis]) ** 2
            if squared <= hill_mm**2:
                weight = (heights[node] - floor) ** 2 + 1e-12
                total, heights[node] = total + weight, -np.inf
                for axis in range(3):
                    centre_mm[axis] += (nodes_mm[node, axis] - centre_mm[axis]) * weight / total
        hills.append((centre_mm, height))
    return hills
