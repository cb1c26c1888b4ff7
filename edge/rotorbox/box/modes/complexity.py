"""The complexity mode: the Konings type of the latest maps, beside the rotor alarm."""

from collections import deque
from collections.abc import Sequence
from itertools import takewhile

from rotorbox.arrays import Counts, Mask
from rotorbox.box.modes import Context, Mode, Page, Reading
from rotorbox.detect.results import Step
from rotorbox.errors import InputError
from rotorbox.studies.complexity.classifier import INTERRUPTIONS, StepClassifier
from rotorbox.studies.complexity.maps import NUMERALS, TYPES, ActivationMap, mostly_too_small, type_name

CURRENT_S = 3.0
"""The current type is the commonest among the maps that ended this lately. With none, there is no type."""
SHARES_S = 30.0
UNKNOWN = Reading({"Map type": "cannot tell"}, Page("?", "MAP TYPE", "No waves to map"))


class ComplexityMode:
    def __init__(self, classifier: StepClassifier) -> None:
        self._classifier = classifier
        self._maps: deque[ActivationMap] = deque()
        self._current: list[ActivationMap] = []
        self._reading = UNKNOWN

    def update(self, counts: Counts, valid: Mask, steps: Sequence[Step]) -> Reading:
        for step in steps:
            self._maps.extend(self._classifier.add(step))
            while self._maps and (
                step.state in INTERRUPTIONS or self._maps[0].end_s < step.time_s - SHARES_S
            ):
                self._maps.popleft()
        if steps:
            since_s = steps[-1].time_s - CURRENT_S - 2 * (self._classifier.cycle_s or 0)
            current = list(takewhile(lambda found: found.end_s > since_s, reversed(self._maps)))
            if current != self._current:
                self._current, self._reading = current, self._read(current) if current else UNKNOWN
        return self._reading

    def _read(self, current: list[ActivationMap]) -> Reading:
        current_types, types = [found.type for found in current], [found.type for found in self._maps]
        commonest = max(current_types, key=current_types.count)
        numeral, name = NUMERALS[commonest], type_name(commonest, mostly_too_small(current))
        wavelets = sum(found.wavelets for found in current) / len(current)
        shares = [f"{NUMERALS[kind]} {types.count(kind) / len(types):.0%}" for kind in TYPES]
        readouts = {
            "Map type": name if name == numeral else f"{name}: the grid is too small to tell",
            "Wavelets a map": f"{wavelets:.1f}",
            "Types, last 30 s": ", ".join(shares),
        }
        if name != numeral:
            return Reading(readouts, Page(f"{numeral}+", "MAP TYPE", "Too small to tell"))
        return Reading(readouts, Page(numeral, "MAP TYPE", f"{wavelets:.1f} wavelets a map"))


def create(context: Context) -> Mode:
    if context.layout is None:
        raise InputError("the complexity mode needs a catheter")
    return ComplexityMode(StepClassifier(context.layout, context.electrodes, len(context.names)))
