import numpy as np
import pytest

from rotorbox.api.pipelines import open_pipeline
from rotorbox.box.analyse.synthetic_rotor import synthetic_rotor
from rotorbox.channels import MV_PER_COUNT, Channel
from rotorbox.config.detection import FlowSettings, Settings
from rotorbox.detect.flow.detector import FlowDetector
from rotorbox.detect.flow.templates import UserTemplate
from rotorbox.errors import InputError
from rotorbox.formats.flow_templates import read_template, write_template
from rotorbox.geometry.surface import surface_of
from rotorbox.geometry.vectors import unit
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
    detector = FlowDetector(GRID, Settings(), read_template(saved(tmp_path, RIGHTWARDS), SURFACE))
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


def test_a_running_pipeline_outlives_its_template_file(tmp_path):
    path = saved(tmp_path, RIGHTWARDS)
    channels = [Channel(name) for name in GRID.names]
    settings = Settings(method="flow", flow=FlowSettings(template=str(path)))
    pipeline = open_pipeline(channels, 1000, GRID, settings)
    path.unlink()
    counts = synthetic_rotor(channels, GRID, 1000, MV_PER_COUNT, 4.0)
    valid = np.ones(counts.shape, dtype=bool)
    valid[500:1000] = False
    assert "user" in pipeline.push(counts, valid)[-1].template_scores


def test_a_template_that_was_named_but_not_read_is_never_ignored():
    with pytest.raises(ValueError, match="not read"):
        FlowDetector(GRID, Settings(flow=FlowSettings(template="template.csv")))
