from itertools import islice

import numpy as np
import pytest

from rotorbox.errors import InputError
from rotorbox.formats.layouts import load_layout
from rotorbox.geometry.catheters import catheter, grid_positions
from rotorbox.geometry.layout import Layout
from rotorbox.sim.artefacts import Noise
from rotorbox.sim.episodes import observe, simulate
from rotorbox.sim.tips import find_rotors
from support.episodes import episode, tissue


def grid(spacing_mm, rotation=None):
    positions_mm = grid_positions(6, 6, spacing_mm) @ (np.eye(3) if rotation is None else rotation) + 100
    return Layout("grid", tuple(f"G{k}" for k in range(36)), positions_mm)


def winding(made, rotor, reach_mm):
    """+1 if activation walks counter-clockwise round the rotor, judged from the electrodes alone."""
    layout, normal = made.layout, made.layout.normals(rotor.centre_mm)
    offsets = layout.positions_mm - rotor.centre_mm
    right = np.cross([0.3, 0.5, 0.8], normal)
    bearing = np.angle(offsets @ right + 1j * offsets @ np.cross(normal, right))
    times = [channel.activations_s for channel in made.truth.channels.values()]
    phase = np.array([2 * np.pi * rotor.turns_per_second * t[t > 3][0] for t in times])
    near = np.linalg.norm(offsets, axis=1) < reach_mm
    return max((1, -1), key=lambda sense: abs(np.exp(1j * (phase - sense * bearing))[near].mean()))


@pytest.mark.parametrize(
    "layout",
    [catheter("star20"), grid(0.4), grid(20), grid(4, np.diag([-1.0, 1, -1])), catheter("basket64")],
    ids=["star", "0.4 mm", "20 mm", "turned over", "basket"],
)
def test_the_true_direction_is_the_order_in_which_electrodes_fire(layout):
    made = episode("rotor", layout)
    assert len(made.truth.rotors) == 1 + layout.closed
    for rotor in made.truth.rotors:
        assert rotor.turns_per_second == pytest.approx(6, abs=0.4)
        assert rotor.end_s - rotor.start_s > 7.9
        reach_mm = 22 if layout.closed else 3 * layout.spacing_mm
        assert winding(made, rotor, reach_mm) == {"ccw": 1, "cw": -1}[rotor.direction]


def test_rotors_on_the_real_basket_lie_on_its_own_surface(shared):
    layout = load_layout(shared / "recordings/basket-af/layout.csv")
    rotors = episode("rotor", layout).truth.rotors
    assert sorted(rotor.direction for rotor in rotors) == ["ccw", "cw"]
    for rotor in rotors:
        assert np.linalg.norm(layout.positions_mm - rotor.centre_mm, axis=1).min() < layout.spacing_mm


def test_a_rotor_has_the_rate_direction_and_times_that_were_asked_for():
    made = simulate("transient", duration_s=4, cycle_hz=8, direction="cw", start_s=1, stop_s=3)
    (rotor,) = made.truth.rotors
    assert rotor.direction == "cw"
    assert (rotor.start_s, rotor.end_s, rotor.turns_per_second) == pytest.approx((1, 3, 8), abs=0.4)
    assert made.truth.channels["E1"].activations_s[-1] > 3.6


@pytest.mark.parametrize("pattern", ["planar", "focal", "collision"])
def test_paced_patterns_hide_no_rotor(pattern):
    activity = tissue(pattern)
    assert find_rotors(activity.mesh, activity.potential, activity.frame_rate_hz) == []
    assert len(episode(pattern).truth.channels["E1"].activations_s) == pytest.approx(48, abs=1)


def test_a_u_turn_activates_everything_once_a_stimulus():
    counts = [len(channel.activations_s) for channel in episode("u_turn", "grid64").truth.channels.values()]
    assert np.median(counts) == pytest.approx(len(tissue("u_turn").stimuli_s), abs=1)


def test_fibrillation_that_dies_out_is_run_again():
    first_try_dies = int(np.random.default_rng([0, 2]).integers(2**31))
    made = simulate("vf", duration_s=4.3, seed=first_try_dies)
    assert min(channel.activations_s[-1] for channel in made.truth.channels.values()) > 3.7
    assert len(made.truth.beats_s) == 0


def test_a_distant_rotor_is_not_under_the_catheter():
    assert len(tissue("rotor_elsewhere").rotors) >= 1
    assert episode("rotor_elsewhere", "grid64").truth.rotors == []


