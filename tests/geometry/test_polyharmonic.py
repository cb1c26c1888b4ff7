import numpy as np
import pytest

from rotorbox.geometry.polyharmonic import Spline


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("apart", [0, 1e-9, 1e-6, 1e-4, 1e-2])
@pytest.mark.parametrize("unknown", [[0], [0, 7], [7], [0, 1, 7]])
def test_stand_ins_are_right_where_two_sites_all_but_coincide(unknown, apart, order):
    sites = np.random.default_rng(0).uniform(-10, 10, (20, 2))
    sites[0] = sites[1] + apart
    known, values = ~np.isin(np.arange(20), unknown), np.sin(sites[:, 0] / 5) + sites[:, 1] / 10
    expected = Spline(sites[known], order).weights(sites[~known]) @ values[known]
    np.testing.assert_allclose(Spline(sites, order).stand_ins(known) @ values[known], expected, atol=1e-4)
