from typing import get_args

import numpy as np
import pytest

from rotorbox.config.detection import Interpolator
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.polyharmonic import Spline
from rotorbox.geometry.surface import surface_of
from support.spirals import LAYOUTS

METHODS = get_args(Interpolator)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["star20", "fine", "bent", "basket64"])
def test_a_smooth_field_is_recovered_without_reading_poor_electrodes(name, method):
    surface = surface_of(LAYOUTS[name])
    values = surface.layout.positions_mm[:, 0].copy()
    good = np.arange(len(values)) % 9 != 2
    values[~good] = np.nan
    errors = Interpolation(surface, method)(values, good) - surface.nodes_mm[:, 0]
    allowed = 0.35 if method in ("idw", "nearest") else 0.06
    assert np.abs(errors).mean() < allowed * surface.layout.spacing_mm


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["grid16", "basket64"])
@pytest.mark.parametrize("kept", [1, 2, 4, 9])
def test_a_constant_survives_however_few_or_collinear_the_good_electrodes(name, method, kept):
    surface = surface_of(LAYOUTS[name])
    good = np.arange(len(surface.layout)) < kept
    result = Interpolation(surface, method)(np.full((2, len(good)), 3 - 2j), good)
    assert result.shape == (2, len(surface))
    assert np.isfinite(result).all()
    np.testing.assert_allclose(result, 3 - 2j, atol=1e-5)


@pytest.mark.parametrize("name", ["grid16", "star20", "basket64"])
@pytest.mark.parametrize("kept", [3, 4, 9, 16])
def test_the_spline_is_the_one_through_the_good_electrodes_alone(name, kept):
    surface = surface_of(LAYOUTS[name])
    layout, good = surface.layout, np.arange(len(surface.layout)) < kept
    axes = np.eye(3) if layout.closed else layout.plane[:2].T
    expected = Spline(layout.positions_mm[good] @ axes, 2).weights(surface.nodes_mm @ axes)
    np.testing.assert_allclose(Interpolation(surface, "spline").weights(good), expected, atol=1e-7)


def test_angles_are_those_of_the_interpolated_phasors():
    interpolation, random = Interpolation(surface_of(LAYOUTS["grid16"])), np.random.default_rng(0)
    good = np.arange(16) % 5 != 2
    phase, sizes = np.where(good, random.uniform(-9, 9, 16), np.nan), random.uniform(0.5, 2, 16)
    for given, lengths in ((None, 1), (sizes, sizes)):
        expected = np.angle(interpolation(lengths * np.exp(1j * phase), good)) % (2 * np.pi)
        np.testing.assert_allclose(interpolation.angles(phase, good, given), expected, atol=1e-9)


def test_an_angle_comes_back_as_it_went_in_all_round_the_circle():
    interpolation, good = Interpolation(surface_of(LAYOUTS["grid16"])), np.ones(16, dtype=bool)
    for angle in np.linspace(0, 2 * np.pi, 160, endpoint=False):
        np.testing.assert_allclose(interpolation.angles(np.full(16, angle), good), angle, rtol=0, atol=1e-10)
    assert not interpolation.angles(np.zeros(16), good, np.zeros(16)).any()


@pytest.mark.parametrize("method", ["spline", "cubic"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_stand_ins_for_scattered_poor_electrodes_give_the_same_spline(name, method):
    surface, random = surface_of(LAYOUTS[name]), np.random.default_rng(0)
    layout, order = surface.layout, {"spline": 2, "cubic": 3}[method]
    axes = np.eye(3) if layout.closed else layout.plane[:2].T
    for share in (0.3, 0.5, 0.9, 1):
        good = random.permutation(len(layout)) < share * len(layout)
        expected = Spline(layout.positions_mm[good] @ axes, order).weights(surface.nodes_mm @ axes)
        np.testing.assert_allclose(Interpolation(surface, method).weights(good), expected, atol=1e-7)


def test_inverse_distance_weights_fall_with_the_fourth_power():
    surface = surface_of(LAYOUTS["grid16"])
    weights = Interpolation(surface, "idw").weights(np.ones(16, dtype=bool))[100]
    products = weights * surface.electrode_distances_mm[100] ** 4
    np.testing.assert_allclose(products, products[0])


def test_a_good_set_that_comes_back_is_not_weighted_again_and_old_ones_are_forgotten():
    interpolation = Interpolation(surface_of(LAYOUTS["grid16"]))
    sets = ~np.eye(16, dtype=bool)
    first = interpolation.weights(sets[0])
    interpolation.weights(sets[1])
    assert interpolation.weights(sets[0]) is first
    for good in sets[1:]:
        interpolation.weights(good)
    assert interpolation.weights(sets[0]) is not first
