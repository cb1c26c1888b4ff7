"""Each equation against a case worked out on paper."""

import numpy as np
import pytest

from rotorbox.studies.stability.metrics import (
    METRICS,
    change_metrics,
    frequency_metrics,
    mode_hz,
    rotor_metrics,
)

FIRST_HZ = np.array([4.0, 5.0, 5.0, 6.0, 8.0])
LATER_HZ = np.array([4.5, 7.0, 4.0, 7.0, 6.0])  # Changes of 0.5, 2, 1, 1 and 2 Hz.
FIRST_SAMPLES = np.array([100.0, 50, 0, 0, 0, 0])  # One rotor, on two sites.
LATER_SAMPLES = np.array([40.0, 0, 30, 20, 10, 10])  # Five rotors, on five sites.

ON_PAPER = {
    "df_changed_ratio": 4 / 5,  # Exactly 0.5 Hz is not more than 0.5 Hz.
    "df_mean_difference_hz": 6.5 / 5,
    "df_normalised_difference": (0.5 / 4 + 2 / 5 + 1 / 5 + 1 / 6 + 2 / 8) / 5,
    "hdf_difference_hz": (6 + 0.8 * 2) - 7,
    "df_difference_of_medians_hz": 6 - 5,
    "df_difference_of_modes_hz": 7 - 5,
    "df_difference_of_means_hz": 5.7 - 5.6,
    "rotor_site_count_difference": 5 - 2,
    "rotor_site_map_difference": 1 + 4,
    "rotor_count_difference": 5 - 1,
    "rotor_density_difference": 60 + 50 + 30 + 20 + 10 + 10,
    "rotor_site_count_difference_normalised": 3 / 2,
    "rotor_site_map_difference_normalised": 5 / 2,
    "rotor_count_difference_normalised": 4 / 2,
    "rotor_density_difference_normalised": 180 / 2,
    "rotor_density_per_site_count": 180 / 3,
    "rotor_density_per_site_map": 180 / 5,
    "rotor_density_per_rotor_count": 180 / 4,
}


@pytest.mark.parametrize("key", METRICS)
def test_equation_matches_the_case_on_paper(key):
    values = frequency_metrics(FIRST_HZ, LATER_HZ) | rotor_metrics(FIRST_SAMPLES, LATER_SAMPLES, 1, 5)
    assert values[key] == pytest.approx(ON_PAPER[key])


def test_a_signal_missing_from_either_window_is_left_out_of_both():
    padded = frequency_metrics(np.append(FIRST_HZ, [np.nan, 14]), np.append(LATER_HZ, [14, np.nan]))
    assert padded == frequency_metrics(FIRST_HZ, LATER_HZ)


def test_no_common_signal_gives_no_value():
    assert np.isnan(list(frequency_metrics(np.array([5, np.nan]), np.array([np.nan, 5])).values())).all()


def test_a_ratio_with_nothing_below_the_line_is_not_zero():
    values = rotor_metrics(np.zeros(3), np.zeros(3), 0, 0)
    assert list(values.values())[:4] == [0, 0, 0, 0]
    assert np.isnan(list(values.values())[4:]).all()


def test_the_mode_gathers_values_that_nearly_tie():
    assert mode_hz(np.array([4.0, 4.0, 6.98, 7.0, 7.03, 9.0])) == 7.0


def test_several_later_windows_give_the_mean_over_those_that_can_be_compared():
    later_hz = np.array([[5.0, 7.0], [np.nan, 6.2], [np.nan, np.nan]])
    assert change_metrics(np.array([5.0, 6.0]), later_hz) == pytest.approx(
        {"df_changed_ratio": (1 / 2 + 0) / 2, "df_mean_difference_hz": (1 / 2 + 0.2) / 2}
    )
