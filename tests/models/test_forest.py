import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from rotorbox_models import container
from rotorbox_models.container import ModelError
from rotorbox_models.export import export_forest
from rotorbox_models.forest import Forest

# The two runtimes cannot share a process, so each gets its own, with the other hidden.
PREDICT = """
import sys
from pathlib import Path
folder, wanted = Path(sys.argv[1]), sys.argv[2]
sys.modules[({"tflite_runtime", "ai_edge_litert"} - {wanted}).pop()] = None
import numpy as np
from rotorbox_models.forest import Forest, runtime
assert runtime().__name__.startswith(wanted)
np.save(folder / "out.npy", Forest.load(folder / "model.tflite", "test").predict(np.load(folder / "in.npy")))
"""


@pytest.fixture(scope="module")
def trained():
    rng = np.random.default_rng(0)
    features = (rng.standard_normal((600, 5)) * [1, 1, 1e-4, 1e9, 1]).astype(np.float32)
    poor = features[:, 0] * features[:, 1] + 1e-9 * features[:, 3] + rng.standard_normal(600) > 0
    return RandomForestClassifier(30, min_samples_leaf=3, random_state=0).fit(features, poor), features


@pytest.fixture(scope="module")
def model(trained):
    return export_forest(trained[0], "test")


@pytest.mark.parametrize("runtime", ["tflite_runtime", "ai_edge_litert"])
def test_the_export_matches_scikit_learn_even_on_its_thresholds(trained, model, runtime, tmp_path):
    if find_spec(runtime) is None:
        pytest.skip(f"{runtime} is not made for this Python")
    forest, features = trained
    tree = forest.estimators_[0].tree_
    rows = [features]
    for column, threshold in zip(
        tree.feature[tree.feature >= 0], tree.threshold[tree.feature >= 0], strict=True
    ):
        rows.append(features[:50].copy())
        rows[-1][:, column] = threshold
    np.save(tmp_path / "in.npy", np.vstack(rows))
    (tmp_path / "model.tflite").write_bytes(model)
    done = subprocess.run([sys.executable, "-c", PREDICT, tmp_path, runtime], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert np.load(tmp_path / "out.npy") == pytest.approx(
        forest.predict_proba(np.vstack(rows))[:, 1], abs=1e-6
    )


def test_the_number_of_rows_may_change_between_calls(trained, model):
    forest, features = trained
    exported = Forest(model, "test")
    for rows in (features[:1], features[:64], features[:30]):
        assert exported.predict(rows) == pytest.approx(forest.predict_proba(rows)[:, 1], abs=1e-6)


def test_trees_that_are_a_single_leaf_export():
    features = np.zeros((4, 2), dtype=np.float32)
    forest = RandomForestClassifier(3, bootstrap=False).fit(features, [0, 0, 0, 1])
    assert Forest(export_forest(forest, "test"), "test").predict(features) == pytest.approx(0.25)


def test_any_flipped_bit_or_lost_byte_is_noticed(model):
    label = model.index(b"rotorbox-forest")
    for at in [*range(0, len(model), 997), *range(label, label + 100)]:
        for damaged in (model[:at] + bytes([model[at] ^ 1]) + model[at + 1 :], model[:at]):
            with pytest.raises(ModelError, match="damaged"):
                Forest(damaged, "test")


def test_a_newer_format_is_refused(trained, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT_VERSION", 2)
        newer = export_forest(trained[0], "test")
    with pytest.raises(ModelError, match="has format 2, and this rotorbox reads up to 1"):
        Forest(newer, "test")


def test_a_model_of_other_features_is_refused(model):
    with pytest.raises(ModelError, match="takes the features test, not other"):
        Forest(model, "other")


def test_a_forest_too_large_for_the_box_is_refused():
    rng = np.random.default_rng(0)
    forest = RandomForestClassifier(30, random_state=0).fit(rng.random((3000, 1)), rng.random(3000) < 0.5)
    with pytest.raises(ModelError, match="a model may take 200000"):
        export_forest(forest, "test")
