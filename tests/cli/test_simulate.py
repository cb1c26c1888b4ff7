import json

import pytest

from rotorbox.formats.layouts import write_layout
from rotorbox.geometry.catheters import catheter
from support.commands import rotorbox


def test_analyze_finds_the_rotor_that_simulate_wrote(tmp_path):
    options = "--pattern", "anchored", "--duration", 3, "--cycle", 7, "--direction", "cw"
    paths = rotorbox("simulate", tmp_path / "case", *options, "--json").json()
    (true,) = json.loads((tmp_path / "case.truth.json").read_text())["rotors"]
    (found,) = rotorbox("analyze", paths["recording"], "--layout", paths["layout"], "--json").json()["rotors"]
    assert found["direction"] == true["direction"] == "cw"
    assert found["turns_per_second"] == pytest.approx(true["turns_per_second"], abs=0.2)
    header = (tmp_path / "case.hea").read_text().splitlines()
    assert (header[0], header[-1].split()[1], header[-1].split()[-1]) == ("case 21 1000 3000", "16", "II")


def test_the_layout_that_was_read_is_never_overwritten(tmp_path):
    layout = tmp_path / "case.layout.csv"
    write_layout(catheter("grid16"), layout)
    outcome = rotorbox("simulate", tmp_path / "case.hea", "--layout", layout)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [layout])
    assert "is an input" in outcome.stderr


@pytest.mark.parametrize("name", ["case.xyz", "nowhere/case.hea"])
def test_an_output_that_cannot_be_written_leaves_nothing_behind(tmp_path, name):
    outcome = rotorbox("simulate", tmp_path / name, "--pattern", "silent", "--duration", 0.5)
    assert (outcome.status, outcome.stderr.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
