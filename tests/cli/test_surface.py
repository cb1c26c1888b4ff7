import csv

import numpy as np
import pytest

from rotorbox.formats.layouts import write_layout
from rotorbox.geometry.catheters import grid_positions
from rotorbox.geometry.layout import Layout
from rotorbox.sim.torso import ventricles_mv
from support.commands import rotorbox
from support.pages import read_page
from support.studies import cycles, save

PATCH = Layout("patch", tuple(f"T{site + 1}" for site in range(25)), grid_positions(5, 5, 40.0))


def wave(frequency_hz):
    return np.sin(2 * np.pi * cycles(10, frequency_hz))


def potentials(positions_mm):
    """A broad field at 5 Hz, and a weak one at 8 Hz under the middle of the patch."""
    x, y, _ = positions_mm.T
    return 0.1 * wave(5) * (1 + x / 400) + 0.03 * wave(8) * np.exp(-(x * x + y * y) / 30**2)


@pytest.fixture
def surface(tmp_path):
    write_layout(PATCH, tmp_path / "patch.csv")

    def surface(values, names=PATCH.names, *options):
        record = save(tmp_path / "torso.hea", values, names)
        return rotorbox("surface", record, "--layout", tmp_path / "patch.csv", "--json", *options)

    return surface


def frequencies_hz(found, kind):
    return [channel["dominant_frequency_hz"] for channel in found["maps"][kind]["channels"]]


def test_the_laplacian_sees_a_fast_region_that_the_discs_miss(surface, tmp_path):
    values = potentials(PATCH.positions_mm)
    values += ventricles_mv(PATCH.positions_mm + np.array([0, 0, 400]), 5000, np.random.default_rng(0))[0].T
    found = surface(values, PATCH.names, "--csv", tmp_path / "o.csv", "--report", tmp_path / "o.html").json()
    assert found["qrst_components"] >= 1
    assert frequencies_hz(found, "disc") == pytest.approx([5] * 25, abs=0.1)
    assert [frequencies_hz(found, kind)[12] for kind in ("hjorth", "circular")] == pytest.approx(
        [8, 8], abs=0.1
    )
    assert found["maps"]["ring"] is None
    assert found["maps"]["disc"]["shares"][1] == {
        "tolerance_hz": 0.25,
        "highest": 0,
        "commonest": 1,
        "other": 0,
    }
    rows = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert [row["sees"] for row in rows if row["name"] == "T13"] == ["commonest", "highest", "highest"]
    assert (
        f"The highest frequency is {found['atrial']['highest_hz']:.2f} Hz"
        in read_page(tmp_path / "o.html").text
    )


def test_wilsons_terminal_and_the_rings_reject_what_is_common_to_all(surface):
    ring = np.mean([potentials(PATCH.positions_mm[12:13] + np.array([x, 0, 0])) for x in (-19, 19)], axis=0)
    values = np.hstack([potentials(PATCH.positions_mm), ring, 0.01 * wave(3) * [1, -2, 1]]) + wave(11.3)
    found = surface(values, (*PATCH.names, "T13_ring", "RA", "LA", "LL"), "--atrial-hz", "8,5").json()
    assert found["wilson"] == ["RA", "LA", "LL"]
    assert frequencies_hz(found, "disc") == [5] * 25
    assert frequencies_hz(found, "ring") == [None] * 12 + [8] + [None] * 12
    assert found["maps"]["ring"]["shares"][0]["highest"] == 1


def test_a_ring_that_holds_only_noise_has_no_frequency(surface):
    discs = potentials(PATCH.positions_mm)
    ring = discs[:, :1] + np.random.default_rng(0).normal(0, 0.002, (5000, 1))
    found = surface(np.hstack([discs, ring]), (*PATCH.names, "T1_ring")).json()
    assert frequencies_hz(found, "ring") == [None] * 25
    assert found["maps"]["ring"]["shares"][0]["highest"] is None


def test_bad_electrodes_have_no_frequency_and_do_not_spoil_their_neighbours(surface):
    values = potentials(PATCH.positions_mm)
    values[:, 0], values[:, 4], values[:, 7] = 0, np.nan, np.random.default_rng(0).normal(0, 0.5, 5000)
    outcome = surface(values)
    hjorth_hz = frequencies_hz(outcome.json(), "hjorth")
    assert [site for site, frequency_hz in enumerate(hjorth_hz) if frequency_hz is None] == [0, 4, 7]
    assert hjorth_hz[12] == 8
    assert "T1, T5, T8" in outcome.stderr


@pytest.mark.parametrize(
    ("samples", "gain", "options", "cause"),
    [
        (500, 1, [], "too short"),
        (5000, 0, [], "no electrode has an atrial signal"),
        (5000, 1, ["--start", "nan"], "too short"),
        (5000, 1, ["--wilson", "A,B,C"], "no channel A"),
        (5000, 1, ["--atrial-hz", "5,8"], "highest frequency and then"),
    ],
)
def test_what_cannot_be_mapped_is_refused(surface, samples, gain, options, cause):
    outcome = surface(gain * potentials(PATCH.positions_mm)[:samples], PATCH.names, *options)
    assert outcome.status == 2
    assert cause in outcome.stderr
