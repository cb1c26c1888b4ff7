from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from rotorbox.studies.cohort.statistics import cliffs_delta, holm, median_shift, rank_sum_p, summarise


def test_two_separate_groups_of_three_have_p_two_in_twenty():
    assert rank_sum_p(np.array([1.0, 2, 3]), np.array([4.0, 5, 6])) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("sizes", "method"), [((1, 4), "exact"), ((11, 12), "exact"), ((60, 70), "asymptotic")]
)
def test_p_agrees_with_scipy(sizes, method):
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, sizes[0]), rng.normal(0.6, 1, sizes[1])
    assert rank_sum_p(first, second) == pytest.approx(stats.mannwhitneyu(first, second, method=method).pvalue)


def test_ties_are_counted_exactly():
    pooled = np.array([0.0, 0, 0, 1, 0, 1, 2, 2, 3])
    ranks = stats.rankdata(pooled)
    sums = np.array([sum(chosen) for chosen in combinations(ranks, 4)])
    assert rank_sum_p(pooled[:4], pooled[4:]) == pytest.approx(2 * np.mean(sums <= ranks[:4].sum()))
    assert rank_sum_p(np.zeros(3), np.zeros(4)) == 1


def test_effect_sizes_on_paper():
    first, second = np.array([1.0, 3]), np.array([2.0, 3, 7])  # Differences: 1, 2, 6, -1, 0, 4.
    assert cliffs_delta(first, second) == (4 - 1) / 6
    assert median_shift(first, second) == 1.5


def test_holm_steps_down_and_skips_what_was_not_tested():
    np.testing.assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03])), [0.06, np.nan, 0.03, 0.06])


def test_one_patient_has_no_standard_deviation():
    assert summarise("a", np.array([1.0, 2, 6])).sd == pytest.approx(np.sqrt(7))
    assert np.isnan(summarise("a", np.array([1.0])).sd)
