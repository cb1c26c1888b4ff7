import subprocess
import sys

import pytest

SCRIPT = """
import sys
from pathlib import Path

from rotorbox.box.analyse.loading import load_pipeline
from rotorbox.box.plan import live_plan
from rotorbox.config.detection import FlowSettings, Settings
from rotorbox.config.schema import Config
from rotorbox.formats.layouts import load_layout

flow = FlowSettings(template=sys.argv[2])
for method in ("flow", "phase"):
    plan = live_plan(Config(detection=Settings(method=method, flow=flow)), Path(), load_layout(sys.argv[1]))
    assert not any(trouble.detail for trouble in load_pipeline(plan))
print(*sys.modules)
"""


@pytest.mark.parametrize("catheter", ["grid16", "basket64"])
def test_no_method_loads_scipys_geometry(tmp_path, catheter):
    # It would take the box's processes over 250 MB.
    template = tmp_path / "template.csv"
    template.write_text("x_mm,y_mm,z_mm,dx,dy\n" + "".join(f"0,0,{z},1,0\n" for z in range(40)))
    loaded = subprocess.check_output([sys.executable, "-c", SCRIPT, catheter, template], text=True).split()
    assert "rotorbox.formats.flow_templates" in loaded
    assert "scipy.spatial" not in loaded
