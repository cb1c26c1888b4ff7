"""Removing the ventricles' signal from body-surface leads by principal components of the beats.

After Castells and others (2005), whom Costoya Sánchez follows. Departures:
- The components are found over all leads at once. One lead's few beats would fit its atrial signal too.
- A beat or a component counts as ventricular only if it stands well above the atrial signal, so that a
  record with no QRS, or with large flutter waves, keeps that signal.
- A beat is cut short where the next begins, as in fibrillation the two often overlap.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.channels import MV_PER_COUNT, to_counts
from rotorbox.dsp.beats import BeatDetector
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.studies.signals import at_detection_rate, band_pass, bridge_gaps

BAND_HZ = (0.7, 60.0)
BEFORE_S, AFTER_S = 0.1, 0.5
QRS_HALF_S = 0.05
ALIGN_S = 0.03
MIN_BEATS = 3
BEATS_PER_COMPONENT = 2
MAX_COMPONENTS = 6
ECTOPIC_RATIO = 7.0
QRS_CHANGE_RATIO = 1.5
"""How far a further component must stand above the atrial signal: over the whole beat, or in the QRS."""
QRS_PEAK_RATIO = 4.0
"""How far the size of a QRS over all leads stands above the record's lower quartile."""
FASTEST_RR_S = 0.3
ITERATIONS = 4


class Atrial(NamedTuple):
    values: Floats
    beats_s: Floats
    components: int


def find_beats(values: Floats, rate_hz: float, ecg: Floats | None = None) -> Floats:
    """R times in band-passed leads, from `ecg` or else their first principal component. Empty if no QRS."""
    leads = at_detection_rate(values, rate_hz)
    # A single wild lead must not become the principal component.
    sizes = leads.std(axis=0)
    leads = leads * np.minimum(1, 2 * np.median(sizes) / np.maximum(sizes, np.finfo(float).tiny ** 0.5))
    if ecg is None or not np.ptp(ecg):
        lead = leads @ np.linalg.eigh(leads.T @ leads)[1][:, -1]
    else:
        lead = at_detection_rate(band_pass(ecg[:, None], BAND_HZ, rate_hz), rate_hz)[:, 0]
    counts = to_counts(np.pad(lead / (np.abs(lead).max() or 1.0), (0, 10 * STEP_SAMPLES), "edge"))[0]
    detector = BeatDetector(MV_PER_COUNT)
    steps = counts[: len(counts) // STEP_SAMPLES * STEP_SAMPLES].reshape(-1, STEP_SAMPLES, 1)
    beats = [beat for step in steps for beat in detector.push(step)] + detector.close(steps.size)
    peaks = np.array([beat.r for beat in beats if beat.r < len(lead)], dtype=np.int64)
    size, reach = np.linalg.norm(leads, axis=1), round(QRS_HALF_S * DETECTION_RATE_HZ)
    heights = np.array([size[max(peak - reach, 0) : peak + reach].max() for peak in peaks])
    beats_s: Floats = peaks[heights > QRS_PEAK_RATIO * np.percentile(size, 25)] / DETECTION_RATE_HZ
    too_fast = len(beats_s) > 1 and np.median(np.diff(beats_s)) < FASTEST_RR_S
    return beats_s[:0] if too_fast or 2 * len(beats_s) < len(peaks) else beats_s


def remove_qrst(values: Floats, rate_hz: float, ecg: Floats | None = None) -> Atrial:
    """Band-pass finite samples x leads, and subtract the ventricular components of each beat."""
    values = band_pass(values - values[0], BAND_HZ, rate_hz)
    beats_s = find_beats(values, rate_hz, ecg)
    if len(beats_s) < MIN_BEATS:
        return Atrial(values, beats_s, 0)
    peaks = _aligned(values, np.rint(beats_s * rate_hz).astype(np.int64), rate_hz)
    lags = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
    rows = peaks[:, None] + lags
    inside = (rows >= 0) & (rows < np.append(rows[1:, 0], len(values))[:, None])
    beats = values[rows.clip(0, len(values) - 1)] * inside[..., None]
    in_qrs = np.abs(lags) <= QRS_HALF_S * rate_hz
    fitted, components = _ventricular_part(beats, inside, in_qrs)
    far_field = np.full(values.shape, np.nan)
    far_field[rows[inside]] = fitted[inside]
    # Between beats the far field is a line from the end of one to the start of the next, to leave no step.
    return Atrial(values - bridge_gaps(far_field), peaks / rate_hz, components)


def _aligned(values: Floats, peaks: Integers, rate_hz: float) -> Integers:
    """Shift each beat to where it best matches the median QRS, over all leads."""
    half, reach = round(QRS_HALF_S * rate_hz), round(ALIGN_S * rate_hz)
    padded = np.pad(values, ((half + reach + 1, half + reach + 1), (0, 0)))
    lags, shifts = np.arange(2 * half + 1) + reach + 1, np.arange(-reach, reach + 1)
    template = np.median(padded[peaks[:, None] + lags], axis=0)
    scores = [(padded[peaks[:, None] + lags + shift] * template).sum(axis=(1, 2)) for shift in shifts]
    return np.asarray(peaks + shifts[np.argmax(scores, axis=0)])


def _ventricular_part(beats: Floats, inside: Mask, in_qrs: Mask) -> tuple[Floats, int]:
    """`beats` is beats x lags x leads: the usual beat, any ectopic shapes, then the QRS's small changes."""
    fitted, components = _component(beats, inside), 1
    atrial_size = np.median(np.linalg.norm(beats - fitted, axis=2)[inside])
    # A small change in the QRS has a T wave smaller than the atrial signal that it would take along.
    taper = np.zeros(len(in_qrs))
    taper[in_qrs] = tukey(in_qrs.sum())
    for span, least in ((np.ones(len(in_qrs)), ECTOPIC_RATIO), (taper, QRS_CHANGE_RATIO)):
        while components < min(MAX_COMPONENTS, len(beats) // BEATS_PER_COMPONENT):
            part = _component((beats - fitted) * (inside * span)[..., None], inside)
            if np.linalg.norm(part, axis=2)[inside].max() <= least * atrial_size:
                break
            fitted, components = fitted + part, components + 1
    return fitted, components


def _component(beats: Floats, inside: Mask) -> Floats:
    """The first principal component, refined by alternating least squares over what is inside each beat."""
    flat = beats.reshape(len(beats), -1)
    weights = np.linalg.eigh(flat @ flat.T)[1][:, -1]
    for _ in range(ITERATIONS):
        # A lag that few beats reach would copy their atrial signal, so it is shrunk towards zero.
        seen = np.maximum(weights**2 @ inside, weights @ weights / 2)
        shape = np.tensordot(weights, beats, 1) / seen[:, None]
        energies = inside @ (shape**2).sum(axis=1)
        if not energies.any():
            break
        weights = np.tensordot(beats, shape, 2) / np.maximum(energies, energies.max() / 100)
    return np.asarray(weights[:, None, None] * shape)
