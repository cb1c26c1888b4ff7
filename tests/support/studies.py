"""Signals whose frequencies are known exactly, for the stability and body-surface studies."""

import numpy as np

from rotorbox.channels import Channel
from rotorbox.formats.recording import Recording
from rotorbox.formats.writing import write_recording
from rotorbox.geometry.catheters import catheter
from rotorbox.studies.stability.episodes import Episode

RATE_HZ = 500
GRID = catheter("grid16")


def cycles(seconds, first_hz, later_hz=None, change_s=6.0):
    """Samples x 1: the cycles completed, at a rate that steps from one value to another."""
    times_s = np.arange(round(seconds * RATE_HZ))[:, None] / RATE_HZ
    step_hz = np.subtract(first_hz if later_hz is None else later_hz, first_hz)
    return times_s * first_hz + np.maximum(times_s - change_s, 0) * step_hz


def electrograms(turns, rotating=True):
    """Unipolar deflections on `GRID`, from a wave that circles a point near its middle or crosses it."""
    x, y, _ = GRID.positions_mm.T
    lag = np.arctan2(y - 0.7, x - 1.0) / (2 * np.pi) if rotating else x / 80
    since = (turns - lag + 0.5) % 1 - 0.5
    shape = -np.tanh(since / 0.02) * np.exp(-np.abs(since) / 0.1)
    return shape + np.random.default_rng(0).normal(0, 0.005, shape.shape)


def recording(values, names=GRID.names, name="made"):
    return Recording.from_array(values, RATE_HZ, tuple(map(Channel, names)), name)


def save(path, values, names=GRID.names):
    write_recording(recording(values, names), path)
    return path


def episode(frequencies_hz, x_mm=None, good=True, density=None, name="made"):
    """From windows x sites of DFs. The sites lie on a line."""
    frequencies_hz = np.atleast_2d(np.array(frequencies_hz, dtype=float))
    windows, sites = frequencies_hz.shape
    x_mm = np.arange(sites) if x_mm is None else x_mm
    density = np.broadcast_to(np.nan if density is None else density, (2, windows, sites)).astype(float)
    return Episode(
        name,
        "egm",
        4 + 0.4 * (windows - 1),
        tuple(f"E{site + 1}" for site in range(sites)),
        np.outer(x_mm, [1.0, 0, 0]),
        frequencies_hz,
        np.broadcast_to(good, frequencies_hz.shape),
        density,
        np.sign(density.sum(axis=2)),
    )
