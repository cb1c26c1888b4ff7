"""Causal cancellation of the ventricular far field with a length-adapted template.

Departures from the patent, which averages a whole record:
- The template is a running mean of past beats, one for each QRS shape, so that ectopic beats neither spoil
  it nor have the wrong one subtracted.
- The signal is held back only until a QRS is known. T-end has not come by then, so past beats predict it.
- Each channel's template is shrunk by the share of it that is leftover atrial activity, so that a channel
  with no far field is left alone.
- Where the ventricles follow the atria at a fixed ratio, averaging keeps the atrial signal too. So while the
  rhythm is that steady, only the part of the template that is shaped like the ECG is subtracted.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from rotorbox.arrays import Counts, Floats, Mask
from rotorbox.dsp.beats import LONGEST_RT, REFRACTORY, Beat, BeatDetector, Qrs
from rotorbox.dsp.far_field import MARGIN, Template, cubic, level_ends
from rotorbox.dsp.gaps import draw_lines
from rotorbox.dsp.history import History
from rotorbox.dsp.loops import saturated
from rotorbox.dsp.rates import STEP_SAMPLES, samples
from rotorbox.jit import kernel

SHAPE_BEFORE, SHAPE_AFTER, SHAPE_SHIFT = samples(0.07), samples(0.02), samples(0.008)
SAME_SHAPE = 0.9
"""The correlation from which two complexes count as one shape."""
MAX_TEMPLATES = 4
FASTEST_RR = samples(0.28)
"""Anything faster is ventricular fibrillation, or atrial waves taken for beats, and has no template."""
RHYTHM_BEATS = 4
STEADY_RR = samples(0.008)
LATE_FADE = samples(0.046)
BRIDGE_REACH = samples(0.03)
"""How far past a step the end of a bridged gap is looked for."""


class VentricularCanceller:
    """Returns each step `delay` samples late, less the far field of the beats that `detector` found.

    `columns` counts the channels, and the ECG if there is one.
    """

    def __init__(self, channels: int, columns: int, detector: BeatDetector, delay: int) -> None:
        self._detector = detector
        self._signal = History(samples(1.6), (channels,), np.int32)
        # Far field yet to be subtracted; sample n is in row n modulo the length.
        self._ahead = np.zeros((delay + 2 * LONGEST_RT, channels), dtype=np.int32)
        self._templates: list[Template] = []
        self._tried_r: deque[int] = deque(maxlen=8)
        self._scheduled_r = -REFRACTORY
        self._recent_r: deque[int] = deque(maxlen=RHYTHM_BEATS)
        self._intact_from = 0
        self._sent = -delay
        self._last_sent = np.zeros((1, channels), dtype=np.int32)
        self._guessed = History(samples(1.6), (columns,), np.bool_)
        self._none_guessed = np.zeros((STEP_SAMPLES, columns), dtype=bool)
        self._guessed_until = self._sent

    def push(
        self, step: Counts, intact: bool, beats: list[Beat], qrs: Qrs | None, measured: Mask | None
    ) -> Counts:
        """`beats` have just ended, and `qrs` is the newest complex. Nothing is learned unless `intact`.

        `measured` is false within a bridged gap. It has a last column for the ECG.
        """
        self._signal.append(step)
        self._guessed.append(self._none_guessed if measured is None else ~measured)
        if measured is not None:
            self._guessed_until = self._signal.end
        if not intact:
            self._intact_from = self._signal.end
        for beat in beats:
            self._recent_r.append(beat.r)
            self._learn(beat)
        if self._templates and qrs:
            self._schedule(qrs)
        return self._send()

    def _send(self) -> Counts:
        start, bridging = self._sent, self._sent < self._guessed_until
        stop = start + STEP_SAMPLES + BRIDGE_REACH * bridging
        out = _subtract(self._signal.span(start, stop), self._ahead, start)
        if bridging:
            # Drawn again now, or the piece of far field that a gap hid would be left as a deflection.
            out = np.vstack([self._last_sent, out])
            draw_lines(out, ~self._guessed.span(start - 1, stop))
            out = out[1 : 1 + STEP_SAMPLES]
        self._sent, self._last_sent = start + STEP_SAMPLES, out[-1:]
        return out

    def _bridged(self, qrs: Qrs | Beat) -> bool:
        """Whether a gap hid part of this complex, so that its shape and limits are not its own."""
        stop = min(qrs.s + MARGIN, self._guessed.end)
        return self._guessed_until > qrs.q - MARGIN and bool(
            self._guessed.span(qrs.q - MARGIN, stop)[:, -1].any()
        )

    def _match(self, r: int) -> tuple[Template | None, float]:
        """The template of this complex's shape, and where its R lies to a fraction of a sample."""
        span = r - SHAPE_BEFORE - SHAPE_SHIFT, r + SHAPE_AFTER + SHAPE_SHIFT
        ecg, guessed = self._detector.ecg.span(*span), self._guessed.span(*span)[:, -1].copy()
        best, best_score, position = None, SAME_SHAPE, float(r)
        for template in self._templates:
            scores = _likeness(ecg, guessed, template.shape)
            index = 1 + int(scores[1:-1].argmax())
            if scores[index] > best_score:
                left, middle, right = scores[index - 1 : index + 2]
                fraction = min(max((right - left) / (2 * (2 * middle - left - right) + 1e-12), -1.0), 1.0)
                best, best_score, position = template, scores[index], r + index - SHAPE_SHIFT + fraction
        return best, position

    def _schedule(self, qrs: Qrs) -> None:
        """Lay out a complex's far field as soon as enough of it has come to tell its shape, and once."""
        if qrs.r + SHAPE_AFTER + SHAPE_SHIFT > self._signal.end:
            return
        if any(abs(qrs.r - r) <= SHAPE_SHIFT for r in self._tried_r):
            return
        self._tried_r.appendleft(qrs.r)
        template, r = self._match(qrs.r)
        unclosed = [last.r] if (last := self._detector.open) and last != qrs else []
        intervals = [b - a for a, b in pairwise([*self._recent_r, *unclosed, qrs.r][-RHYTHM_BEATS:])]
        if template is None or template.beats < 2 or max(intervals) < FASTEST_RR:
            return
        far_field = (
            template.ecg_shaped() if max(intervals) - min(intervals) <= STEADY_RR else template.estimate()
        )
        qr = template.usual[0] if self._bridged(qrs) else qrs.r - qrs.q
        lengths = template.lengths_for(np.array([qr, *template.usual[1:]]))
        own, other = template.positions(r, lengths)
        times = np.arange(max(int(np.ceil(other[0])), self._sent), int(other[-1]))
        if not len(times):
            return
        if qrs.r - self._scheduled_r < REFRACTORY:
            self._ahead[:] = 0  # That was no beat of its own, and this one replaces it.
        self._scheduled_r = qrs.r
        _lay_out(cubic(far_field, np.interp(times, other, own)), times[0], self._ahead)

    def _learn(self, beat: Beat) -> None:
        if beat.q - 2 * MARGIN < self._intact_from or beat.r + SHAPE_AFTER + SHAPE_SHIFT > self._signal.end:
            return
        if self._bridged(beat):
            return
        measured = np.maximum(np.diff(beat), 2.0)
        template, r = self._match(beat.r)
        start = beat.q - samples(0.12)
        ecg = self._detector.ecg.span(start, self._signal.end).reshape(-1, 1)
        shape = cubic(ecg, r - start + np.arange(-SHAPE_BEFORE, SHAPE_AFTER))[:, 0]
        shape -= shape.mean()
        if template is not None and template.outgrown:
            self._templates = [other for other in self._templates if other is not template]
            template = None
        fresh = template is None
        if template is None:
            template = Template(measured, measured.copy(), shape, np.empty(0), np.empty(0))
        own, other = template.positions(r, template.lengths_for(measured))
        rows = cubic(
            np.hstack([self._signal.span(start, self._signal.end), ecg]),
            np.interp(np.arange(own[-1] + 1), own, other) - start,
        )
        level_ends(rows)
        if fresh:
            template.mean, template.spread = rows, np.zeros_like(rows)
        else:
            template.learn(rows, shape, measured)
        others = [other for other in self._templates if other is not template]
        self._templates = [template, *sorted(others, key=lambda kept: -kept.beats)[: MAX_TEMPLATES - 1]]


