import pytest

from support.commands import rotorbox
from support.episodes import episode_files


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Two records, and a table that calls good what the simulator made poor, and the reverse."""
    folder, lines = tmp_path_factory.mktemp("lab"), ["Record;Channel;Label;Layout"]
    for seed, name in enumerate("ab"):
        *_, made = episode_files(folder, name=name, noise="harsh", duration_s=4.5, seed=seed)
        for electrode, true in made.truth.channels.items():
            lines.append(
                f"{name}.hea;{electrode.lower()};{'Good' if true.fault else 'POOR'};{name}.layout.csv"
            )
    (folder / "labels.csv").write_text("\r\n".join(lines), encoding="utf-16")
    return folder, made


def test_a_labs_own_labels_make_a_seeded_model_that_analyze_uses(lab, tmp_path):
    folder, made = lab
    models = [tmp_path / "first.tflite", tmp_path / "second.tflite"]
    for model in models:
        result = rotorbox(
            "quality", "train", "--labels", folder / "labels.csv", "--out", model, "--json"
        ).json()
    assert models[0].read_bytes() == models[1].read_bytes()
    assert (result["held_out"]["groups"], result["held_out"]["windows"]) == (1, 80)
    (tmp_path / "box.toml").write_text(f"[detection.quality]\nmodel = '{model}'\n")
    options = "--layout", folder / "b.layout.csv", "--config", tmp_path / "box.toml", "--json"
    for channel in rotorbox("analyze", folder / "b.hea", *options).json()["channels"]:
        assert (channel["poor_probability"] < 0.5) == bool(made.truth.channels[channel["name"]].fault)


def test_one_run_of_the_simulator_trains_a_model_but_cannot_test_it(tmp_path):
    outcome = rotorbox("quality", "train", "--runs", 1, "--out", tmp_path / "m.tflite", "--json")
    assert outcome.json()["held_out"] is None
    assert outcome.json()["bytes"] == (tmp_path / "m.tflite").stat().st_size
    assert "untested" in outcome.stderr


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a.hea,E1,maybe", "line 2: the label must be good or poor, not 'maybe'"),
        ("a.hea,E99,good", "line 2: a.hea has no electrogram named 'E99'"),
        ("a.hea,II,good", "has no electrogram named 'II'"),
        ("a.hea,E1,good\na.hea,e1,poor", "line 3: E1 of a.hea is labelled both good and poor"),
        ("a.hea,E1,good,P1\na.hea,E2,poor,P2", "line 3: the record's group differs from that on line 2"),
        ("lost.hea,E1,good", "lost.hea"),
        (",E1,good", "line 2: the record is empty"),
        ("a.hea,E1,good", "training needs both good and poor"),
    ],
)
def test_a_bad_table_is_refused_and_the_old_model_kept(lab, tmp_path, rows, cause):
    table, model = lab[0] / f"{tmp_path.name}.csv", tmp_path / "m.tflite"
    table.write_text(f"record,channel,label,group\n{rows}\n")
    model.write_bytes(b"old")
    outcome = rotorbox("quality", "train", "--labels", table, "--out", model)
    assert (outcome.status, outcome.stderr.count("\n"), model.read_bytes()) == (2, 1, b"old")
    assert table.name in outcome.stderr
    assert cause in outcome.stderr
