import numpy as np
import pytest

from rotorbox.studies.complexity.maps import ACTIVITY_CYCLES, CUTS_TRIED, quietest


@pytest.mark.parametrize("count", [0, 1, 5, 40, 400])
@pytest.mark.parametrize("seed", range(4))
def test_a_cut_falls_where_the_fading_activity_is_least(seed, count):
    times_s, cycle_s = np.random.default_rng(seed).uniform(0.81, 1.27, count), 0.2
    instants_s = np.linspace(1.0, 1.08, CUTS_TRIED)
    activity = np.exp(-np.abs(times_s - instants_s[:, None]) / (ACTIVITY_CYCLES * cycle_s)).sum(axis=1)
    assert quietest(times_s, 1.0, 1.08, cycle_s) == pytest.approx(instants_s[activity.argmin()])