@pytest.mark.parametrize("rate_hz", [250, 977, 10_000])
def test_the_steepest_downstroke_falls_at_the_true_activation(rate_hz):
    made = episode("planar", "grid16", rate_hz=rate_hz, duration_s=2, noise=Noise(0, 0, 0, 0, 0, 0))
    slopes = np.diff(made.recording.read(), axis=0)
    assert len(slopes) + 1 == 2 * rate_hz
    for slope, channel in zip(slopes.T, made.truth.channels.values(), strict=False):
        first = round((channel.activations_s[4] - 0.05) * rate_hz)
        steepest_s = (first + slope[first : first + rate_hz // 10].argmin() + 0.5) / rate_hz
        assert steepest_s == pytest.approx(channel.activations_s[4], abs=0.005)


def test_a_seed_gives_the_same_record_each_time_it_is_read():
    first, again, other = (episode(noise="harsh", duration_s=2, seed=seed).recording for seed in (1, 1, 2))
    assert np.array_equal(first.read(), first.read())
    assert np.array_equal(first.read(), again.read())
    assert not np.allclose(first.read(), other.read())


def test_an_hour_streams_with_one_unbroken_rotor():
    made = episode("rotor", duration_s=3600)
    (rotor,) = made.truth.rotors
    assert (rotor.start_s, rotor.end_s) == pytest.approx((0, 3600), abs=0.1)
    assert made.truth.beats_s[-1] > 3597
    values = np.concatenate(list(islice(made.recording.stream(), 30)))
    times_s = made.truth.channels["E1"].activations_s
    assert np.diff(times_s) * rotor.turns_per_second == pytest.approx(1, abs=0.5)
    at = np.rint(times_s[(times_s > 10) & (times_s < 29)] * 1000).astype(int)
    assert (values[at - 6, 0] - values[at + 8, 0] > 0.1).all()


def test_in_sinus_rhythm_each_atrial_wave_is_followed_by_a_beat_on_the_ecg():
    made = episode("sinus", duration_s=30)
    beats_s, waves_s = made.truth.beats_s, made.truth.channels["E1"].activations_s
    assert len(beats_s) == pytest.approx(39, abs=2)
    assert beats_s - waves_s[: len(beats_s)] == pytest.approx(0.15, abs=0.04)
    assert made.recording.read()[(beats_s * 1000).astype(int), -1].min() > 0.6


def test_each_fault_shows_in_the_channels_that_the_truth_names():
    values, sound = (
        episode("planar", "grid64", duration_s=4, noise=Noise(0.005, 0, 0, 0, 0, share)) for share in (0.9, 0)
    )
    faults = np.array([channel.fault for channel in values.truth.channels.values()])
    values, sound = values.recording.read()[:, :-1], sound.recording.read()[:, :-1]
    steepest, usual = (
        np.abs(np.diff(values, axis=0)).max(axis=0),
        np.median(np.abs(np.diff(sound, axis=0)).max(axis=0)),
    )
    at_rail = np.maximum(
        (values == values.max(axis=0)).mean(axis=0), (values == values.min(axis=0)).mean(axis=0)
    )
    assert steepest[faults == "lifted"].max() < usual / 3
    assert steepest[faults == "popping"].min() > usual * 3
    assert np.abs(np.diff(values, axis=0)).mean(axis=0)[faults == "noisy"].min() > 0.1
    assert at_rail[faults == "clipped"].min() > 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pattern": "spiral"}, "no such pattern"),
        ({"noise": "loud"}, "no such noise level"),
        ({"duration_s": float("nan")}, "the duration must be"),
        ({"rate_hz": 100}, "the rate must be 250 to 10000 Hz"),
        ({"cycle_hz": 40}, "the cycle rate must be"),
        ({"start_s": 2}, "has no start time"),
        ({"pattern": "onset", "start_s": 9}, "between 0 and 8 s"),
        ({"pattern": "transient", "start_s": 5, "stop_s": 4}, "start before it stops"),
        ({"pattern": "rotor_elsewhere", "layout": "basket64"}, "cannot lie elsewhere"),
        ({"layout": Layout("mine", ("I", "II", "III"), np.eye(3))}, "rename that electrode"),
    ],
)
def test_impossible_requests_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**options)


def test_a_basket_cannot_be_laid_on_the_sheet():
    with pytest.raises(InputError, match="needs the shell"):
        observe(tissue("planar"), catheter("basket64"))
