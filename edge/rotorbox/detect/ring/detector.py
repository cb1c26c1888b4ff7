"""The default method: find where activations go round or spread out, and judge each such place."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.method import Frame, Sighting, TrackingRules
from rotorbox.detect.results import Activations
from rotorbox.detect.ring.compiled_network import CompiledNetwork, chances_of, outputs_of
from rotorbox.detect.ring.features import FIXITY, Description, describe
from rotorbox.detect.ring.model import Answer, shipped_model
from rotorbox.detect.ring.odds import RunningOdds, add_odds, age_odds, log_odds
from rotorbox.detect.ring.places import Instruments, Kind, Place, Survey, Surveyor, make_survey, novelty_of
from rotorbox.detect.ring.sheet import sheet_of
from rotorbox.detect.ring.witnesses import any_fired, have_stopped, see_the_turn, witnesses_of
from rotorbox.geometry.layout import Layout
from rotorbox.jit import Held, kernel, subkernel


class Bar(NamedTuple):
    hold: float
    """The chance at which a sighting holds a finding that is on."""
    even: float
    """The chance above which it counts towards raising one, and below which it counts against."""


RING = Bar(hold=0.2, even=0.4)
NO_RING = RING._replace(even=0.55)
"""For a rotor whose circuit no closed ring of electrodes shows, as at the rim or round a line."""
PIVOT = Bar(hold=0.3, even=0.5)
FOCUS = Bar(hold=0.2, even=0.45)
FIRM_LOG_ODDS, FIRMEST = 2.0, 2.5
HASTE = 3.0
"""Evidence counts this much more where waves have only just begun to turn."""
LEAST_FIXITY = 0.5
"""Neighbours that keep their lags less than this are not following one wave, and can raise no alarm."""
SURE = 0.8
"""Unless the chance is this high: a rotor's start changes every lag too."""
YOUNG_FIXITY = 0.15
"""Fixity builds up from nothing after a start, so this much less is asked at first."""
SETTLING_ACTIVATIONS = 2.6
"""For each electrode. The first activation after a start is often noise, and so is the first cycle."""


class Role(IntEnum):
    """The list of a `Judgement` in which a sighting belongs."""

    ROTOR = 0
    TURN = 1
    FOCUS = 2


Seen = tuple[int, int, Floats, float, Integers, float, float]
"""A sighting as a kernel hands it back: its role, sense, centre, cycle, witnesses, chance and firmness."""


class Judgement(NamedTuple):
    rotors: list[Sighting]
    turns: list[Sighting]
    """Places round which waves turn, whether or not they close a circuit."""
    foci: list[Sighting]
    directions: Floats
    """For each electrode, the way the wave travels; 0 where that is not known."""
    cycles_s: Floats
    """For each electrode, the cycle length round about; NaN where there is none."""


class Equipment(NamedTuple):
    instruments: Instruments
    judge: CompiledNetwork
    locator: CompiledNetwork
    odds: RunningOdds


class RingDetector:
    _equipment: Held[Equipment]

    def __init__(self, layout: Layout) -> None:
        reach_mm = max(10.0, (1.5 if layout.closed else 2.2) * layout.spacing_mm)
        self.rules = TrackingRules(
            reach_mm, 1.0, turns_to_alarm=2.0, patience_turns=1.0, hold_turns=4.0, leak=1.0
        )
        self.turn_rules = TrackingRules(1.5 * reach_mm, 1.0, 1.4, 1.0, hold_turns=8.0, longest_hold_s=1.2)
        self.focus_rules = TrackingRules(0.6 * reach_mm, 1.0, 3.5, patience_turns=1.0, hold_turns=3.0)
        self._surveyor, self._odds = Surveyor(layout), RunningOdds.over(sheet_of(layout))
        self._judge, self._locator = map(CompiledNetwork.of, shipped_model())
        self._activations, self._good = 0, b""

    def update(self, frame: Frame) -> Judgement:
        if frame.good.tobytes() != self._good:
            self._equip(frame.good)
        self._activations += len(frame.activations.channels)
        is_settled = self._activations >= SETTLING_ACTIVATIONS * self._good.count(1)
        seen, directions, cycles_s = _look(self._equipment, *frame.activations, frame.time_s, is_settled)
        sightings: tuple[list[Sighting], list[Sighting], list[Sighting]] = [], [], []
        for role, sense, centre_mm, cycle_s, witnesses, chance, firmness in seen:
            electrodes = tuple(witnesses.tolist())
            sightings[role].append(
                Sighting(
                    centre_mm,
                    "ccw" if sense > 0 else "cw",
                    1 / cycle_s,
                    chance,
                    electrodes,
                    firmness > 0,
                    firmness,
                )
            )
        return Judgement(*sightings, directions, cycles_s)

    def _equip(self, good: Mask) -> None:
        equipment = Equipment(self._surveyor.instruments(good), self._judge, self._locator, self._odds)
        self._good, self._equipment = good.tobytes(), _hold(equipment)


