import numpy as np
import pytest

from rotorbox import Settings, analyze
from rotorbox.channels import MV_PER_COUNT, to_counts
from rotorbox.config.detection import QualitySettings
from rotorbox.detect.sensor import Sensor
from rotorbox.dsp.frontend import FrontEnd
from support.waves import deflections, heartbeats, recording_of

TIMES_S = 0.1 + np.cumsum(np.random.default_rng(0).uniform(0.13, 0.22, 44))
DURATION_S = TIMES_S[-1] + 0.05


def noisy(signal):
    return signal + np.random.default_rng(1).normal(0, 0.01, len(signal))


def channel_of(signal, rate_hz=1000, **settings):
    settings = Settings(quality=QualitySettings(enabled=False), **settings)
    return analyze(recording_of(["E1"], signal[:, None], rate_hz), settings=settings).channels[0]


def assert_found(found_s, expected_s, after_s=0.0, within_s=0.002):
    np.testing.assert_allclose(found_s[found_s > after_s], expected_s[expected_s > after_s], atol=within_s)


@pytest.mark.parametrize("rate_hz", [250, 977, 2034.5, 10_000])
def test_times_are_corrected_for_delay_up_to_the_last_sample(rate_hz):
    signal = noisy(deflections(TIMES_S, DURATION_S, rate_hz))
    assert_found(channel_of(signal, rate_hz).activations_s, TIMES_S, after_s=0.35)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_amplitude_changes_nothing(scale):
    signal = noisy(deflections(TIMES_S, DURATION_S))
    assert_found(channel_of(scale * signal).activations_s, channel_of(signal).activations_s, 0.35, 0.0002)


@pytest.mark.parametrize(("polarity", "after_s"), [("positive", 0.35), ("auto", 0.9)])
def test_an_inverted_signal_gives_the_same_times(polarity, after_s):
    signal = -noisy(deflections(TIMES_S, DURATION_S))
    assert_found(channel_of(signal, polarity=polarity).activations_s, TIMES_S, after_s)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bipolar_complex_is_timed_at_its_middle(sign):
    signal = deflections(TIMES_S - 0.002, DURATION_S) - deflections(TIMES_S + 0.002, DURATION_S)
    assert_found(channel_of(noisy(sign * signal), bipolar=True).activations_s, TIMES_S, 0.35, 0.004)


def test_the_larger_of_a_double_potential_is_the_activation():
    signal = deflections(TIMES_S, DURATION_S) + deflections(TIMES_S[3:] - 0.04, DURATION_S, height_mv=0.4)
    assert_found(channel_of(noisy(signal)).activations_s, TIMES_S, after_s=0.35)


def test_a_channel_is_deaf_only_briefly_after_its_signal_shrinks():
    signal = noisy(deflections(TIMES_S, DURATION_S))
    signal[:3000] *= 50
    assert_found(channel_of(signal).activations_s, TIMES_S, after_s=5.6)


def test_a_flat_channel_has_no_activations_and_no_frequency():
    channel = channel_of(np.full(4000, 0.7))
    assert (len(channel.activations_s), channel.dominant_frequency_hz) == (0, None)


@pytest.mark.parametrize("rate_hz", [1.2, 3.3, 5.0, 8.7])
def test_the_dominant_frequency_is_the_rate_and_not_a_harmonic(rate_hz):
    channel = channel_of(noisy(deflections(np.arange(0.1, 10, 1 / rate_hz), 10)))
    assert channel.dominant_frequency_hz == pytest.approx(rate_hz, abs=0.03)
    assert channel.organisation_index > 0.9


def test_each_part_of_a_long_record_counts_for_its_length_whether_or_not_its_steps_are_watched():
    times_s = np.concatenate([np.arange(0.1, 20, 1 / 5.0), np.arange(20.1, 80, 1 / 5.8)])
    recording, steps = recording_of(["E1"], noisy(deflections(times_s, 80))[:, None], 1000), []
    (watched,), (unwatched,) = analyze(recording, on_step=steps.append).channels, analyze(recording).channels
    assert watched.dominant_frequency_hz == unwatched.dominant_frequency_hz == pytest.approx(5.6, abs=0.03)
    assert len({id(step.spectra) for step in steps if step.time_s > 40}) >= 40 / 0.4


def test_the_last_seconds_of_a_long_record_count_too():
    signal = deflections(np.arange(15.7, 17.5, 1 / 7), 17.5)
    assert channel_of(signal).dominant_frequency_hz == pytest.approx(7, abs=0.2)


def test_an_irregular_rhythm_has_lower_indices():
    regular = channel_of(noisy(deflections(np.arange(0.1, 8, 0.175), 8)))
    irregular = channel_of(noisy(deflections(TIMES_S, DURATION_S)))
    assert regular.regularity_index > 0.45 > 0.3 > irregular.regularity_index
    assert regular.organisation_index > 0.9 > 0.5 > irregular.organisation_index


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("electrodes", [[], [0, 1]])
def test_bipoles_and_unipoles_mix_and_only_unipoles_vote_on_polarity(sign, electrodes):
    unipole = deflections(TIMES_S, DURATION_S)
    # Lopsided bipoles, which would outvote the unipole.
    signals = sign * np.column_stack([noisy(unipole), *[noisy(-unipole)] * 3])
    sensor = Sensor(np.arange(4) > 0, None, np.array(electrodes, dtype=int), Settings(), MV_PER_COUNT)
    steps = FrontEnd(1000, range(4)).push(*to_counts(np.pad(signals, ((0, 300), (0, 0)), "edge")))
    slopes, found = zip(*((step.slope, step.activations) for step in map(sensor.push, steps)), strict=True)
    channels, times_s = map(np.concatenate, zip(*found, strict=True))
    for channel in (0, 1):
        assert_found(times_s[channels == channel], TIMES_S, after_s=0.9)
    unipolar, bipolar = np.concatenate(slopes)[500:, :2].T
    lag = np.correlate(bipolar, unipolar[20:-20]).argmax() - 20
    assert lag == (0 if electrodes else 9)


def test_a_pair_of_names_is_a_bipole_without_a_flag():
    unipole = deflections(TIMES_S, DURATION_S)
    bipole = deflections(TIMES_S - 0.002, DURATION_S) - deflections(TIMES_S + 0.002, DURATION_S)
    recording = recording_of(["A1", "CS 1-2"], np.column_stack([noisy(unipole), noisy(bipole)]))
    for channel in analyze(recording).channels:
        assert_found(channel.activations_s, TIMES_S, after_s=0.35)


def test_what_is_left_of_a_qrs_is_no_activation_in_a_slow_cycle():
    times_s, beats_s = np.arange(0.1, 8, 0.45), np.arange(1.65, 7.5, 0.9)
    ecg = heartbeats(beats_s, 8)
    recording = recording_of(["E1"], noisy(deflections(times_s, 8) + ecg)[:, None], ecg=ecg)
    analysis = analyze(recording, settings=Settings(cancel_ventricles=False))
    assert_found(analysis.channels[0].activations_s, times_s, after_s=0.35)
