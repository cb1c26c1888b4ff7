import numpy as np
import pytest

from rotorbox.detect.flow import FlowDetector
from rotorbox.detect.template_files import read_template, write_template
from rotorbox.detect.templates import UserTemplate
from rotorbox.errors import InputError
from rotorbox.geometry.surface import surface_of, unit
from rotorbox.settings import FlowSettings, Settings
from support.spirals import LAYOUTS, frames, periodic, plane, sightings

GRID = LAYOUTS["grid16"]
SURFACE = surface_of(GRID)
RIGHTWARDS = "x_mm,y_mm,dx,dy\n" + "".join(f"{x},{y},2.5,0\n" for x, y, _ in GRID.positions_mm)


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "template.csv"
    path.write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize("name", ["star20", "fine", "basket64"])
def test_a_template_survives_its_file(tmp_path, name):
    surface = surface_of(LAYOUTS[name])
    field = unit(surface.tangent(np.random.default_rng(0).normal(size=(len(surface), 3))))
    write_template(UserTemplate(0.5 * field), surface, tmp_path / "t.csv")
    assert read_template(tmp_path / "t.csv", surface).match(field) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("heading", "score"), [(0, 1), (np.pi / 2, 0), (np.pi, -1)])
def test_a_typed_template_scores_the_cosine_of_the_waves_heading(tmp_path, heading, score):
    settings = Settings(flow=FlowSettings(template=str(saved(tmp_path, RIGHTWARDS))))
    detector = FlowDetector(GRID, settings)
    seen = sightings(detector, frames(periodic(plane(GRID.positions_mm, 80, heading)), duration_s=1))
    assert detector.template_scores["user"] == pytest.approx(score, abs=0.02)
    assert not any(seen)


def test_a_spreadsheets_export_reads_the_same(tmp_path):
    text = RIGHTWARDS.replace(",", ";").replace(".", ",").replace("x_mm", "X (mm)")
    template = read_template(saved(tmp_path, text, "utf-16"), SURFACE)
    np.testing.assert_allclose(template.vectors, np.tile([1, 0, 0], (len(SURFACE), 1)), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x_mm,y_mm,dx,dy,template_version\n0,0,1,0,2\n", "line 2: the template is version 2"),
        ("x_mm,y_mm,dx,dy\n90,0,1,0\n", "do not lie on grid16"),
        ("x_mm,y_mm,dx,dy\n0,0,0,0\n", "none of its vectors"),
        ("x_mm,y_mm,dx,dy,dz\n0,0,0,0,1\n", "none of its vectors"),
        ("x_mm,y_mm,dx,dy\n0,0,nan,0\n", "line 2: dx"),
        ("x_mm,y_mm,dx\n0,0,1\n", "no column dy"),
    ],
)
def test_an_unusable_template_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"template\.csv.*{cause}"):
        read_template(saved(tmp_path, text), SURFACE)


def test_a_running_detector_outlives_its_template_file(tmp_path):
    path = saved(tmp_path, RIGHTWARDS)
    settings = Settings(flow=FlowSettings(template=str(path)))
    FlowDetector(GRID, settings)
    path.unlink()
    after_a_gap = FlowDetector(GRID, settings)
    sightings(after_a_gap, frames(periodic(plane(GRID.positions_mm, 80, 0)), duration_s=1))
    assert after_a_gap.template_scores["user"] > 0.95