@kernel
def _hold(equipment: Equipment) -> Held[Equipment]:
    return Held(equipment)


@kernel
def _look(
    held: Held[Equipment], channels: Integers, times_s: Floats, now_s: float, is_settled: bool
) -> tuple[list[Seen], Floats, Floats]:
    """The whole step in one call, since each call from Python costs as much as a small kernel does."""
    instruments, judge, locator, running = held.state
    survey, places = make_survey(instruments, Activations(channels, times_s), now_s)
    ages = survey.evidence.ages
    age_odds(running)
    seen = []
    for place in places:
        description = describe(place, survey)
        if not description.cycle_s > 0:
            continue
        chances = chances_of(judge, description.features)
        rotor, focus = chances[Answer.ROTOR.value], chances[Answer.FOCUS.value]
        turn = rotor + chances[Answer.PIVOT.value]
        if place.kind == Kind.SPREAD:
            if is_settled and focus >= FOCUS.hold:
                witnesses = witnesses_of(place, survey.sheet, survey.mesh.good, ages)
                what = place.sense, place.centre_mm, description.cycle_s, witnesses
                seen.append((Role.FOCUS.value, *what, focus, _firmness(FOCUS, log_odds(focus))))
            continue

        novelty = novelty_of(place, survey.headings.swirl, survey.recall)
        odds = add_odds(running, place, rotor, novelty) if is_settled else 0.0
        may_be_rotor = is_settled and rotor >= RING.hold
        if not (turn >= PIVOT.hold or may_be_rotor):
            continue
        core = _moved_to_core(place, description, locator)
        witnesses = witnesses_of(core, survey.sheet, survey.mesh.good, ages)
        what = core.sense, core.centre_mm, description.cycle_s, witnesses
        if turn >= PIVOT.hold:
            seen.append((Role.TURN.value, *what, turn, _firmness(PIVOT, log_odds(turn))))
        if may_be_rotor and not have_stopped(witnesses, ages):
            firmness = _firmness(RING if len(core.ring) else NO_RING, odds) * (1 + HASTE * novelty)
            may_count = _may_count(core, witnesses, rotor, description.features[FIXITY], survey, channels)
            seen.append((Role.ROTOR.value, *what, rotor, min(firmness, FIRMEST * may_count)))
    return seen, survey.headings.directions, survey.evidence.cycles_s


@subkernel
def _firmness(bar: Bar, odds: float) -> float:
    """From log odds, so that a sure sighting is shown soon, and a doubtful one must last."""
    return (odds - log_odds(bar.even)) / FIRM_LOG_ODDS


@subkernel
def _moved_to_core(place: Place, description: Description, locator: CompiledNetwork) -> Place:
    way, axes_mm, centre_mm = outputs_of(locator, description.features), description.axes_mm, np.empty(3)
    for axis in range(3):
        centre_mm[axis] = place.centre_mm[axis] + (way[0] * axes_mm[0, axis] + way[1] * axes_mm[1, axis])
    return Place(place.kind, place.sense, centre_mm, place.ring, place.probe)


@subkernel
def _may_count(
    core: Place, witnesses: Integers, chance: float, fixity: float, survey: Survey, fired: Integers
) -> bool:
    """Whether a rotor's sighting may count towards an alarm, and not only hold one."""
    is_steady = fixity >= LEAST_FIXITY - YOUNG_FIXITY * (1 - survey.recall.maturity[-1])
    # The ring of a single turn lingers after it, so a sighting counts only while the wave advances.
    return (
        any_fired(witnesses, fired)
        and (is_steady or chance >= SURE)
        and see_the_turn(witnesses, core.centre_mm, survey.sheet, survey.evidence.ages)
    )
