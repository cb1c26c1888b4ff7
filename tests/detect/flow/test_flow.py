from typing import get_args

import numpy as np
import pytest

from rotorbox.config.detection import FlowSettings, Interpolator, Settings
from rotorbox.detect.flow.detector import FlowDetector
from rotorbox.detect.flow.field import ITERATIONS, horn_schunck, mesh_of, wrapped_gradient
from rotorbox.detect.flow.templates import sliding_templates
from rotorbox.detect.isochrones import IsochronalMap
from rotorbox.geometry.surface import Surface, surface_of
from rotorbox.geometry.vectors import unit
from support.spirals import LAYOUTS, focus, frames, periodic, plane, sightings, spiral

GRID = LAYOUTS["grid64"]


def watch(layout, cycles, **settings):
    detector = FlowDetector(layout, Settings(flow=FlowSettings(**settings)))
    return detector, sightings(detector, frames(periodic(cycles), duration_s=1.2))


def test_the_compiled_flow_equals_horn_and_schuncks_iteration():
    surface = Surface(LAYOUTS["grid16"], nodes=60)
    random = np.random.default_rng(0)
    gradient, change = (
        surface.tangent(random.normal(size=(len(surface), 3))),
        random.normal(size=len(surface)),
    )
    joined = np.zeros((len(surface), len(surface)))
    joined[tuple(surface.edges.T)] = joined[tuple(surface.edges.T[::-1])] = 1
    squares, flow = (gradient**2).sum(axis=1), np.zeros_like(gradient)
    for _ in range(ITERATIONS):
        mean = joined @ flow / joined.sum(axis=1, keepdims=True)
        error = (gradient * mean).sum(axis=1) + change
        flow = mean - gradient * (error / (0.1 * squares.mean() + squares))[:, None]
    np.testing.assert_allclose(horn_schunck(mesh_of(surface), gradient, change, 0.1), flow, atol=1e-9)


@pytest.mark.parametrize("name", ["star20", "basket64"])
def test_the_compiled_gradient_equals_the_maps_own(name):
    surface = surface_of(LAYOUTS[name])
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, len(surface))
    used = np.ones(len(surface.layout), dtype=bool)
    expected = IsochronalMap(surface, 0, 1, used, np.zeros(len(used)), phase).phase_gradient
    np.testing.assert_allclose(wrapped_gradient(mesh_of(surface), phase), expected, atol=1e-9)


def test_the_compiled_planar_and_focal_matches_equal_their_definitions():
    surface = surface_of(LAYOUTS["basket64"])
    field, templates = np.random.default_rng(0).normal(0.3, 1, (len(surface), 3)), sliding_templates(surface)
    heading = unit(surface.tangent(np.broadcast_to(field.mean(axis=0), field.shape)))
    assert templates.planar(field) == pytest.approx((field * heading).sum() / len(field))
    np.testing.assert_allclose(templates.focal(field), templates.rotational(np.cross(surface.normals, field)))


def test_the_flow_of_a_moving_ramp_is_its_velocity():
    surface = surface_of(GRID)
    gradient = np.tile([-0.2, 0, 0], (len(surface), 1))
    flow = horn_schunck(mesh_of(surface), gradient, np.full(len(surface), 0.6), 0.1)
    np.testing.assert_allclose(flow, np.tile([3, 0, 0], (len(surface), 1)), atol=1e-3)


@pytest.mark.parametrize("interpolator", get_args(Interpolator))
def test_every_interpolator_finds_a_rotor(interpolator):
    _, seen = watch(GRID, spiral(GRID.positions_mm, (4, -3), -1, 80), interpolator=interpolator)
    assert [(s.direction, s.may_alarm) for s in seen[-1]] == [("cw", True)]


@pytest.mark.parametrize(
    ("name", "cycles"),
    [
        ("rotational", spiral(GRID.positions_mm, (1, 1), 1, 100)),
        ("planar", plane(GRID.positions_mm, 60)),
        ("focal", focus(GRID.positions_mm, (2, -1, 0), 60)),
    ],
)
def test_each_pattern_matches_its_own_template_best(name, cycles):
    scores = watch(GRID, cycles)[0].template_scores
    assert scores.pop(name) > 0.9
    assert max(scores.values()) < 0.6


@pytest.mark.parametrize("cycles", [plane(GRID.positions_mm, 40), focus(GRID.positions_mm, (9, 2, 0), 40)])
def test_planar_and_focal_waves_are_not_rotors_however_low_the_thresholds(cycles):
    assert not any(watch(GRID, cycles, upper_threshold=0.01, lower_threshold=-0.01)[1])


@pytest.mark.parametrize(("sense", "found"), [(1, False), (-1, True)])
def test_each_threshold_governs_its_own_direction(sense, found):
    _, seen = watch(GRID, spiral(GRID.positions_mm, (1, 1), sense, 50), upper_threshold=1.0)
    assert any(sighting.may_alarm for sighting in seen[-1]) == found


def test_nothing_is_sighted_until_the_window_is_full():
    cycles = spiral(GRID.positions_mm, (1, 1))
    short, long = (watch(GRID, cycles, window_turns=turns)[1] for turns in (1, 4))
    steps_later = sum(map(bool, short)) - sum(map(bool, long))
    assert steps_later * 0.04 == pytest.approx(3 / 6, abs=0.05)
