import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rotorbox.errors import InputError
from rotorbox.formats.layouts import load_layout
from rotorbox.geometry.catheters import catheter, grid_positions
from rotorbox.geometry.layout import Layout


def layout_of(positions):
    return Layout("test", tuple(f"E{i}" for i in range(len(positions))), np.asarray(positions, dtype=float))


@pytest.mark.parametrize(
    ("name", "count", "closed"),
    [("star20", 20, False), ("grid16", 16, False), ("grid64", 64, False), ("basket64", 64, True)],
)
def test_every_electrode_of_a_catheter_is_in_a_triangle_that_faces_the_viewer(name, count, closed):
    layout = catheter(name)
    a, b, c = layout.positions_mm[layout.triangles].transpose(1, 0, 2)
    towards = a + b + c if closed else [0, 0, 1]
    assert (len(layout), layout.closed) == (count, closed)
    assert set(layout.triangles.ravel()) == set(range(count))
    assert ((np.cross(b - a, c - a) * towards).sum(axis=1) > 0).all()


@pytest.mark.parametrize("degrees", [0, 30, 89, 180])
def test_a_tilted_sheet_is_seen_from_plus_z(degrees):
    layout = layout_of(Rotation.from_euler("x", degrees, degrees=True).apply(grid_positions(4, 4, 3)))
    assert layout.plane[2, 2] > 0
    assert np.linalg.det(layout.plane) == pytest.approx(1)


def test_a_bent_sheet_is_not_closed():
    positions = grid_positions(8, 8, 4)
    positions[:, 2] = (positions[:, :2] ** 2).sum(axis=1) / 25
    assert not layout_of(positions).closed


def test_the_real_basket_is_closed(shared):
    layout = load_layout(shared / "recordings/basket-af/layout.csv")
    assert layout.closed
    assert len(layout.triangles) == 2 * 64 - 4


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ([[0, 0, 0], [1, 0, 0]], "3 or more"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 0, 0]], "E1 and E3 have the same position"),
        ([[0, 0, 0], [1, 1, 1], [2, 2, 2], [5, 5, 5]], "straight line"),
        ([[0, 0, 0], [1, 0, 0], [0, np.nan, 0]], "finite"),
    ],
)
def test_an_unusable_layout_is_named(positions, cause):
    with pytest.raises(InputError, match=cause):
        layout_of(positions)


def test_too_few_good_electrodes_make_no_triangle():
    one_row = np.arange(16) < 4
    assert len(catheter("grid16").triangulate(one_row)) == 0
