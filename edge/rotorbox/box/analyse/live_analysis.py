"""The detecting process: the ring's samples through the pipeline and the live modes."""

import gc
import traceback
from dataclasses import replace

import numpy as np

from rotorbox.api.pipelines import open_pipeline
from rotorbox.arrays import Counts, Mask
from rotorbox.box import modes
from rotorbox.box.acquire.frame_buffer import FrameBuffer
from rotorbox.box.analyse.compiled_cursor import CompiledCursor
from rotorbox.box.analyse.loading import load_pipeline
from rotorbox.box.analyse.memory import release_loading_memory
from rotorbox.box.analyse.overload import OverloadWatch
from rotorbox.box.messages import Abandon, Finish, Finished, ModeReading, Progress, Ready, Take, Trouble
from rotorbox.box.plan import Plan
from rotorbox.box.supervise.faults import FaultCode
from rotorbox.box.supervise.workers import Link
from rotorbox.channels.wiring import wire
from rotorbox.config.schema import ROTOR_MODE
from rotorbox.detect.analysis import Collector
from rotorbox.detect.results import Step
from rotorbox.dsp.history import History
from rotorbox.dsp.rates import STEP_S
from rotorbox.errors import RotorboxError

IDLE_S = 0.1
POLL_S = 0.001
FLAT_S, FLAT_MV = 0.5, 0.002


class Flatness:
    """A lead that falls off behind the amplifier goes flat or sits at a rail, before beats are missed."""

    def __init__(self, rate_hz: float, mv_per_count: float) -> None:
        self._length, self._limit = round(FLAT_S * rate_hz), FLAT_MV / mv_per_count
        self._recent = History(self._length, (), np.int32)

    def push(self, counts: Counts, ahead: int = 0) -> bool:
        """As it stood before the last `ahead` samples. No step holds those yet, so no event can be theirs."""
        judged = len(counts) - ahead
        self._recent.append(counts[:judged][-self._length :])
        flat = self._is_flat()
        self._recent.append(counts[judged:])
        return flat

    def _is_flat(self) -> bool:
        recent = self._recent.latest(self._length)
        if self._recent.end < self._length or abs(recent.item(0) - recent.item(-1)) >= self._limit:
            return False
        return bool(recent.max() - recent.min() < self._limit)


