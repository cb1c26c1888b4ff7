import numpy as np
import pytest

from rotorbox.detect.activation_clock import ActivationClock
from rotorbox.detect.isochrone_drawing import isochronal_map
from rotorbox.detect.isochrones import wrap
from rotorbox.detect.results import Activations
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.surface import surface_of
from rotorbox.geometry.vectors import unit
from support.spirals import LAYOUTS, plane, spiral

GRID = LAYOUTS["grid64"]
SURFACE = surface_of(GRID)
SPLINE = Interpolation(SURFACE, "spline")
ALL = np.ones(64, dtype=bool)
CYCLE_S = 0.16


def test_vectors_run_round_a_rotor_even_where_the_map_wraps():
    result = isochronal_map(SPLINE, spiral(GRID.positions_mm) % 1 * CYCLE_S, ALL, CYCLE_S, CYCLE_S)
    outside_core = np.linalg.norm(SURFACE.nodes_mm, axis=1) > 4
    circling = unit(np.cross([0, 0, 1], SURFACE.nodes_mm))
    assert (result.directions * circling).sum(axis=1)[outside_core].min() > 0.95
    errors = wrap(result.phase + 2 * np.pi * spiral(SURFACE.nodes_mm))
    assert np.abs(errors[outside_core]).max() < 0.1


def test_a_slow_rhythms_plane_wave_keeps_its_times_and_heading():
    times_s = 5 + plane(GRID.positions_mm, 700, heading=0)
    result = isochronal_map(SPLINE, times_s, ALL, 1.0, 5.1)
    np.testing.assert_allclose(result.age_s, 0.1 - SURFACE.nodes_mm[:, 0] / 700, atol=1e-4)
    assert result.directions[:, 0].min() > 0.99


def test_poor_silent_and_stale_electrodes_leave_the_map():
    times_s, good = 5 + plane(GRID.positions_mm, 700), ALL.copy()
    good[0], times_s[1], times_s[2] = False, np.nan, 4.0
    assert np.flatnonzero(~isochronal_map(SPLINE, times_s, good, CYCLE_S).used).tolist() == [0, 1, 2]


def test_there_is_no_map_without_a_cycle_or_recent_activations():
    assert isochronal_map(SPLINE, np.zeros(64), ALL, np.nan) is None
    assert isochronal_map(SPLINE, np.full(64, np.nan), ALL, CYCLE_S) is None
    assert isochronal_map(SPLINE, np.zeros(64), ALL, CYCLE_S, time_s=1.0) is None


def test_the_cycle_ignores_a_missed_beat_and_poor_electrodes():
    clock, first = ActivationClock(2), np.array([True, False])
    assert np.isnan(clock.cycle_s(first))
    clock.add(Activations(np.array([0, 0, 0, 0, 1, 1]), np.array([0, 0.2, 0.6, 0.8, 0, 0.1])))
    assert clock.cycle_s(first) == pytest.approx(0.2)
    assert clock.latest_s.tolist() == [0.8, 0.1]
