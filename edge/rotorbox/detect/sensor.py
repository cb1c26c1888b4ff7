"""What can be known of each channel by itself: its faults, activations, frequencies and quality."""

from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Counts, Floats, Integers, Mask
from rotorbox.config.detection import Settings
from rotorbox.detect.activations import ActivationDetector, pick_activations
from rotorbox.detect.input_faults import InputWatch, watch_inputs
from rotorbox.detect.quality.gate import QualityGate
from rotorbox.detect.rectifier import rectify
from rotorbox.detect.results import Activations, Spectra, State
from rotorbox.detect.rhythm import shift_in, typical_rates_hz
from rotorbox.dsp.frontend import DELAY, CleanStep
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES, samples
from rotorbox.dsp.spectra import EnvelopeSpectrum, describe
from rotorbox.geometry.layout import Layout
from rotorbox.jit import Held, kernel, subkernel

SPECTRUM_EVERY = samples(0.4)
RATE_WINDOW_S, RECENT_ACTIVATIONS = 4.0, 48
RECOVERY = DELAY + 2 * STEP_SAMPLES
"""A fault is seen in the newest samples. They must come through the filters, and then a clean step."""
SWAMPED_SHARE = 0.5


class Sensed(NamedTuple):
    clean: CleanStep
    signal_mv: Floats
    slope: Floats
    """Rectified."""
    activations: Activations
    good: Mask
    fault: State | None
    poor_probability: Floats
    spectra: Spectra | None


class Senses(NamedTuple):
    inputs: InputWatch
    detector: ActivationDetector
    judged: Mask
    """The channels that count towards the input's being swamped."""
    usable_from: Integers
    recent_s: Floats
    """Each channel's latest activations."""


class Sensor:
    """`bipolar` has a flag for each channel, and `electrodes` places the layout's among them."""

    def __init__(
        self,
        bipolar: Mask,
        layout: Layout | None,
        electrodes: Integers,
        settings: Settings,
        mv_per_count: float,
        shows_spectra: bool = True,
    ) -> None:
        count, self._threshold = len(bipolar), settings.quality.threshold
        judged, neighbours = np.full(count, not layout), np.zeros((count, count), dtype=bool)
        if layout:
            judged[electrodes], neighbours[np.ix_(electrodes, electrodes)] = True, layout.neighbours
        self._recent_s = np.full((count, RECENT_ACTIVATIONS), np.nan)
        senses = Senses(
            InputWatch.of(count, mv_per_count),
            ActivationDetector.of(bipolar, electrodes, settings),
            judged,
            usable_from=np.full(count, -DELAY),
            recent_s=self._recent_s,
        )
        self._senses = _hold(senses)
        self._fault, self._fault_until = State.GAP, -DELAY
        self.spectrum, self._shows_spectra = EnvelopeSpectrum(count), shows_spectra
        self._spectra: Spectra | None = None
        gated = count > 0 and settings.quality.enabled
        self._gate = QualityGate(count, neighbours, settings.quality, mv_per_count) if gated else None
        self._poor_probability, self._passed = np.full(count, np.nan), np.ones(count, dtype=bool)

    def push(self, clean: CleanStep, flushing: bool = False) -> Sensed:
        """While `flushing`, the samples are only padding, so they change no spectrum and no rating."""
        start, r_at = clean.start, float(clean.qrs.r) if clean.qrs else -np.inf
        is_lost, is_swamped, signal_mv, slope, channels, times_s, alive = _sense(
            self._senses,
            start,
            clean.newest,
            clean.newest_valid,
            clean.usable,
            clean.clean,
            clean.slope,
            r_at,
        )
        if is_lost or is_swamped:
            self._fault, self._fault_until = State.GAP if is_lost else State.SWAMPED, start + RECOVERY
        fault = self._fault if start < self._fault_until else None
        if not flushing:
            self.spectrum.push(slope)
            if (start + DELAY) % SPECTRUM_EVERY == 0:
                self._update_spectra(start)
            self._rate_quality(clean, fault)
        found, good = Activations(channels, times_s), alive & self._passed
        return Sensed(clean, signal_mv, slope, found, good, fault, self._poor_probability, self._spectra)

    def _update_spectra(self, start: int) -> None:
        if (power := self.spectrum.power(self._shows_spectra)) is not None:
            rates_hz = typical_rates_hz(self._recent_s, start / DETECTION_RATE_HZ - RATE_WINDOW_S)
            self._spectra = Spectra(*describe(power, rates_hz))

    def _rate_quality(self, clean: CleanStep, fault: State | None) -> None:
        if self._gate is None or clean.start < 0:
            return
        # After a fault the old rating stands until there is a new one: a poor electrode is likely still poor.
        if fault:
            self._gate.reset()
        elif (rated := self._gate.update(clean.raw, clean.clean, clean.mains_hz)) is not None:
            self._poor_probability, self._passed = rated, rated < self._threshold


@kernel
def _hold(senses: Senses) -> Held[Senses]:
    return Held(senses)


@kernel
def _sense(
    held: Held[Senses],
    start: int,
    newest: Counts,
    newest_valid: Mask,
    usable: Mask,
    clean: Counts,
    slope: Counts,
    r_at: float,
) -> tuple[bool, bool, Floats, Floats, Integers, Floats, Mask]:
    inputs, detector, judged, usable_from, recent_s = held.state
    step = (start + DELAY) // STEP_SAMPLES
    alive, overloaded = watch_inputs(inputs, newest, newest_valid, step)
    is_lost, is_swamped = _whole_faults(usable, overloaded, judged)
    for channel in range(len(alive)):
        if is_swamped or not usable[channel]:
            usable_from[channel] = start + RECOVERY
        alive[channel] &= usable_from[channel] <= start
    signal_mv, usable_slope = np.empty(clean.shape), np.empty_like(slope)
    for row in range(len(clean)):
        for channel in range(len(alive)):
            signal_mv[row, channel] = clean[row, channel] * inputs.mv_per_count
            usable_slope[row, channel] = slope[row, channel] * (usable_from[channel] <= start)
    rectified = rectify(detector.rectifier, usable_slope, step + 1)
    channels, times_s = pick_activations(detector, rectified, usable_slope, start, r_at)
    shift_in(recent_s, channels, times_s)
    return is_lost, is_swamped, signal_mv, rectified, channels, times_s, alive


@subkernel
def _whole_faults(usable: Mask, overloaded: Mask, judged: Mask) -> tuple[bool, bool]:
    """Whether every channel is lost, or else the catheter is swamped."""
    is_lost, swamped, electrodes = len(usable) > 0, 0, 0
    for channel in range(len(usable)):
        is_lost &= not usable[channel]
        swamped, electrodes = swamped + (overloaded[channel] & judged[channel]), electrodes + judged[channel]
    return is_lost, not is_lost and swamped > SWAMPED_SHARE * electrodes
