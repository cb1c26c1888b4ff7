"""The integer chain against the same filters written plainly in floating point."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorbox.channels import FULL_SCALE, to_counts
from rotorbox.dsp import baseline, decimation, mains, slope
from rotorbox.dsp.frontend import FrontEnd
from rotorbox.errors import InputError
from support.waves import deflections, heartbeats

RATES_HZ = [250, 360, 500, 977, 1000, 2034.5, 10_000]
as_phase = numba.njit(mains._as_phase)


def messy(rate_hz, duration_s=4.0, mains_hz=50.0):
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    noise = np.random.default_rng(1).normal(0, 0.02, (len(t), 2))
    waves = [deflections(np.arange(first, duration_s, 0.17), duration_s, rate_hz) for first in (0.05, 0.11)]
    shared = 3 + np.sin(2 * np.pi * 0.3 * t) + 0.4 * np.sin(2 * np.pi * mains_hz * t)
    return to_counts(np.stack(waves, axis=1) + shared[:, None] + noise)[0]


def joined(steps, field):
    return np.concatenate([getattr(step, field) for step in steps])


def float_decimation(x, rate_hz, count):
    stretch = max(1.0, rate_hz / 500)
    half = int(np.ceil(decimation.HALF_WIDTH * stretch))
    centres = np.arange(count) * rate_hz / 500
    rows = np.floor(centres).astype(int)[:, None] + np.arange(1 - half, half + 1)
    offsets = rows - centres[:, None]
    taps = np.sinc(2 * decimation.CUTOFF * offsets / stretch)
    taps *= np.i0(decimation.KAISER_BETA * np.sqrt(1 - (offsets / half) ** 2))
    return np.einsum("kt,ktc->kc", taps / taps.sum(axis=1, keepdims=True), x[np.maximum(rows, 0)])


def float_baseline(x):
    means = x.reshape(-1, 20, x.shape[1]).mean(axis=1)
    padded = np.concatenate([means[:1].repeat(baseline.WINDOW_STEPS, axis=0), means])
    levels = [np.median(padded[k : k + baseline.WINDOW_STEPS], axis=0) for k in range(len(means) + 1)]
    return x - np.concatenate([np.linspace(levels[k], levels[k + 1], 21)[1:] for k in range(len(means))])


def float_mains(x, nominal_hz):
    weights, out = np.zeros((mains.HARMONICS, x.shape[1]), complex), np.empty_like(x)
    phase, advance = 0.0, 2 * np.pi * nominal_hz / 500
    for start in range(0, len(x), 20):
        before, gain = weights[0].copy(), 2 / min(start + mains.FIRST_MEMORY, mains.MEMORY)
        for row in range(start, start + 20):
            waves = np.exp(1j * phase * np.arange(1, mains.HARMONICS + 1))[:, None]
            out[row] = x[row] - (weights * waves).real.sum(axis=0)
            weights += gain * out[row] * waves.conj()
            phase += advance
        power = (abs(before) ** 2 + abs(weights[0]) ** 2).sum() / 2
        advance += (weights[0] * before.conj()).imag.sum() / power / (20 * mains.LOCK_STEPS)
    return out


def float_slope(x):
    taps = np.arange(-slope.HALF_WIDTH, slope.HALF_WIDTH + 1)
    return np.stack([np.correlate(column, taps, "same") for column in x.T], axis=1)


def error_db(fixed, reference):
    return 20 * np.log10(np.linalg.norm(fixed - reference) / np.linalg.norm(reference))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_chain_is_within_minus_60_db_of_floating_point(rate_hz):
    counts = messy(rate_hz)
    steps = FrontEnd(rate_hz, [0, 1], mains="50").push(counts)
    raw = float_decimation(counts.astype(float), rate_hz, 20 * len(steps))
    clean = float_mains(float_baseline(raw), 50)
    for field, reference in {"raw": raw, "clean": clean, "slope": float_slope(clean)}.items():
        fixed = joined(steps, field)[-steps[0].start :]
        assert error_db(fixed, reference[: len(fixed)]) < -60, field


@given(rate_hz=st.sampled_from(RATES_HZ[:-1]), cuts=st.lists(st.floats(0, 1), max_size=30))
def test_block_size_changes_no_bit(rate_hz, cuts):
    ecg = to_counts(heartbeats(np.arange(0.3, 3, 0.6), 3, rate_hz)[:, None])[0]
    counts = np.hstack([messy(rate_hz, 3) + ecg, ecg])
    valid = np.ones(counts.shape, dtype=bool)
    valid[:5, 1] = valid[100:110] = False
    whole = FrontEnd(rate_hz, [0, 1], ecg=2).push(counts, valid)
    front_end, at = FrontEnd(rate_hz, [0, 1], ecg=2), sorted(int(cut * len(counts)) for cut in cuts)
    blocks = zip(np.split(counts, at), np.split(valid, at), strict=True)
    pieces = [step for block in blocks for step in front_end.push(*block)]
    for field in ("raw", "clean", "slope", "present"):
        np.testing.assert_array_equal(joined(pieces, field), joined(whole, field))
    assert [(step.consumed, step.beats) for step in pieces] == [(step.consumed, step.beats) for step in whole]


@pytest.mark.parametrize("square_hz", [2, 50, 60, 150])
def test_full_scale_saturates_and_never_wraps(square_hz):
    high = np.sin(2 * np.pi * square_hz * (np.arange(4000) + 0.5) / 1000) > 0
    counts = np.where(high, FULL_SCALE, -FULL_SCALE - 1).astype(np.int32)[:, None]
    nominal_hz = 60 if square_hz == 60 else 50
    steps = FrontEnd(1000, [0], mains=str(nominal_hz)).push(counts)
    raw = float_decimation(counts.astype(float), 1000, 20 * len(steps)).clip(-FULL_SCALE - 1, FULL_SCALE)
    fixed_raw, clean, fixed_slope = (joined(steps, f)[-steps[0].start :] for f in ("raw", "clean", "slope"))
    assert error_db(fixed_raw, raw[: len(clean)]) < -60
    assert -FULL_SCALE - 1 <= clean.min() < 0 < clean.max() <= FULL_SCALE
    inner = slice(slope.HALF_WIDTH, -slope.HALF_WIDTH)
    np.testing.assert_array_equal(fixed_slope[inner], float_slope(clean.astype(float))[inner])
    if square_hz > 2:
        assert clean[-500:].std() < 0.5 * FULL_SCALE


def tone_gain(rate_hz, tone_hz, field, **options):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(round(8 * rate_hz)) / rate_hz)
    steps = FrontEnd(rate_hz, [0], **options).push(to_counts(tone[:, None])[0])
    return joined(steps, field)[-500:].std() / 2**15 * np.sqrt(2), steps[-1]


@pytest.mark.parametrize("rate_hz", [977, 1000, 2034.5, 10_000])
def test_decimation_passes_the_band_and_stops_aliases(rate_hz):
    assert tone_gain(rate_hz, 140, "raw")[0] == pytest.approx(1, abs=0.01)
    assert max(tone_gain(rate_hz, tone_hz, "raw")[0] for tone_hz in (310, 440, 480)) < 10 ** (-60 / 20)


@pytest.mark.parametrize(("hum_hz", "found_hz"), [(50, 50), (60, 60), (49.6, 50), (60.3, 60)])
def test_mains_is_found_and_removed_even_off_frequency(hum_hz, found_hz):
    gain, last = tone_gain(1000, hum_hz, "clean")
    assert last.mains_hz == found_hz
    assert gain < 0.03


def test_a_set_mains_frequency_is_obeyed():
    assert tone_gain(1000, 60, "clean", mains="50")[0] > 0.9
    assert tone_gain(1000, 50, "clean", mains="off")[0] == pytest.approx(1, abs=0.01)


def test_harmonics_of_the_mains_are_removed():
    angle = 2 * np.pi * 50.1 * np.arange(8000)[:, None] / 1000
    steps = FrontEnd(1000, [0]).push(to_counts(np.sin(angle) + np.sin(2 * angle) + np.cos(3 * angle))[0])
    assert joined(steps, "clean")[-500:].std() < 0.03 * joined(steps, "raw")[-500:].std()


def test_an_offset_is_removed_from_the_first_sample():
    steps = FrontEnd(977, [0]).push(np.full((2000, 1), 5_000_000, dtype=np.int32))
    assert not joined(steps, "clean").any()


@pytest.mark.parametrize("rate_hz", [125, 249.9, 10_001, float("nan")])
def test_a_rate_out_of_range_is_named(rate_hz):
    with pytest.raises(InputError, match="from 250 to 10000 Hz"):
        FrontEnd(rate_hz, [0])


@given(denominator=st.integers(1, 2**60), radians=st.fractions(-1, 1))
def test_the_mains_loop_s_error_is_exact_however_strong_the_hum(denominator, radians):
    numerator = int(radians * denominator)
    assert as_phase(numerator, denominator) == numerator * mains.PHASE_PER_RADIAN // denominator


@pytest.mark.parametrize(("counts", "valid"), [((40, 2), (40, 2)), ((40, 3), (39, 3)), ((40, 3), (40, 2))])
def test_a_block_of_the_wrong_shape_is_refused(counts, valid):
    with pytest.raises(ValueError, match="do not fit the channels"):
        FrontEnd(1000, [0, 1], ecg=2).push(np.zeros(counts, dtype=np.int32), np.ones(valid, dtype=bool))
