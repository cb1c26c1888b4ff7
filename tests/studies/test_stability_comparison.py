import numpy as np
import pytest

from rotorbox.studies.stability.comparison import Visit, assess
from rotorbox.studies.stability.episodes import GATED, UNGATED
from support.studies import episode

MEAN = "df_mean_difference_hz"


def drifting(windows, hz_per_window=0.1):
    return episode(5 + hz_per_window * np.arange(windows)[:, None] * np.ones(3))


def value(visits, term, key=MEAN, gate=UNGATED):
    return assess(visits).terms[term][gate].values[key]


@pytest.mark.parametrize(("windows", "expected_hz"), [(31, 2.5), (23, 2.1), (21, 2.0)])
def test_short_term_averages_the_windows_that_start_8_to_12_s_in(windows, expected_hz):
    assert value([Visit(drifting(windows))], "short_term") == pytest.approx(expected_hz)


def test_short_term_is_the_mean_over_the_episodes_that_are_long_enough():
    visits = [Visit(drifting(31)), Visit(drifting(31, 0.02)), Visit(drifting(20))]
    assert value(visits, "short_term") == pytest.approx((2.5 + 0.5) / 2)


def test_a_short_episode_says_so():
    values, reasons = assess([Visit(drifting(20))]).terms["short_term"][UNGATED]
    assert np.isnan(list(values.values())).all()
    assert set(reasons.values()) == {"too short: 11.6 s, where 12 s are needed"}


def test_long_term_is_the_least_over_pairs_five_minutes_apart_in_one_atrium():
    visits = [
        Visit(episode([5.0, 5.0]), 0, "la"),
        Visit(episode([5.0, 5.0]), 299, "la"),
        Visit(episode([5.1, 5.1]), 900, "ra"),
        Visit(episode([7.0, 7.0]), 300, "la"),
        Visit(episode([5.5, 5.5]), 700, "la"),
    ]
    assert len(assess(visits).pairs) == 4
    assert value(visits, "long_term") == pytest.approx(0.5)


def test_electrodes_are_matched_by_position_and_not_by_name():
    first = episode([4.0, 6.0, 8.0], x_mm=[0, 10, 20], density=[90, 0, 0])
    turned = episode([8.0, 6.0, 4.0], x_mm=[21, 11, 1], density=[0, 0, 70])
    visits = [Visit(first), Visit(turned)]
    assert value(visits, "long_term") == 0
    assert value(visits, "long_term", "rotor_density_difference") == 20
    assert assess(visits).pairs[0].match_mm == 1


def test_the_gate_drops_an_electrode_that_is_poor_in_either_episode():
    visits = [Visit(episode([5.0, 5.0, 5.0])), Visit(episode([5.0, 5.2, 11.0], good=[True, True, False]))]
    assert value(visits, "long_term") == pytest.approx(6.2 / 3)
    assert value(visits, "long_term", gate=GATED) == pytest.approx(0.1)


def test_every_missing_value_has_a_reason_and_no_other_has():
    stability = assess([Visit(episode(np.full((31, 3), 5.0), good=False, density=0))] * 2)
    for values, reasons in (result for term in stability.terms.values() for result in term):
        assert {key for key, value in values.items() if np.isnan(value)} == set(reasons)
        assert reasons["rotor_density_per_site_map"] == "zero divisor: no site gained or lost a rotor"
