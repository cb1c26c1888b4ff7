import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorbox.dsp.history import History


@given(st.lists(st.integers(0, 7), max_size=30))
def test_the_newest_rows_are_kept_in_order(sizes):
    history, everything = History(7, (), np.int64), [0] * 7
    for size in sizes:
        rows = np.arange(size) + len(everything)
        history.append(rows)
        everything += rows.tolist()
        assert history.latest(7).tolist() == everything[-7:]


@pytest.mark.parametrize(("start", "stop"), [(-3, 0), (3, 6)])
def test_forgotten_and_future_rows_are_refused(start, stop):
    history = History(7, (), np.int64)
    history.append(np.arange(5))
    with pytest.raises(IndexError):
        history.span(start, stop)
