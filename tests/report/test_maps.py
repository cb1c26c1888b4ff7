import numpy as np
import pytest
from matplotlib.quiver import Quiver

from rotorbox.detect.isochrone_drawing import isochronal_map
from rotorbox.geometry.catheters import catheter, grid_positions
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.surface import surface_of
from rotorbox.maps.projection import view_facing, view_of
from rotorbox.report import figures, maps

GRID = catheter("grid16")
UPRIGHT = Layout("upright", GRID.names, grid_positions(4, 4, 4.0)[:, [0, 2, 1]] + 50)


def colour_at(axes, place):
    x, y = place
    for image in axes.images:
        left, right, bottom, top = image.get_extent()
        if left < x < right:
            row, column = ((y - bottom) / (top - bottom), (x - left) / (right - left)) * np.array(maps.PIXELS)
            return tuple(image.get_array()[int(row), int(column)])
    raise AssertionError(f"nothing is painted at {place}")


@pytest.mark.parametrize("layout", [catheter("star20"), catheter("basket64"), UPRIGHT], ids=lambda x: x.name)
def test_each_electrode_lies_on_the_colour_of_its_own_value(layout):
    values = np.random.default_rng(0).random(len(layout))
    values[1] = np.nan
    _, (axes,) = figures.new_figure()
    view = maps.draw_values(axes, layout, values, "DF (Hz)", limits=(0, 1))
    painted = [colour_at(axes, place) for place in view.place(layout.positions_mm)]
    np.testing.assert_array_equal(painted, figures.SEQUENTIAL(values, bytes=True))


@pytest.mark.parametrize("layout", [catheter("basket64"), UPRIGHT], ids=lambda layout: layout.name)
def test_no_view_mirrors_a_rotation(layout):
    corners_mm = layout.positions_mm[layout.triangles]
    faces = [*view_of(layout).faces, *(view_facing(layout, p).faces[0] for p in layout.positions_mm[::5])]
    for face in faces:
        shown = face.shows(layout.positions_mm)[layout.triangles].all(axis=1)
        a, b, c = (face.place(corners_mm[shown, corner]) for corner in range(3))
        assert shown.any()
        assert (np.linalg.det(np.stack([b - a, c - a], axis=1)) > 0).all()


def test_arrows_and_colours_run_from_early_to_late():
    times_s = GRID.positions_mm[:, 0] / 100
    isochrones = isochronal_map(Interpolation(surface_of(GRID), "spline"), times_s, np.ones(16, bool), 0.2)
    _, (axes,) = figures.new_figure()
    maps.draw_isochrones(axes, isochrones)
    (arrows,) = axes.findobj(Quiver)
    assert arrows.U.min() > 0.95
    # 9 mm and 1 mm short of the last electrode to fire: 90 and 10 ms before the end of the cycle.
    assert colour_at(axes, (-3, 0)) == maps.ISOCHRONES(0.55, bytes=True)
    assert colour_at(axes, (5, 0)) == maps.ISOCHRONES(0.95, bytes=True)


def test_thinning_a_long_trace_keeps_its_spike_and_its_gap():
    values = np.zeros((100_000, 1))
    values[12_345], values[50_000:60_000] = 1, np.nan
    _, (axes,) = figures.new_figure()
    figures.draw_traces(axes, np.arange(100_000) / 1000, values, ["E1"])
    times_s, levels = axes.lines[0].get_data()
    assert len(times_s) <= figures.MAX_TRACE_POINTS
    assert times_s[np.nanargmax(levels)] == pytest.approx(12.345, abs=0.07)
    assert np.isnan(levels[(times_s > 50) & (times_s < 59.9)]).all()


@pytest.mark.parametrize("own_scale", [False, True])
def test_the_scale_bar_is_as_tall_as_it_says(own_scale):
    _, (axes,) = figures.new_figure()
    figures.draw_traces(axes, np.arange(3.0), np.array([[0], [3.7], [0]]), ["E1"], own_scale=own_scale)
    trace, bar = (np.ptp(line.get_ydata()) for line in axes.lines)
    assert axes.texts[0].get_text() == f"{round(3.7 * bar / trace, 6):g} mV"
