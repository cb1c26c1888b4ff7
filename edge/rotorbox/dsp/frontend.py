"""From ADC counts to clean electrograms and their slope, a step at a time."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Mask, any_set
from rotorbox.channels import MV_PER_COUNT
from rotorbox.dsp import slope, ventricular
from rotorbox.dsp.beats import Beat, BeatDetector, Qrs
from rotorbox.dsp.conditioning import Conditioned, Conditioner
from rotorbox.dsp.rates import MAX_INPUT_RATE_HZ, MIN_INPUT_RATE_HZ, STEP_SAMPLES
from rotorbox.errors import InputError

DELAY_STEPS = 2
DELAY = DELAY_STEPS * STEP_SAMPLES
"""Samples by which a step's signals trail the decimator's output: time to see a heartbeat coming."""
MAINS_CANDIDATES_HZ = {"auto": (50, 60), "50": (50,), "60": (60,), "off": ()}


class CleanStep(NamedTuple):
    """`raw`, `clean` and `slope` are aligned, and begin at sample `start`, negative at first."""

    start: int
    consumed: int
    """Input samples that it took to get this far."""
    raw: Counts
    """Decimated, and no more."""
    clean: Counts
    slope: Counts
    present: Mask
    """For each channel, whether those samples were all there, or bridged."""
    newest: Counts
    """The input itself, neither filtered nor delayed, so that a fault is seen as early as can be.

    Its electrograms come first, and then the ECG.
    """
    newest_valid: Mask
    usable: Mask
    """What `present` will be when the newest samples have come through the filters."""
    beats: list[Beat]
    qrs: Qrs | None
    """The newest complex, which is known before it comes out in `clean`."""
    ecg_present: bool
    mains_hz: float | None


class FrontEnd:
    """`electrograms` and `ecg` are column numbers in the input; the output has the electrograms alone."""

    def __init__(
        self,
        rate_hz: float,
        electrograms: Sequence[int],
        ecg: int | None = None,
        mains: str = "auto",
        mv_per_count: float = MV_PER_COUNT,
        cancel_ventricles: bool = True,
    ) -> None:
        if not MIN_INPUT_RATE_HZ <= rate_hz <= MAX_INPUT_RATE_HZ:
            raise InputError(
                f"a rate of {rate_hz:g} Hz cannot be analysed; "
                f"it must be from {MIN_INPUT_RATE_HZ} to {MAX_INPUT_RATE_HZ} Hz"
            )
        columns = [*electrograms, *([] if ecg is None else [ecg])]
        self._count = count = len(electrograms)
        self._conditioner = Conditioner(rate_hz, columns, MAINS_CANDIDATES_HZ[mains])
        self._beats = BeatDetector(mv_per_count)
        self._has_ecg = ecg is not None
        self._cancel = cancel_ventricles and count > 0
        self._canceller = ventricular.VentricularCanceller(
            count, len(columns), self._beats, DELAY - slope.HALF_WIDTH
        )
        self._slope = slope.SlopeFilter(count)
        nothing = np.zeros((STEP_SAMPLES, count), dtype=np.int32), np.zeros(count, dtype=bool)
        self._waiting = deque([nothing] * DELAY_STEPS)
        self._start = -DELAY - STEP_SAMPLES

    def push(self, counts: Counts, valid: Mask | None = None) -> list[CleanStep]:
        valid = np.ones(counts.shape, dtype=bool) if valid is None else valid
        return [self._step(step) for step in self._conditioner.push(counts, valid)]

    def last_beat(self) -> list[Beat]:
        """At the end of a record, the beats still held back."""
        return self._beats.vouch(self._beats.close(self._beats.ecg.end), final=True)

    def _step(self, conditioned: Conditioned) -> CleanStep:
        consumed, raw, baseline, filtered, usable, measured, source, source_valid, mains_hz = conditioned
        beats, qrs = [], None
        if self._has_ecg:
            beats = self._beats.push(filtered, baseline if usable.item(-1) else None)
            qrs = self._beats.coming() or self._beats.open
        raw, usable = raw[:, : self._count], usable[: self._count]
        intact = self._cancel and any_set(usable)
        clean = self._canceller.push(filtered[:, : self._count], intact, beats, qrs, measured)
        clean, clean_slope = self._slope.push(clean)
        self._waiting.append((raw, usable))
        delayed, present = self._waiting.popleft()
        self._start += STEP_SAMPLES
        return CleanStep(
            start=self._start,
            consumed=consumed,
            raw=delayed,
            clean=clean,
            slope=clean_slope,
            present=present,
            newest=source,
            newest_valid=source_valid,
            usable=usable,
            beats=self._beats.vouch(beats),
            qrs=qrs,
            ecg_present=self._has_ecg and self._beats.present,
            mains_hz=mains_hz,
        )
