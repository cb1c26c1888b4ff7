import numba
import numpy as np
import pytest

from rotorbox.dsp import ordering

# Compiled, as the kernels have them.
ranked, select, sort_columns, upper_median = map(
    numba.njit, (ordering.ranked, ordering.select, ordering.sort_columns, ordering.upper_median)
)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 161])
@pytest.mark.parametrize("levels", [1, 3, 1000])
def test_the_upper_median_ignores_what_lies_past_the_count_and_copes_with_ties(count, levels):
    for values in np.random.default_rng(count).integers(levels, size=(20, count + 2)).astype(float):
        assert upper_median(values.copy(), count) == np.sort(values[:count])[count // 2]


def test_a_value_of_any_rank_is_selected():
    values = np.random.default_rng(0).integers(12, size=30).astype(float)
    assert [select(values.copy(), 30, rank) for rank in range(30)] == sorted(values)


def test_ties_do_not_make_selection_quadratic():
    class Counted(float):
        comparisons = 0

        def __lt__(self, other):
            Counted.comparisons += 1
            return super().__lt__(other)

    assert ordering.select([Counted(7)] * 1000, 1000, 500) == 7
    assert Counted.comparisons < 4000


def test_members_are_ranked_by_their_keys_and_ties_keep_their_order():
    keys = np.array([2.0, 0.0, 1.0, 0.0, -5.0])
    assert ranked(keys, np.array([3, 0, 2, 1])).tolist() == [3, 1, 2, 0]


def test_unknown_keys_are_ranked_last_and_no_member_is_lost():
    keys = np.array([np.nan, 1.0, np.nan, 0.0])
    assert ranked(keys, np.arange(4)).tolist() == [3, 1, 0, 2]


def test_every_column_is_sorted_with_infinity_last():
    table = np.random.default_rng(0).choice([-1.0, 0.5, 2.0, 3.0, np.inf], size=(12, 21))
    expected = np.sort(table, axis=0)
    sort_columns(table)
    np.testing.assert_array_equal(table, expected)


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("count", [1, 2, 7, 200])
def test_the_quantile_is_numpys_and_leaves_its_input_alone(count, share):
    values = np.insert(np.random.default_rng(count).normal(size=count).round(1), [0, count // 2], np.nan)
    before = values.copy()
    assert ordering.nanquantile(values, share) == pytest.approx(np.nanquantile(values, share))
    np.testing.assert_equal(values, before)
    assert np.isnan(ordering.nanquantile(values[:1], share))
