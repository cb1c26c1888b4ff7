"""Anti-aliased conversion from any input rate to the detection rate, in integers.

Samples are Q23.0 counts and taps Q1.22. The taps' magnitudes sum to less than 2, so the accumulator needs 47
of its 64 bits. Output saturates at 24 bits.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers, Mask
from rotorbox.dsp.gaps import GapJudge, draw_lines, judge_gaps
from rotorbox.dsp.loops import copied, copy_rows, saturated
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.jit import subkernel

TAP_BITS = 22
CUTOFF = 0.44
"""The half-amplitude frequency, as a share of the lower of the two rates."""
HALF_WIDTH = 7
"""Samples each side of the centre, at the lower of the two rates."""
KAISER_BETA = 6.0
MAX_PHASES = 4096
GUESSED_WEIGHT = round(0.45 * 2**TAP_BITS)
"""An output is a guess when lost samples weigh more than this in it. One lost at 1 kHz weighs less."""


class Decimated(NamedTuple):
    step: Counts
    usable: Mask
    """For each channel, whether every sample that went into the step was either there or bridged."""
    bridged: bool
    measured: Mask
    """False for each of the step's samples that lies in a gap."""
    source: Counts
    """The newest input samples that went into it, a step's worth."""
    source_valid: Mask


class Ratio(NamedTuple):
    """So many input samples give so many outputs."""

    inputs: int
    outputs: int


class Decimator(NamedTuple):
    """A polyphase windowed-sinc filter. Output sample k is the input at exactly k / 500 s."""

    columns: Integers
    """Those of the input that it takes."""
    ratio: Ratio
    taps: Counts
    """A row for each phase."""
    judge: GapJudge
    samples: Counts
    """The input of the step to come, from its first tap on."""
    valid: Mask
    usable: Mask

    @classmethod
    def of(cls, rate_hz: float, columns: Sequence[int]) -> "Decimator":
        ratio = Fraction(rate_hz).limit_denominator(10_000) / DETECTION_RATE_HZ
        stretch = max(1.0, float(ratio))
        half = math.ceil(HALF_WIDTH * stretch)
        shape = math.ceil(STEP_SAMPLES * ratio) + 2 * half, len(columns)
        return cls(
            np.array(columns, dtype=np.int64),
            Ratio(*ratio.as_integer_ratio()),
            _quantised(_design(min(ratio.denominator, MAX_PHASES), half, stretch)),
            GapJudge.of(rate_hz, len(columns)),
            np.zeros(shape, dtype=np.int32),
            np.zeros(shape, dtype=bool),
            np.zeros(shape, dtype=bool),
        )


def _design(phases: int, half: int, stretch: float) -> Floats:
    offsets = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    window = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    taps = np.sinc(2 * CUTOFF * offsets / stretch) * window
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


