"""Signals whose truth is known by construction, for tests that need no tissue."""

import numpy as np

from rotorbox.channels import Channel, Role
from rotorbox.formats.recording import Recording


def deflections(times_s, duration_s, rate_hz=1000, height_mv=1.0):
    """A unipolar electrogram whose steepest downstrokes fall at these times."""
    offsets = (np.arange(round(duration_s * rate_hz))[:, None] / rate_hz - np.asarray(times_s)) / 0.004
    return (-height_mv * np.tanh(offsets) * np.exp(-((offsets / 5) ** 2))).sum(axis=1)


def heartbeats(times_s, duration_s, rate_hz=1000, width=1.0):
    """An ECG with R peaks at these times; each T wave ends about 340 ms later."""
    since = np.arange(round(duration_s * rate_hz))[:, None] / rate_hz - np.asarray(times_s)
    waves = [
        (-0.12, -0.025 * width, 0.007 * width),
        (1.0, 0, 0.009 * width),
        (-0.25, 0.026 * width, 0.008 * width),
    ]
    waves.append((0.25, 0.26, 0.04))
    return sum(height * np.exp(-(((since - at) / spread) ** 2) / 2) for height, at, spread in waves).sum(
        axis=1
    )


def spiral_delays(layout, centre_mm=(0, 0), cycle_s=0.16, sense=1):
    """When each electrode of a flat layout first fires, round a rotor; sense +1 is counter-clockwise."""
    x, y = (layout.positions_mm[:, :2] - centre_mm).T
    return (sense * np.arctan2(y, x) / (2 * np.pi) + 0.08 * np.hypot(x, y) / layout.spacing_mm) % 1 * cycle_s


def periodic(layout, delays_s, cycle_s=0.16, duration_s=4.0, rate_hz=1000, start_s=0.0, stop_s=np.inf):
    """Samples x electrodes, each firing once a cycle after its delay, with a little noise."""
    beats_s = np.arange(start_s, min(stop_s, duration_s), cycle_s)
    signals = np.stack([deflections(beats_s + delay, duration_s, rate_hz) for delay in delays_s], axis=1)
    return signals + np.random.default_rng(0).normal(0, 0.01, signals.shape)


def recording_of(names, signals, rate_hz=1000, ecg=None):
    channels = tuple(Channel(name) for name in names)
    if ecg is not None:
        signals, channels = np.column_stack([signals, ecg]), (*channels, Channel("II", role=Role.ECG))
    return Recording.from_array(signals, rate_hz, channels)
