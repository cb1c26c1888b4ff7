import numpy as np
import pytest

from rotorbox.api.recordings import analyze
from rotorbox.channels import FULL_SCALE, MV_PER_COUNT
from rotorbox.config.detection import QualitySettings
from rotorbox.detect.quality.features import (
    FEATURES,
    NO_NEIGHBOURS,
    SPATIAL,
    THESIS_FEATURES,
    Second,
    extract,
)
from rotorbox.detect.quality.gate import QualityGate, QualityModelError, load_forest
from rotorbox.detect.quality.shape import describe_shape
from rotorbox.formats.opening import open_recording
from rotorbox.training.quality_examples import Example
from rotorbox.training.quality_forest import Windows, rate_windows, split
from rotorbox_models.forest import SHIPPED_MODEL
from support.episodes import episode

THRESHOLD = QualitySettings().threshold
TIME_S = np.arange(2000) / 500


def features(raw, clean=None, mains_hz=50, placed=False):
    raw, clean = (np.atleast_2d(rows) for rows in (raw, raw if clean is None else clean))
    pieces = zip(*(np.hsplit(rows, raw.shape[1] // 500) for rows in (raw, clean)), strict=True)
    seconds = [
        Second.describe(*((rows - rows.mean(axis=1, keepdims=True)).astype(np.float32) for rows in piece))
        for piece in pieces
    ]
    values = extract(seconds, mains_hz, ~np.eye(len(raw), dtype=bool) & placed)
    return dict(zip(FEATURES, values.T, strict=True))


def spikes(rate_hz):
    return np.exp(-(((TIME_S * rate_hz % 1 - 0.5) / rate_hz / 0.008) ** 2))


def test_the_shape_kernels_match_a_plain_reference():
    x = np.random.default_rng(0).laplace(size=(3, 500)).astype(np.float32)
    shape, sizes, _, envelope = describe_shape(x, x)
    size, slope = np.abs(x), np.abs(np.diff(x, prepend=x[:, :1]))
    level = size / size.max(axis=1, keepdims=True)
    shares = [np.histogram(row, 20, (0, 1))[0] / 500 for row in level]
    expected = [
        slope.max(axis=1) / slope.mean(axis=1),
        slope.max(axis=1) / np.percentile(slope, 95, axis=1),
        (x**4).mean(axis=1) / (x**2).mean(axis=1) ** 2,
        [-(p[p > 0] * np.log2(p[p > 0])).sum() for p in shares],
        (size < size.mean(axis=1, keepdims=True)).mean(axis=1),
        *((level < share).mean(axis=1) for share in (0.95, 0.9, 0.1, 0.05)),
    ]
    assert np.delete(shape.T, 1, axis=0) == pytest.approx(np.delete(expected, 1, axis=0), rel=1e-4)
    assert shape[:, 1] == pytest.approx(expected[1], rel=0.03)
    rectified = np.abs(x[:, 4:] + x[:, 3:-1] - x[:, 1:-3] - x[:, :-4])
    assert envelope[:, :-1] == pytest.approx(rectified.reshape(3, -1, 4).mean(axis=2), rel=1e-4)
    high = envelope > envelope.mean(axis=1, keepdims=True)
    means = [
        np.sqrt((x**2).mean(axis=1)),
        envelope.mean(axis=1, where=high),
        envelope.mean(axis=1, where=~high),
    ]
    assert pytest.approx(np.array(means), rel=1e-4) == sizes.T


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_spectral_features_find_the_rate_and_follow_the_mains(mains_hz):
    clean = spikes(6.25)
    hummed = clean + 3 * np.sin(2 * np.pi * mains_hz * TIME_S)
    found = features(hummed, clean, mains_hz)
    assert len(THESIS_FEATURES) == 30
    assert (found["df"], found["raw_df"]) == (6.25, mains_hz)
    assert found["raw_to_clean_mains"] > 10 > features(hummed, clean, 110 - mains_hz)["raw_to_clean_mains"]


@pytest.mark.parametrize("scale", [-1e-3, 200])
def test_features_do_not_depend_on_scale_or_sign(scale):
    rows = np.stack([spikes(5), spikes(5), spikes(7)]) + 0.05 * np.random.default_rng(0).standard_normal(
        (3, 2000)
    )
    usual, scaled = features(rows, placed=True), features(scale * rows, placed=True)
    for name in FEATURES:
        assert scaled[name] == pytest.approx(usual[name], rel=0.01, abs=1e-3), name


def test_neighbours_are_compared_only_where_there_is_a_layout():
    rows = np.stack([spikes(5), spikes(5)])
    assert features(rows, placed=True)["neighbour_correlation"] == pytest.approx(1)
    assert all((features(rows)[name] == NO_NEIGHBOURS).all() for name in SPATIAL)


def test_the_first_rating_comes_after_a_second_and_again_after_a_reset():
    gate = QualityGate(3, ~np.eye(3, dtype=bool), QualitySettings(), MV_PER_COUNT)
    flat = np.tile([0, FULL_SCALE, -FULL_SCALE], (20, 1))
    for _ in range(2):
        ratings = [gate.update(flat, flat, None) for _ in range(30)]
        assert [step for step, rating in enumerate(ratings) if rating is not None] == [24]
        assert (ratings[24] >= THRESHOLD).all()
        gate.reset()


@pytest.mark.parametrize(
    ("pattern", "bipolar", "placed"),
    [("rotor", False, True), ("rotor", False, False), ("rotor", True, True), ("sinus", False, True)],
)
def test_the_shipped_forest_tells_poor_electrodes_from_good(pattern, bipolar, placed):
    made = episode(pattern, "grid64", noise="clinical", bipolar=bipolar, seed=5)
    channels = analyze(made.recording, made.layout if placed else None).channels
    rated = np.array([channel.poor_probability for channel in channels])
    poor = np.array([channel.fault is not None for channel in made.truth.channels.values()])
    assert np.mean(rated[poor, None] > rated[~poor]) >= 0.97
    assert np.mean(rated[poor] >= THRESHOLD) >= 0.75
    assert np.mean(rated[~poor] >= THRESHOLD) <= 0.02


def test_a_poor_electrode_is_caught_in_the_first_second():
    made = episode("rotor", "grid64", noise="clinical", duration_s=1.5, seed=6)
    poor = {name: channel.fault is not None for name, channel in made.truth.channels.items()}
    windows = rate_windows(Example("", made.recording, made.layout, poor))
    rated = load_forest(None).predict(windows.features)
    assert len(rated) == 64
    assert np.mean((rated >= THRESHOLD) == windows.poor) >= 0.95


@pytest.mark.parametrize("path", ["iafdb/iaf1_afw.hea", "lab-exports/bard-avnrt.txt"])
def test_good_real_electrograms_are_kept(shared, path):
    channels = analyze(open_recording(shared / "recordings" / path)).channels
    assert max(channel.poor_probability for channel in channels) < THRESHOLD


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "is missing"), (b"", "is damaged"), (SHIPPED_MODEL.read_bytes()[:-9], "is damaged")],
    ids=["missing", "empty", "cut short"],
)
def test_a_missing_or_damaged_model_is_a_fault_that_names_it(tmp_path, content, cause):
    path = tmp_path / "mine.tflite"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(QualityModelError, match=f"mine.tflite: the quality model {cause}"):
        QualityGate(4, ~np.eye(4, dtype=bool), QualitySettings(model=str(path)), MV_PER_COUNT)


def test_a_group_is_never_on_both_sides_of_the_split():
    examples = [Windows(f"run {k % 10}", np.zeros((2, 1)), np.array([True, False])) for k in range(30)]
    training, testing = ({example.group for example in part} for part in split(examples, seed=0))
    assert (len(training), len(testing), training & testing) == (8, 2, set())
    assert split(examples[:1], seed=0) is None