class LiveAnalysis:
    """One take."""

    def __init__(self, take: Take, plan: Plan, ring: FrameBuffer, link: Link) -> None:
        self._take, self._ring, self._link = take, ring, link
        self._cursor = CompiledCursor(ring, take.start, tuple(take.inputs))
        self._rate_hz = rate_hz = plan.chain.rate_hz
        channels = tuple(take.inputs.values())
        self._pipeline = pipeline = open_pipeline(
            channels, rate_hz, take.layout, take.settings, plan.mv_per_count
        )
        self._collector = Collector(pipeline, plan.replay.name) if plan.collect and plan.replay else None
        self._next_step = take.start
        self._ecg = wire(channels, take.layout, take.settings.ecg).ecg
        self._flatness = Flatness(rate_hz, plan.mv_per_count)
        self._readings: dict[str, modes.Reading] = {}
        self._context = modes.Context.beside(pipeline, channels, plan.mv_per_count, plan.config.lava)
        self._modes: dict[str, modes.Mode] = {}
        link.send(Trouble(FaultCode.MODE, None))
        for name in (*modes.ALWAYS, *({take.mode} - {ROTOR_MODE})):
            self._start_mode(name)
        # A replay that is not paced is always ahead of the analysis.
        self._overload = None if plan.fast or take.mode == ROTOR_MODE else OverloadWatch()
        self._paused: modes.Reading | None = None

    def wait_s(self) -> float:
        """How long it will be until the ring holds enough for the next step."""
        missing = self._next_step - self._ring.end()[1]
        return max(missing / self._rate_hz, POLL_S) if missing > 0 else 0.0

    def advance(self, before: int | None = None) -> bool:
        """Analyse one block, if there is one."""
        block = self._cursor.read(before)
        if block is None:
            self._next_step = self._cursor.sample + 1
            return False
        for done in range(0, block.gap, self._rate_hz):
            shape = min(block.gap - done, self._rate_hz), block.counts.shape[1]
            self._push(np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=bool))
        self._push(block.counts, block.valid)
        return True

    def finish(self, sample: int) -> Finished:
        while self.advance(before=sample):
            pass
        if self._collector is None or not self._pipeline.samples:
            return Finished(None)
        self._collect(self._pipeline.finish())
        return Finished(self._collector.result())

    def _push(self, counts: Counts, valid: Mask) -> None:
        steps = self._pipeline.push(counts, valid)
        ahead = self._pipeline.samples - round(steps[-1].time_s * self._rate_hz) if steps else 0
        flat = self._ecg is not None and self._flatness.push(counts[:, self._ecg], ahead)
        if steps:
            self._link.send(Progress(self._take.number, self._cursor.slot, steps, flat))
            self._next_step = self._take.start + round((steps[-1].time_s + STEP_S) * self._rate_hz)
        self._collect(steps)
        self._shed_or_resume()
        self._update_modes(counts, valid, steps)
        self._link.beat()

    def _collect(self, steps: list[Step]) -> None:
        if self._collector is not None:
            for step in steps:
                self._collector.add(step)

    def _shed_or_resume(self) -> None:
        """Under overload the chosen mode gives way, so that the rotor alarm keeps up. It resumes afresh."""
        if self._overload is None:
            return
        name, backlog_s = self._take.mode, (self._ring.end()[1] - self._cursor.sample) / self._rate_hz
        overloaded = self._overload.update(self._pipeline.samples / self._rate_hz, backlog_s)
        if overloaded and name in self._modes:
            del self._modes[name]
            had_alarm_units = self._readings.get(name, modes.Reading()).alarm is not None
            self._paused = modes.Reading(
                {f"{name} mode": "paused: the box is overloaded"},
                modes.Page("?", "PAUSED", "Box overloaded"),
                alarm=False if had_alarm_units else None,
                can_tell=False,
            )
        elif self._paused and not overloaded:
            self._paused = None
            self._start_mode(name)

    def _start_mode(self, name: str) -> None:
        try:
            self._modes[name] = modes.create(name, self._context)
        except RotorboxError as error:
            self._drop_mode(name, error)

    def _update_modes(self, counts: Counts, valid: Mask, steps: list[Step]) -> None:
        readings = {self._take.mode: self._paused} if self._paused else {}
        for name, mode in list(self._modes.items()):
            try:
                readings[name] = mode.update(counts, valid, steps)
            except Exception as error:  # A mode's bug must not put this process into a loop of restarts.
                traceback.print_exc()
                self._drop_mode(name, error)
        if readings != self._readings:
            self._readings = readings
            readouts = {label: text for own in readings.values() for label, text in own.readouts.items()}
            reading = replace(readings.get(self._take.mode, modes.Reading()), readouts=readouts)
            self._link.send(ModeReading(self._take.number, reading))

    def _drop_mode(self, name: str, error: Exception) -> None:
        self._modes.pop(name, None)
        if name == self._take.mode:
            self._link.send(Trouble(FaultCode.MODE, f"{name}: {error}"))


def work(link: Link, plan: Plan, ring: FrameBuffer) -> None:
    for trouble in load_pipeline(plan):
        link.send(trouble)
    gc.collect()
    gc.freeze()
    release_loading_memory()
    link.send(Ready())
    analysis: LiveAnalysis | None = None
    while not link.ended:
        match link.receive(analysis.wait_s() if analysis else IDLE_S):
            case Take() as take:
                try:
                    analysis = LiveAnalysis(take, plan, ring, link)
                except RotorboxError as error:  # such as a template that does not suit a new catheter
                    link.send(Trouble(FaultCode.MODE, str(error)))
            case Finish(sample):
                link.send(analysis.finish(sample) if analysis else Finished(None))
                analysis = None
            case Abandon():
                analysis = None
            case None if analysis and not analysis.wait_s():
                analysis.advance()
