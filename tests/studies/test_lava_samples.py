"""The compiled passes over samples, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from rotorbox.studies.lava.distances import Distances
from rotorbox.studies.lava.filters import filtered, filtered_round, magnitude, wavelet
from rotorbox.studies.lava.samples import bridge, local_peaks, quantile, widen

SIGNALS = np.random.default_rng(0).normal(size=(3, 2, 150)).astype(np.float32)


@pytest.mark.parametrize("share", [0, 0.35, 0.5, 1])
def test_a_quantile_is_the_nearest_rank_below_and_leaves_the_samples_alone(share):
    values = SIGNALS.round(1)
    assert np.array_equal(quantile(values, share), np.quantile(values, share, axis=-1, method="lower"))
    assert np.array_equal(values, SIGNALS.round(1))


def test_a_filter_repeats_the_end_samples_whether_it_runs_along_or_round_a_few():
    expected = np.array([ndimage.correlate1d(SIGNALS, taps, mode="nearest") for taps in wavelet(3.5)])
    np.testing.assert_allclose(filtered(SIGNALS, wavelet, 3.5), expected, atol=1e-5)
    np.testing.assert_allclose(filtered(SIGNALS, wavelet, 3.5, slice(9, 99)), expected[..., 9:99], atol=1e-5)
    around = filtered_round(SIGNALS, np.array([2, 0, 1]), np.array([2, 70, 147]), 2, wavelet, 3.5)
    stretches = expected[:, 2, :, :5], expected[:, 0, :, 68:73], expected[:, 1, :, 145:]
    np.testing.assert_allclose(around, np.stack(stretches, axis=1), atol=1e-5)
    np.testing.assert_allclose(magnitude(expected), np.hypot(*expected), rtol=1e-6)


def test_a_peak_is_the_tallest_within_reach_and_never_an_end_sample():
    rows = SIGNALS[:, 0]
    expected = (rows > 0.5) & (rows == ndimage.maximum_filter1d(rows, 9, mode="nearest"))
    expected[:, [0, -1]] = False
    assert np.array_equal(local_peaks(rows, 0.5, 4), np.nonzero(expected))


def test_marks_widen_within_their_own_row():
    marks = SIGNALS[:, 0] > 1.8
    marks[0, -1] = marks[2, 0] = True
    expected = [np.convolve(row, np.ones(8))[2:-5] > 0 for row in marks]
    assert np.array_equal(widen(marks, 2, 5), expected)


def test_a_sites_unusable_samples_are_bridged_in_all_its_rows():
    unusable, samples = SIGNALS[:, :1] > 0.3, np.arange(SIGNALS.shape[-1])
    expected = [
        [np.interp(samples, samples[kept], row[kept]) for row in rows]
        for rows, (kept,) in zip(SIGNALS, ~unusable, strict=True)
    ]
    np.testing.assert_allclose(bridge(SIGNALS, unusable), expected, atol=1e-6)


def test_the_points_within_a_radius_come_with_their_distances():
    positions_mm = np.random.default_rng(0).uniform(0, 20, (50, 3))
    expected_mm = np.linalg.norm(positions_mm - positions_mm[7], axis=1)
    near, distances_mm = Distances(positions_mm).straight(7, 10)
    assert np.array_equal(near, np.flatnonzero(expected_mm <= 10))
    np.testing.assert_allclose(distances_mm, expected_mm[near])
