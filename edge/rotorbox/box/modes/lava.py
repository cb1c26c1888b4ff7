"""The LAVA mode: abnormal ventricular potentials under the catheter drive the alarm units."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from rotorbox.arrays import Counts, Integers, Mask
from rotorbox.box.modes import Context, Mode, Page, Reading
from rotorbox.channels.wiring import wire
from rotorbox.detect.results import State, Step
from rotorbox.dsp.history import History
from rotorbox.errors import InputError
from rotorbox.geometry.layout import Layout
from rotorbox.jit import kernel
from rotorbox.studies.lava.live import Marks, judge_window, read_window
from rotorbox.studies.lava.point import MIN_RATE_HZ
from rotorbox.studies.lava.samples import Singles, as_rows

WINDOW_S = 3.2
"""Two whole beats at 45 a minute, and three at 65."""
REST_S_AN_ELECTRODE = 0.02
"""No judgement begins sooner after the last, which bounds the cost: 0.3 s for 16 electrodes, and 1.3 s for
64. Each judgement looks at all the window's beats."""
CONFIRMING_JUDGEMENTS = 2
"""An alarm needs a seed that was one in any of this many judgements before: noise makes a few by chance."""
STALE_S = 3.0
LEAST_JUDGED_SHARE = 0.5
NAMES_WIDTH = 21
TITLE = "LAVA"


def _cannot_tell(reason: str) -> Reading:
    return Reading(
        {TITLE: f"cannot tell: {reason.lower()}"}, Page("?", TITLE, reason), alarm=False, can_tell=False
    )


WAITING, NO_BEATS = _cannot_tell("Waiting for beats"), _cannot_tell("No steady ECG")
LOST, FEW_ELECTRODES = _cannot_tell("Samples lost"), _cannot_tell("Too few electrodes")


class LavaMode:
    """The quality forest is not heeded: it knows atrial signals, and takes a quiet scar for poor contact."""

    def __init__(self, context: Context, layout: Layout, columns: list[int], bipolar: Mask) -> None:
        """`columns` are the layout's electrodes, and lastly the ECG. `bipolar` follows the layout."""
        self._context, self._layout, self._columns = context, layout, np.array(columns)
        self._bipolar = bipolar
        self._window = round(WINDOW_S * context.rate_hz)
        self._signals_mv = History(self._window, (len(columns),), np.float32)
        self._work: Iterator[Marks | None] | None = None
        self._rest_s, self._begun_s = min(REST_S_AN_ELECTRODE * len(layout), STALE_S / 2), 0.0
        self._beat_waits = False
        self._reading, self._read_s = WAITING, WINDOW_S
        self._whole_from = 0
        self._earlier_seeds: deque[set[str]] = deque(maxlen=CONFIRMING_JUDGEMENTS)

    def update(self, counts: Counts, valid: Mask, steps: Sequence[Step]) -> Reading:
        for start in range(0, len(counts), self._window):
            own, known = (
                as_rows(counts[start : start + self._window]),
                as_rows(valid[start : start + self._window]),
            )
            _scale_columns(
                own, known, self._columns, self._context.mv_per_count, self._signals_mv.grow(len(own))
            )
        for step in steps:
            if step.state is State.GAP:  # A shorter loss is bridged, as it is for rotors.
                self._whole_from, self._work = self._signals_mv.end, None
                self._earlier_seeds.clear()
                self._reading, self._read_s = LOST, step.time_s + WINDOW_S
            self._beat_waits |= bool(step.beats_s)
            self._advance(step.time_s)
        return self._reading

    def _advance(self, now_s: float) -> None:
        """One piece of the work in each step, so that no block is held up."""
        if self._work is None:
            whole = self._signals_mv.end - self._whole_from >= self._window
            if self._beat_waits and whole and now_s - self._begun_s >= self._rest_s:
                self._begin(now_s)
        elif (marks := next(self._work)) is not None:
            self._reading, self._read_s, self._work = self._describe(marks), now_s, None
        if now_s - self._read_s > STALE_S:
            self._reading = NO_BEATS

    def _begin(self, now_s: float) -> None:
        self._beat_waits, self._begun_s = False, now_s
        window = read_window(self._signals_mv.latest(self._window), self._context.rate_hz)
        if window is None:
            self._reading, self._read_s = NO_BEATS, now_s
        else:
            self._work = judge_window(window, self._layout, self._bipolar, self._context.lava)

    def _describe(self, marks: Marks) -> Reading:
        seeds = {name for name, verdict in marks.verdicts.items() if verdict.label == "seed"}
        first, confirmed = not self._earlier_seeds, any(seeds & earlier for earlier in self._earlier_seeds)
        self._earlier_seeds.append(seeds)
        if seeds and first:
            return WAITING
        marked = marks.marked if confirmed else []
        if not marked and len(marks.verdicts) < LEAST_JUDGED_SHARE * len(self._layout):
            return FEW_ELECTRODES
        readouts = {TITLE: f"{len(marked)} of {len(marks.verdicts)} electrodes"}
        for label in ("seed", "neighbour"):
            if names := [name for name in marked if marks.verdicts[name].label == label]:
                readouts[f"LAVA {label}s"] = ", ".join(names)
        detail = " ".join(marked) or f"None on {len(marks.verdicts)} electrodes"
        if len(detail) > NAMES_WIDTH:
            detail = detail[: NAMES_WIDTH - 3].rsplit(" ", 1)[0] + "..."
        return Reading(readouts, Page(str(len(marked)), TITLE, detail), alarm=bool(marked))


@kernel
def _scale_columns(
    counts: Counts, valid: Mask, columns: Integers, mv_per_count: float, rows_mv: Singles
) -> None:
    for row in range(len(counts)):
        for place, column in enumerate(columns):
            value_mv = np.float32(counts[row, column]) * np.float32(mv_per_count)
            rows_mv[row, place] = value_mv if valid[row, column] else np.nan


def create(context: Context) -> Mode:
    if context.layout is None:
        raise InputError("the LAVA mode needs a catheter")
    if context.rate_hz < MIN_RATE_HZ:
        raise InputError(f"the LAVA mode needs {MIN_RATE_HZ} samples a second or more")
    wiring = wire(context.channels, context.layout, context.settings.ecg)
    if wiring.ecg is None:
        raise InputError("the LAVA mode needs an ECG lead")
    columns = [*(wiring.electrograms[place] for place in wiring.electrodes), wiring.ecg]
    bipolar = np.array(wiring.bipolar)[wiring.electrodes] | context.settings.bipolar
    return LavaMode(context, context.layout, columns, bipolar)
