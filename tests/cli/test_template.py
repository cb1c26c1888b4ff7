import pytest

from support.commands import rotorbox
from support.episodes import episode_files


@pytest.fixture(scope="module")
def onset(tmp_path_factory):
    """Paced waves and then a rotor, with a template taken from the rotor's last two seconds."""
    folder = tmp_path_factory.mktemp("onset")
    record, layout, episode = episode_files(folder, "onset", "star20")
    template = folder / "rotor.csv"
    taken = rotorbox("template", "take", record, template, "--layout", layout, "--start", 6, "--json").json()
    return record, layout, template, episode.truth.rotors[0], taken


def test_a_template_is_taken_from_the_chosen_stretch(onset):
    taken = onset[-1]
    assert taken["mapped_s"] == pytest.approx(2, abs=0.15)
    assert taken["steadiness"] > 0.7


def test_a_taken_template_is_found_while_its_pattern_lasts_and_not_before(onset):
    record, layout, template, rotor, _ = onset
    matches = rotorbox("template", "match", record, template, "--layout", layout, "--json").json()["matches"]
    assert matches[0]["start_s"] > rotor.start_s - 0.5
    assert matches[-1]["start_s"] < 6.5
    assert matches[-1]["end_s"] == pytest.approx(8, abs=0.1)
    assert matches[-1]["score"] > 0.7


def test_analyze_scores_a_configured_template_beside_the_built_in_ones(onset, tmp_path):
    record, layout, template, _, _ = onset
    config = tmp_path / "box.toml"
    config.write_text(f"[detection]\nmethod = 'flow'\n[detection.flow]\ntemplate = '{template}'\n")
    scores = rotorbox("analyze", record, "--layout", layout, "--config", config, "--json").json()[
        "template_scores"
    ]
    assert set(scores) == {"rotational", "planar", "focal", "user"}
    assert scores["user"] > 0.2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--start", 9], "--start must lie"),
        (["--start", "nan"], "--start must lie"),
        (["--start", 3, "--end", 2], "--start must lie"),
        (["--end", 0.5], "could be mapped"),
    ],
)
def test_an_unusable_stretch_is_refused_and_nothing_is_written(onset, tmp_path, flags, cause):
    outcome = rotorbox("template", "take", onset[0], tmp_path / "t.csv", "--layout", onset[1], *flags)
    assert outcome.status == 2
    assert cause in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_a_template_needs_a_layout_and_never_replaces_it(onset):
    record, layout = onset[:2]
    before = layout.read_bytes()
    assert "give --layout" in rotorbox("template", "match", record, onset[2]).stderr
    assert rotorbox("template", "take", record, layout, "--layout", layout).status == 2
    assert layout.read_bytes() == before
