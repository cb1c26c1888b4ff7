"""Adaptive cancellation of mains hum and its harmonics, in integers.

An oscillator (phase Q0.32 turns, sine Q1.14) feeds a least-mean-squares fit for each channel (weights Q24.8,
gain Q0.16). The largest product takes 56 bits. Output saturates at 24 bits. Unlike a fixed notch, it settles
in a few cycles and follows a grid or an ADC clock that is off its nominal frequency.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorbox.arrays import Counts, Integers, Mask
from rotorbox.channels import FULL_SCALE
from rotorbox.dsp.loops import copied, saturated
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.jit import subkernel

HARMONICS = 3
PHASE_BITS, TABLE_BITS, SINE_BITS, WEIGHT_BITS, GAIN_BITS = 32, 14, 14, 8, 16
FIRST_MEMORY, MEMORY = 16, 160
"""Samples that the fit averages over: few at first, so that it settles quickly."""
PULL_HZ = 1
"""How far the oscillator may stray from its nominal frequency."""
LOCK_STEPS = 24
"""The frequency loop corrects one part in this many of its error each step."""
PHASE_PER_RADIAN = round(2**PHASE_BITS / (2 * np.pi))
CHOICE_MEMORY_STEPS = 16

SINE = np.rint(np.sin(np.arange(2**TABLE_BITS) * 2 * np.pi / 2**TABLE_BITS) * 2**SINE_BITS).astype(np.int16)

LINE_FIELDS = ("nominal_hz", "phase", "advance", "slowest", "fastest", "strength")
LINE = np.dtype([(name, np.int64) for name in LINE_FIELDS])
"""An oscillator, its advance in each sample and the limits of that, and the hum that it has lately found."""


class MainsCanceller(NamedTuple):
    """Follows each candidate frequency, and removes the one with clearly the most hum."""

    lines: NDArray[np.void]
    weights: Integers
    """Lines x the sine and cosine of each harmonic x channels."""
    ages: Integers
    chosen: Integers
    """One number: the line that is removed."""

    @classmethod
    def of(cls, candidates_hz: tuple[int, ...], channels: int) -> "MainsCanceller":
        lines = np.zeros(len(candidates_hz), dtype=LINE)
        lines["nominal_hz"] = nominal_hz = np.array(candidates_hz, dtype=np.int64)
        for field, offset_hz in (("advance", 0), ("slowest", -PULL_HZ), ("fastest", PULL_HZ)):
            lines[field] = ((nominal_hz + offset_hz) << PHASE_BITS) // DETECTION_RATE_HZ
        weights = np.zeros((len(lines), 2 * HARMONICS, channels), dtype=np.int64)
        return cls(lines, weights, np.zeros(channels, dtype=np.int64), np.zeros(1, dtype=np.int64))


@subkernel
def cancel_mains(canceller: MainsCanceller, step: Counts, valid: Mask, measured: Mask) -> tuple[Counts, int]:
    """The step less its hum, and the hum's nominal frequency, or 0 if there is no candidate.

    Samples that were not `measured` give zeros, and teach the fit nothing: a bridge has no hum.
    """
    lines, weights, ages, chosen = canceller
    if not len(lines):
        return step, 0
    gains = _next_gains(ages, valid, measured)
    outputs = np.empty((len(lines), *step.shape), dtype=np.int32)
    for index, line in enumerate(lines):
        turned, power, size = _fit(
            step, gains, line["phase"], line["advance"], weights[index], outputs[index]
        )
        line["phase"] = (line["phase"] + STEP_SAMPLES * line["advance"]) % 2**PHASE_BITS
        # The fitted phasors turn at the difference between the true frequency and the oscillator's.
        advance = line["advance"] + _as_phase(turned, power + 1) // (STEP_SAMPLES * LOCK_STEPS)
        line["advance"] = min(max(advance, line["slowest"]), line["fastest"])
        line["strength"] += size - line["strength"] // CHOICE_MEMORY_STEPS
    for index, line in enumerate(lines):
        if 2 * line["strength"] > 3 * lines[chosen[0]]["strength"]:
            chosen[0] = index
    return outputs[chosen[0]], lines[chosen[0]]["nominal_hz"]


@subkernel
def _as_phase(numerator: int, denominator: int) -> int:
    """From a fraction of a radian, rounded down. Long division keeps the product within 64 bits."""
    phase = remainder = 0
    for bit in range(PHASE_BITS - 1, -1, -1):
        whole, remainder = divmod(2 * remainder + numerator * (PHASE_PER_RADIAN >> bit & 1), denominator)
        phase = 2 * phase + whole
    return phase


@subkernel
def _next_gains(ages: Integers, valid: Mask, measured: Mask) -> Counts:
    gains = np.empty(measured.shape, dtype=np.int32)
    for channel in range(len(ages)):
        gain = valid[channel] * (2 << GAIN_BITS) // min(ages[channel] + FIRST_MEMORY, MEMORY)
        ages[channel] += valid[channel] * STEP_SAMPLES
        for row in range(len(gains)):
            gains[row, channel] = gain * measured[row, channel]
    return gains


@subkernel
def _fit(
    step: Counts, gains: Counts, phase: int, advance: int, weights: Integers, out: Counts
) -> tuple[int, int, int]:
    """Cancel one step. Returns the fundamental's turn times its power, that power, and its size."""
    terms, channels = weights.shape
    limit = FULL_SCALE << (WEIGHT_BITS + 1)
    hum_bits, update_bits = SINE_BITS + WEIGHT_BITS, GAIN_BITS + SINE_BITS - WEIGHT_BITS
    before = copied(weights[:2])
    waves = np.empty(terms, dtype=np.int64)
    error = np.empty(channels, dtype=np.int64)
    for row in range(len(step)):
        for term in range(terms):
            index = ((phase + row * advance) * (term // 2 + 1)) >> (PHASE_BITS - TABLE_BITS)
            waves[term] = SINE[(index + term % 2 * len(SINE) // 4) & (len(SINE) - 1)]
        for channel in range(channels):
            error[channel] = 1 << (hum_bits - 1)
        for term in range(terms):
            wave = waves[term]
            for channel in range(channels):
                error[channel] += weights[term, channel] * wave
        for channel in range(channels):
            left = saturated(step[row, channel] - (error[channel] >> hum_bits))
            out[row, channel] = left if gains[row, channel] else 0
            error[channel] = left * gains[row, channel]
        for term in range(terms):
            wave = waves[term]
            for channel in range(channels):
                weights[term, channel] += (error[channel] * wave + (1 << (update_bits - 1))) >> update_bits
    turned = power = size = 0
    for channel in range(channels):
        for term in range(terms):
            weights[term, channel] = min(max(weights[term, channel], -limit), limit)
        sin_0, cos_0 = before[0, channel] >> WEIGHT_BITS, before[1, channel] >> WEIGHT_BITS
        sin_1, cos_1 = weights[0, channel] >> WEIGHT_BITS, weights[1, channel] >> WEIGHT_BITS
        turned += sin_0 * cos_1 - cos_0 * sin_1
        power += (sin_0 * sin_0 + cos_0 * cos_0 + sin_1 * sin_1 + cos_1 * cos_1) >> 1
        size += abs(sin_1) + abs(cos_1)
    return turned, power, size
