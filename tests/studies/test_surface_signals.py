import numpy as np
import pytest

from rotorbox.geometry.catheters import grid_positions
from rotorbox.sim.torso import ventricles_mv, vest
from rotorbox.studies.frequencies import dominant_hz, smoothed, welch
from rotorbox.studies.signals import at_detection_rate, band_pass
from rotorbox.studies.surface.laplacian import circular, hjorth
from rotorbox.studies.surface.qrst import BAND_HZ, remove_qrst
from rotorbox.studies.surface.study import AtrialFrequencies
from support.studies import cycles


def wave(frequency_hz, seconds=4):
    return np.sin(2 * np.pi * cycles(seconds, frequency_hz))


def test_hjorths_weights_on_a_grid_are_the_printed_ones():
    weights, surrounded = hjorth(grid_positions(3, 3, 10.0))
    np.testing.assert_allclose(weights[4], np.array([0, 1, 0, 1, -4, 1, 0, 1, 0]) / 100, atol=1e-9)
    assert np.flatnonzero(surrounded).tolist() == [4]


def test_the_circular_weights_on_a_circle_are_the_printed_ones():
    angles = np.arange(8) * np.pi / 4
    positions_mm = np.vstack(
        [np.zeros(3), 20 * np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=1)]
    )
    np.testing.assert_allclose(circular(positions_mm).weights[0], 4 / 400 * np.array([-1, *[1 / 8] * 8]))


@pytest.mark.parametrize("estimate", [hjorth, circular])
def test_an_uneven_array_still_cancels_the_gradient(estimate):
    positions_mm = grid_positions(6, 6, 30.0) * [1, 1.5, 1]
    positions_mm[:, :2] += np.random.default_rng(0).uniform(-4, 4, (36, 2))
    x, y, _ = positions_mm.T
    weights, surrounded = estimate(positions_mm)
    assert surrounded.sum() == 16
    np.testing.assert_allclose((weights @ (x * x + y * y + 900 * x - 500 * y + 7))[surrounded], 4, rtol=1e-3)


@pytest.mark.parametrize("estimate", [hjorth, circular])
def test_on_a_torso_no_neighbour_is_across_the_body(estimate):
    layout = vest()
    weights, surrounded = estimate(layout.positions_mm)
    assert np.flatnonzero(surrounded).tolist() == list(range(10, 20))
    assert layout.distances_mm[weights != 0].max() < 150


def test_a_taller_harmonic_is_dropped_but_an_unrelated_peak_is_not():
    values = np.hstack([wave(4.1) + 1.6 * wave(8.2), wave(4.1) + 1.6 * wave(7.3), 0 * wave(1) + 3])
    spectrum = welch(smoothed(values, (1, 15)))
    np.testing.assert_allclose(dominant_hz(spectrum), [4.1, 7.3, np.nan], atol=0.03)
    np.testing.assert_allclose(dominant_hz(spectrum, drop_harmonics=False), [8.2, 7.3, np.nan], atol=0.03)


def test_resampling_keeps_time_and_gaps():
    values = 300 + np.sin(2 * np.pi * 6 * np.arange(2 * 977)[:, None] / 977)
    values[977:1075] = np.nan
    found = at_detection_rate(values, 977)
    np.testing.assert_allclose(found[10:480], 300 + wave(6)[10:480], atol=0.01)
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(500, 550))


def test_shares_on_paper():
    seen_hz = np.array([8.0, 7.75, 5.1, 5.0, 4.9, 6.5, 5.3, 9.0, np.nan])
    atrial = AtrialFrequencies(8.0, 5.0, "given")
    assert atrial.shares(seen_hz) == {"highest": 2 / 8, "commonest": 3 / 8, "other": 3 / 8}
    assert atrial.shares(seen_hz, 0.1) == {"highest": 1 / 8, "commonest": 3 / 8, "other": 4 / 8}


def test_the_qrst_is_removed_and_the_atrial_wave_is_kept():
    atrial = 0.03 * np.sin(2 * np.pi * cycles(20, 6.3) + np.arange(30))
    far_field, beats_s = ventricles_mv(vest().positions_mm, len(atrial), np.random.default_rng(0))
    found = remove_qrst(atrial + far_field.T, 500)
    np.testing.assert_allclose(found.beats_s, beats_s, atol=0.02)
    assert (found.values - atrial).std() < 0.15 * band_pass(far_field.T, BAND_HZ).std()
    assert np.corrcoef(found.values.ravel(), atrial.ravel())[0, 1] > 0.85


@pytest.mark.parametrize("frequency_hz", [2.5, 4.0, 7.0])
def test_a_record_with_no_qrs_loses_nothing(frequency_hz):
    sawtooth = (cycles(8, frequency_hz) + np.arange(6) / 40) % 1
    assert remove_qrst(sawtooth, 500).components == 0
