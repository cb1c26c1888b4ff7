import numpy as np
import pytest
from scipy.spatial import ConvexHull

from rotorbox.geometry.surface import Surface, surface_of
from rotorbox.geometry.vectors import unit
from support.spirals import LAYOUTS, layout_of


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_mesh_is_one_piece_without_holes_and_passes_by_every_electrode(name):
    surface = surface_of(LAYOUTS[name])
    euler = len(surface) - len(surface.edges) + len(surface.triangles)
    assert euler == (2 if name == "basket64" else 1)
    assert surface.electrode_distances_mm.min(axis=0).max() < surface.pitch_mm
    assert surface.pitch_mm < surface.layout.spacing_mm / 2.5
    assert ((surface.normals * surface.layout.normals(surface.nodes_mm)).sum(axis=1) > 0.5).all()


@pytest.mark.parametrize("name", ["star20", "fine", "basket64"])
def test_the_gradient_of_a_ramp_is_its_tangent_part(name):
    surface = surface_of(LAYOUTS[name])
    slope = np.array([0.3, -0.5, 0.2])
    expected = surface.tangent(np.tile(slope, (len(surface), 1)))
    np.testing.assert_allclose(surface.gradient(surface.rises(surface.nodes_mm @ slope)), expected, atol=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_any_scatter_of_electrodes_in_any_pose_gets_a_usable_mesh(seed):
    random = np.random.default_rng(seed)
    flat = random.uniform(-1, 1, (3 + 4 * seed, 3)) * [20, 2 + 3 * seed, 0]
    pose = np.linalg.qr(random.normal(size=(3, 3)))[0]
    surface = Surface(layout_of(flat @ pose + 300))
    np.testing.assert_allclose((surface.nodes_mm - 300) @ pose[2], 0, atol=1e-6)
    assert np.isfinite(surface.gradient(np.ones(surface.neighbours.shape))).all()
    assert (surface.neighbours < len(surface)).sum(axis=1).min() >= 2


def test_a_real_baskets_mesh_follows_its_bent_splines(shared):
    path = shared / "recordings/basket-af/layout.csv"
    surface = Surface(layout_of(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))))
    assert len(surface) == 1026
    assert surface.electrode_distances_mm.min(axis=0).max() < surface.pitch_mm


def test_a_shells_triangles_are_the_faces_of_qhulls_hull():
    surface = surface_of(LAYOUTS["basket64"])
    expected = ConvexHull(unit(surface.nodes_mm - surface.layout.centre_mm)).simplices
    assert sorted(map(sorted, surface.triangles.tolist())) == sorted(map(sorted, expected.tolist()))


@pytest.mark.parametrize("seed", range(12))
def test_a_sheets_triangles_tile_qhulls_hull_of_the_electrodes(seed):
    random = np.random.default_rng(seed)
    grid = LAYOUTS["grid16"].positions_mm
    flat = grid if seed % 2 else random.uniform(-1, 1, (3 + 5 * seed, 3)) * [20, 2 + 2 * seed, 0]
    pose = np.linalg.qr(random.normal(size=(3, 3)))[0]
    surface = Surface(layout_of((flat @ pose).round(9 - seed // 2)))
    a, b, c = surface.nodes_mm[surface.triangles].transpose(1, 0, 2)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert area == pytest.approx(ConvexHull(flat[:, :2]).volume, rel=1e-3)
    assert len(surface) - len(surface.edges) + len(surface.triangles) == 1