@kernel
def _lay_out(far_field: Floats, start: int, ahead: Counts) -> None:
    """A wide complex is known late, and to start subtracting all at once would make a deflection."""
    for row in range(len(far_field)):
        at, withheld = (start + row) % len(ahead), max(1 - row / LATE_FADE, 0.0)
        for channel in range(ahead.shape[1]):
            ahead[at, channel] += int(np.rint(far_field[row, channel] - withheld * far_field[0, channel]))


@kernel
def _subtract(signal: Counts, ahead: Counts, start: int) -> Counts:
    """Also clears the first step's worth of `ahead`, which is then spent."""
    out = np.empty_like(signal)
    for row in range(len(signal)):
        at = (start + row) % len(ahead)
        for channel in range(signal.shape[1]):
            out[row, channel] = saturated(signal[row, channel] - ahead[at, channel])
            ahead[at, channel] *= row >= STEP_SAMPLES
    return out


@kernel
def _likeness(ecg: Floats, guessed: Mask, shape: Floats) -> Floats:
    """At each shift, 1 for the same shape and size, whatever the level. Guessed samples are left out."""
    scores = np.empty(len(ecg) - len(shape) + 1)
    for shift in range(len(scores)):
        count = seen = known = squares = products = 0.0
        for row in range(len(shape)):
            if not guessed[shift + row]:
                value = ecg[shift + row]
                count, seen, known = count + 1, seen + value, known + shape[row]
                squares += value * value + shape[row] * shape[row]
                products += value * shape[row]
        count = max(count, 1.0)
        scores[shift] = 2 * (products - seen * known / count) / (squares - (seen**2 + known**2) / count + 1)
    return scores
