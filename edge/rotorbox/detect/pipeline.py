"""The one causal pipeline that the box, the demo and file analysis all run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rotorbox.arrays import Counts, Mask, all_set
from rotorbox.channels import MV_PER_COUNT, Channel
from rotorbox.channels.wiring import wire
from rotorbox.config.detection import Settings
from rotorbox.detect.method import Frame
from rotorbox.detect.results import Activations, Findings, State, Step
from rotorbox.detect.sensor import Sensed, Sensor
from rotorbox.detect.watch import RotorWatch
from rotorbox.dsp.frontend import FrontEnd
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.geometry.layout import Layout

if TYPE_CHECKING:
    from rotorbox.detect.flow.templates import UserTemplate

FLUSH_S = 0.3
"""Longer than any activation takes to come out of the filters."""


class Pipeline:
    """Takes ADC counts in blocks of any size, and gives a `Step` for every 40 ms of them.

    `names` are the electrogram channels. `layout` is the given one less any electrode without a channel,
    and `electrodes` places its electrodes among `names`. `bipolar` tells which of `names` are bipoles.
    Where nothing reads each step's spectra, clearing `shows_spectra` saves working them out.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        rate_hz: float,
        layout: Layout | None = None,
        settings: Settings | None = None,
        mv_per_count: float = MV_PER_COUNT,
        template: "UserTemplate | None" = None,
        shows_spectra: bool = True,
    ) -> None:
        self.settings = settings = (settings or Settings()).checked()
        wiring = wire(channels, layout, settings.ecg)
        self.rate_hz, self.layout, self.warnings = rate_hz, wiring.layout, wiring.warnings
        self.names = tuple(channels[column].name for column in wiring.electrograms)
        self.ecg_name = None if wiring.ecg is None else channels[wiring.ecg].name
        self.electrodes = np.array(wiring.electrodes, dtype=np.int64)
        self.samples = 0
        count = len(self.names)
        self.bipolar = np.array(wiring.bipolar, dtype=bool) | settings.bipolar
        self.mapping = wiring.mapping
        self._front_end = FrontEnd(
            rate_hz, wiring.electrograms, wiring.ecg, settings.mains, mv_per_count, settings.cancel_ventricles
        )
        shows_spectra |= settings.method != "ring"
        self._sensor = Sensor(
            self.bipolar, self.layout, self.electrodes, settings, mv_per_count, shows_spectra
        )
        self.spectrum, self._unknown_hz = self._sensor.spectrum, np.full(count, np.nan)
        self._watch = RotorWatch(self.layout, settings, template) if self.layout else None
        self._place = np.full(count, -1)
        self._place[self.electrodes] = np.arange(len(self.electrodes))
        self._reordered = wiring.electrodes != list(range(count))
        self._last_counts = np.zeros((1, len(channels)), dtype=np.int32)
        self._last_valid = np.zeros((1, len(channels)), dtype=bool)
        self._findings = Findings(State.WARMING_UP)

    def push(self, counts: Counts, valid: Mask | None = None) -> list[Step]:
        """`counts` is samples x channels. `valid` is false for lost samples, and for a lead that is off."""
        if not len(counts):
            return []
        valid = np.ones(counts.shape, dtype=bool) if valid is None else valid
        self.samples += len(counts)
        self._last_counts[0], self._last_valid[0] = counts[-1], valid[-1]
        # Each stage takes the whole block in turn, which keeps its code in the processor's caches.
        sensed = [self._sensor.push(clean) for clean in self._front_end.push(counts, valid)]
        return [self._judge(step) for step in sensed]

    def finish(self) -> list[Step]:
        """Draw out what the filters still hold at the end of a record. This raises no alarm."""
        end_s = self.samples / self.rate_hz
        findings = self._findings.until(end_s)
        self._watch = None
        self.spectrum.finish()
        rows = round(FLUSH_S * self.rate_hz)
        padding = self._front_end.push(self._last_counts.repeat(rows, 0), self._last_valid.repeat(rows, 0))
        padding[-1].beats.extend(self._front_end.last_beat())
        steps = []
        for clean in padding:
            step = self._judge(self._sensor.push(clean, flushing=True))
            inside = step.activations.times_s < end_s
            kept = max(int(np.ceil(end_s * DETECTION_RATE_HZ)) - clean.start, 0)
            steps.append(
                replace(
                    step,
                    time_s=end_s,
                    **findings._asdict(),
                    activations=Activations(*(column[inside] for column in step.activations)),  # type: ignore[arg-type]
                    beats_s=tuple(beat_s for beat_s in step.beats_s if beat_s < end_s),
                    signal_mv=step.signal_mv[:kept],
                )
            )
        return steps

    def _judge(self, sensed: Sensed) -> Step:
        clean, signal_mv, _, activations, good, fault, poor_probability, spectra = sensed
        now_s = clean.consumed / self.rate_hz
        if fault:
            self._findings = Findings(fault)
            if self._watch:
                self._watch.interrupt()
        elif self._watch:
            self._findings = self._watch.update(self._frame(sensed), now_s)
        else:
            self._findings = Findings(State.NO_LAYOUT)
        state, rotors, pivots, foci, upstream, blind_patch = self._findings
        return Step(
            now_s,
            state,
            rotors,
            pivots=pivots,
            foci=foci,
            upstream=upstream,
            blind_patch=blind_patch,
            activations=activations,
            beats_s=tuple(beat.r / DETECTION_RATE_HZ for beat in clean.beats) if clean.beats else (),
            ecg_present=clean.ecg_present,
            signal_mv=signal_mv if all_set(clean.present) else np.where(clean.present, signal_mv, np.nan),
            signal_start_s=clean.start / DETECTION_RATE_HZ,
            good=good,
            poor_probability=poor_probability,
            spectra=spectra,
            mains_hz=clean.mains_hz,
            template_scores=self._watch.template_scores if self._watch else {},
        )

    def _frame(self, sensed: Sensed) -> Frame:
        clean, signal_mv, slope, found, good, _, _, spectra = sensed
        df_hz = spectra.dominant_frequency_hz if spectra else self._unknown_hz
        if self._reordered:
            places = self._place[found.channels]
            found = Activations(places[places >= 0], found.times_s[places >= 0])
            signal_mv, slope = signal_mv.take(self.electrodes, axis=1), slope.take(self.electrodes, axis=1)
            good, df_hz = good[self.electrodes], df_hz[self.electrodes]
        return Frame(
            time_s=(clean.start + STEP_SAMPLES - 1) / DETECTION_RATE_HZ,
            signal_mv=signal_mv,
            slope=slope,
            activations=found,
            good=good,
            dominant_frequency_hz=df_hz,
        )
