import csv

import numpy as np
import pytest

from rotorbox.formats.layouts import write_layout
from rotorbox.geometry.layout import Layout
from rotorbox.sim.torso import vest
from support.commands import rotorbox
from support.episodes import episode
from support.pages import read_page
from support.studies import GRID, cycles, electrograms, save

MEAN = "df_mean_difference_hz"


def test_a_step_of_one_hertz_is_measured_in_a_record_of_exactly_12_s(tmp_path):
    record = save(tmp_path / "step.hea", electrograms(cycles(12, 6, 7)))
    table, page = tmp_path / "out.csv", tmp_path / "out.html"
    found = rotorbox(
        "stability", record, "--layout", "grid16", "--json", "--csv", table, "--report", page
    ).json()
    assert found["short_term"][MEAN] == pytest.approx(1, abs=0.03)
    assert found["short_term"]["df_normalised_difference"] == pytest.approx(1 / 6, abs=0.01)
    assert found["short_term"]["df_changed_ratio"] == 1
    assert found["short_term"]["rotor_count_difference"] == 0
    assert found["short_term"]["rotor_count_difference_normalised"] == 0
    assert found["long_term"][MEAN] is None
    assert "5 min apart" in found["unavailable"]["long_term"][MEAN]
    rows = {(r["term"], r["gated"], r["metric"]): r for r in csv.DictReader(table.read_text().splitlines())}
    assert float(rows["short_term", "False", MEAN]["value"]) == found["short_term"][MEAN]
    assert rows["long_term", "True", MEAN]["value"] == ""
    assert f"{found['short_term'][MEAN]:.2f} Hz over 8-12 s" in read_page(page).text


def test_a_rotor_that_ends_between_episodes_is_counted_in_samples(tmp_path):
    rotor = save(tmp_path / "rotor.hea", electrograms(cycles(4, 6)))
    planar = save(tmp_path / "planar.hea", electrograms(cycles(4, 5), rotating=False))
    outcome = rotorbox("stability", rotor, planar, "--layout", "grid16", "--json")
    found = outcome.json()
    assert found["long_term"][MEAN] == pytest.approx(1, abs=0.05)
    assert found["long_term"]["rotor_count_difference"] == 1
    assert found["long_term"]["rotor_density_difference"] == pytest.approx(2000, rel=0.1)
    assert found["short_term"][MEAN] is None
    assert "too short: 4 s" in outcome.stderr


def test_each_recording_may_have_its_own_layout_and_time(tmp_path):
    rates_hz = np.where(GRID.positions_mm[:, 0] < 0, 5.0, 7.0)
    first = save(tmp_path / "a.hea", electrograms(cycles(4, rates_hz), rotating=False))
    later = save(tmp_path / "b.hea", electrograms(cycles(4, 12 - rates_hz), rotating=False))
    write_layout(Layout("turned", GRID.names, -GRID.positions_mm), tmp_path / "turned.csv")
    arguments = "stability", first, later, "--layout", "grid16", "--layout", tmp_path / "turned.csv", "--json"
    assert rotorbox(*arguments, "--times", "0,300").json()["long_term"][MEAN] < 0.03
    assert rotorbox(*arguments, "--times", "0,299").json()["long_term"][MEAN] is None


def test_the_gate_leaves_out_a_noisy_electrode(tmp_path):
    made = episode("anchored", "grid16", duration_s=12.0, rate_hz=500).recording
    values = made.read()
    values[:, 5] = np.random.default_rng(1).normal(0, 0.3, len(values))
    record = save(tmp_path / "noisy.hea", values, [channel.name for channel in made.channels])
    found = rotorbox("stability", record, "--layout", "grid16", "--json").json()
    assert "E6" in found["episodes"][0]["poor"]
    assert found["gated"]["short_term"][MEAN] < found["short_term"][MEAN]


def test_a_gap_in_the_first_window_is_not_taken_for_a_change(tmp_path):
    values = electrograms(cycles(12, 6))
    values[500:1500] = np.nan
    found = rotorbox("stability", save(tmp_path / "gap.hea", values), "--json").json()
    assert found["short_term"][MEAN] is None
    assert "no signal" in found["unavailable"]["short_term"][MEAN]


def test_surface_leads_change_at_a_tenth_of_a_hertz(tmp_path):
    layout = vest()
    values = np.sin(2 * np.pi * cycles(12, 6, 6.3) + np.arange(30))
    values[:, 0] = np.random.default_rng(0).normal(0, 1, len(values))
    write_layout(layout, tmp_path / "vest.csv")
    record = save(tmp_path / "vest.hea", values, layout.names)
    found = rotorbox(
        "stability", record, "--source", "surface", "--layout", tmp_path / "vest.csv", "--json"
    ).json()
    assert found["gated"]["short_term"][MEAN] == pytest.approx(0.3, abs=0.03)
    assert found["gated"]["short_term"]["df_changed_ratio"] == 1
    assert found["episodes"][0]["poor"] == ["T1"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--times", "0,400"], "2 are given for 1"),
        (["--times", "noon"], "not a list of numbers"),
        (["--csv", "a.dat"], "is an input"),
        (["--csv", "x", "--report", "x"], "two outputs"),
        (["--report", "absent/x.html"], "folder does not exist"),
    ],
)
def test_bad_arguments_are_named(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    outcome = rotorbox("stability", save(tmp_path / "a.hea", electrograms(cycles(1, 6))), *arguments)
    assert outcome.status == 2
    assert cause in outcome.stderr
