import pytest

from support.commands import rotorbox
from support.episodes import episode_files


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return episode_files(tmp_path_factory.mktemp("rotor"), "rotor", "star20")


def test_json_follows_the_contract(files):
    record, layout, case = files
    document = rotorbox("analyze", record, "--layout", layout, "--json").json()
    (rotor,), (true,) = document["rotors"], case.truth.rotors
    assert (document["rate_hz"], document["duration_s"]) == (1000, 8)
    assert 0 <= rotor["start_s"] < rotor["alarm_s"] < rotor["end_s"] == 8
    assert rotor["direction"] == true.direction
    assert rotor["centre_mm"] == pytest.approx(true.centre_mm, abs=3)
    assert set(rotor["electrodes"]) <= set(document["rotor_density_s"]) == set(case.layout.names)
    assert sum(document["rotor_density_s"].values()) == pytest.approx(8 - rotor["alarm_s"], abs=0.05)
    assert document["beats_s"] == pytest.approx([t for t in case.truth.beats_s if 0 < t < 7.95], abs=0.02)
    first = document["channels"][0]
    assert first["dominant_frequency_hz"] == pytest.approx(true.turns_per_second, abs=0.25)
    assert first["poor_probability"] < 0.7
    assert len(first["activations_s"]) == pytest.approx(8 * true.turns_per_second, abs=3)


def test_the_summary_names_the_rotor_or_says_that_none_was_looked_for(files):
    record, layout, case = files
    assert f", {case.truth.rotors[0].direction}, " in rotorbox("analyze", record, "--layout", layout).stdout
    assert "not looked for" in rotorbox("analyze", record).stdout


def test_flags_override_the_configuration(files, tmp_path):
    (tmp_path / "box.toml").write_text('[detection]\nmethod = "phase"\nmains = "60"\n')
    document = rotorbox(
        "analyze", files[0], "--config", tmp_path / "box.toml", "--method", "flow", "--json"
    ).json()
    assert (document["settings"]["method"], document["mains_hz"]) == ("flow", 60)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--layout", "nowhere.csv"], "nowhere.csv"),
        (["--ecg", "V9"], "no channel is named V9"),
        (["--method", "guess"], "--method"),
        (["--config", "absent.toml"], "absent.toml"),
    ],
)
def test_unusable_arguments_give_one_line_and_status_2(files, arguments, cause):
    status, stdout, stderr = rotorbox("analyze", files[0], "--json", *arguments)
    assert (status, stdout, stderr.count("\n")) == (2, "", 1)
    assert cause in stderr


def test_a_report_never_replaces_an_input(files):
    record, layout, _ = files
    before = layout.read_bytes()
    assert rotorbox("analyze", record, "--layout", layout, "--report", layout).status == 2
    assert layout.read_bytes() == before


def test_help_lists_every_command():
    listed = rotorbox("--help").stdout
    assert all(f"\n  {name} " in listed for name in ("demo", "analyze", "template", "lava", "ecgi"))


def test_real_fibrillation_gives_the_published_beats_and_frequencies(shared):
    document = rotorbox("analyze", shared / "recordings/iafdb/iaf1_afw.hea", "--bipolar", "--json").json()
    pairs = zip(document["channels"], [5.4, 4.6, 5.4, 5.7, 5.5], strict=True)
    assert sum(abs(channel["dominant_frequency_hz"] - df_hz) <= 0.5 for channel, df_hz in pairs) >= 4
    assert len(document["beats_s"]) == pytest.approx(185, abs=2)


def test_a_record_of_ecg_leads_alone_gives_beats(shared):
    document = rotorbox("analyze", shared / "recordings/ludb/1.hea", "--json").json()
    assert (document["channels"], document["rotors"], len(document["beats_s"])) == ([], None, 8)


def test_an_array_without_names_takes_the_layouts(shared):
    folder = shared / "recordings/basket-af"
    arguments = f"{folder}/recomposed.mat:rsig", "--rate", 977, "--layout", folder / "layout.csv", "--json"
    document = rotorbox("analyze", *arguments).json()
    assert [channel["name"] for channel in document["channels"]][::9] == [
        "A1",
        "B2",
        "C3",
        "D4",
        "E5",
        "F6",
        "G7",
        "H8",
    ]
    assert document["rotors"] == []