def _quantised(taps: Floats) -> Counts:
    """Round, then make every phase pass DC exactly, so that an offset cannot become a tone."""
    fixed: Counts = np.rint(taps * 2**TAP_BITS).astype(np.int32)
    fixed[:, fixed.shape[1] // 2] += 2**TAP_BITS - fixed.sum(axis=1, dtype=np.int32)
    return fixed


@subkernel
def samples_needed(decimator: Decimator, step: int) -> int:
    """How many input samples it takes to complete a step. Steps count from 0."""
    inputs, outputs = decimator.ratio
    return ((step + 1) * STEP_SAMPLES - 1) * inputs // outputs + decimator.taps.shape[1] // 2 + 1


@subkernel
def _first_tap(decimator: Decimator, step: int) -> int:
    inputs, outputs = decimator.ratio
    return step * STEP_SAMPLES * inputs // outputs - decimator.taps.shape[1] // 2 + 1


@subkernel
def admit(decimator: Decimator, counts: Counts, valid: Mask, first: int, step: int) -> None:
    """Take input from sample number `first` on, but no more than `step` needs. Lost samples are held."""
    columns, _, _, judge, samples, known, usable = decimator
    start = first - _first_tap(decimator, step)
    if first == 0:
        # Extending the first sample backwards spares the filter a step from zero.
        for row in range(start):
            for channel, column in enumerate(columns):
                known[row, channel] = usable[row, channel] = valid[0, column]
                samples[row, channel] = saturated(counts[0, column]) * valid[0, column]
    for row in range(len(counts)):
        for channel, column in enumerate(columns):
            sound = known[start + row, channel] = valid[row, column]
            held = samples[start + row - 1, channel]
            samples[start + row, channel] = saturated(counts[row, column]) if sound else held
    judge_gaps(judge, known[start : start + len(counts)], usable[start:])


@subkernel
def decimate(decimator: Decimator, step: int) -> Decimated:
    """A step whose input has all been admitted. Nothing later is looked at, not even to close a gap."""
    ratio, taps, first = decimator.ratio, decimator.taps, _first_tap(decimator, step)
    rows, part = (
        samples_needed(decimator, step) - first,
        step * STEP_SAMPLES * ratio.inputs % ratio.outputs,
    )
    samples, valid, usable = decimator.samples[:rows], decimator.valid[:rows], decimator.usable[:rows]
    bridged, all_usable = _find_bridges(valid, usable)
    measured = np.ones((STEP_SAMPLES, len(all_usable)), dtype=np.bool_)
    if bridged:
        draw_lines(samples, valid)
        _mark_guesses(valid, taps, part, ratio, measured)
    newest = rows - math.ceil(STEP_SAMPLES * ratio.inputs / ratio.outputs)
    source, source_valid = copied(samples[newest:]), copied(valid[newest:])
    filtered, spent = _filter(samples, taps, part, ratio), _first_tap(decimator, step + 1) - first
    copy_rows(samples[spent:], samples)
    copy_rows(valid[spent:], valid)
    copy_rows(usable[spent:], usable)
    return Decimated(filtered, all_usable, bridged, measured, source, source_valid)


@subkernel
def _find_bridges(valid: Mask, usable: Mask) -> tuple[bool, Mask]:
    """Whether any sample is to be bridged, and the channels whose every sample is usable."""
    bridged, all_usable = False, np.ones(valid.shape[1], dtype=np.bool_)
    for row in range(len(valid)):
        for channel in range(len(all_usable)):
            all_usable[channel] &= usable[row, channel]
            bridged |= usable[row, channel] != valid[row, channel]
    return bridged, all_usable


@subkernel
def _mark_guesses(valid: Mask, taps: Counts, part: int, ratio: Ratio, measured: Mask) -> None:
    lost = np.empty(valid.shape, dtype=np.int32)
    for row in range(len(valid)):
        for channel in range(valid.shape[1]):
            lost[row, channel] = 0 if valid[row, channel] else 2**TAP_BITS
    weights = _filter(lost, taps, part, ratio)
    for row in range(STEP_SAMPLES):
        for channel in range(valid.shape[1]):
            measured[row, channel] = weights[row, channel] <= GUESSED_WEIGHT


@subkernel
def _filter(samples: Counts, taps: Counts, part: int, ratio: Ratio) -> Counts:
    """The first output lies `part` / `ratio.outputs` of a sample past a whole one."""
    (phases, width), (inputs, outputs) = taps.shape, ratio
    total = np.empty(samples.shape[1], dtype=np.int64)
    out = np.empty((STEP_SAMPLES, len(total)), dtype=np.int32)
    for row in range(len(out)):
        start, remainder = divmod(part + row * inputs, outputs)
        phase = remainder * phases // outputs
        for channel in range(len(total)):
            total[channel] = 1 << (TAP_BITS - 1)
        for tap in range(width):
            weight = np.int64(taps[phase, tap])
            for channel in range(len(total)):
                total[channel] += weight * samples[start + tap, channel]
        for channel in range(len(total)):
            out[row, channel] = saturated(total[channel] >> TAP_BITS)
    return out
