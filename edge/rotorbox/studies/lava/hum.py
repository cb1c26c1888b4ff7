"""Mains hum, fitted and subtracted. A notch would ring after each QRS, just where late potentials lie."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotorbox.jit import kernel
from rotorbox.studies.lava.samples import Singles, as_rows, quantile

MAINS_HZ = (50, 60, 100, 120, 150, 180)
ROUNDS = 3
CLIP = 2.5
"""Times the median size. Clipping keeps the heart's own deflections out of the fit."""
SETTLED = 0.12
"""Of the clipping limit: a round that finds no more than this is a row's last."""
SHORTEST_FIT_S = 0.5


class _Basis(NamedTuple):
    changes: Singles
    """Sinusoids x differences between samples."""
    fit: Singles
    """From differences to the sinusoids' sizes."""
    waves: Singles
    """The running sums of `changes`."""


def remove_hum(values: Singles, rate_hz: float) -> Singles:
    """The fit is to the differences between samples, in which wander and slow waves are small."""
    count = values.shape[-1]
    if count < SHORTEST_FIT_S * rate_hz:
        return values
    basis, rows = _basis(count, rate_hz), as_rows(values)
    sizes = np.zeros((len(rows), len(basis.waves)), dtype=np.float32)
    residual, unsettled = rows[:, 1:] - rows[:, :-1], np.arange(len(rows))
    for _ in range(ROUNDS):
        limits = CLIP * quantile(np.abs(residual[:, ::13]), 0.5)
        found = _clipped(residual, limits) @ basis.fit
        sizes[unsettled] += found
        more = (np.abs(found) > SETTLED * limits[:, None]).any(axis=1)
        if not more.any():
            break
        residual, unsettled = residual[more], unsettled[more]
        residual -= found[more] @ basis.changes
    hum = sizes @ basis.waves
    return np.asarray(np.subtract(rows, hum, out=hum)).reshape(values.shape)


@kernel
def _clipped(rows: Singles, limits: Singles) -> Singles:
    clipped = np.empty(rows.shape, dtype=np.float32)
    for row, limit in enumerate(limits):
        for at in range(rows.shape[1]):
            clipped[row, at] = min(max(rows[row, at], -limit), limit)
    return clipped


@lru_cache(maxsize=4)
def _basis(count: int, rate_hz: float) -> _Basis:
    """Each sinusoid may grow or fade along the record, which also follows a slightly wrong frequency."""
    frequencies_hz = [hz for hz in MAINS_HZ if hz < 0.45 * rate_hz]
    angles = 2 * np.pi / rate_hz * np.outer(frequencies_hz, np.arange(count - 1))
    steady = np.concatenate([np.sin(angles), np.cos(angles)])
    changes = np.concatenate([steady, steady * np.linspace(-1, 1, count - 1)])
    fit = changes.T @ np.linalg.inv(changes @ changes.T)
    waves = np.pad(np.cumsum(changes, axis=1), ((0, 0), (1, 0)))
    return _Basis(*(matrix.astype(np.float32) for matrix in (changes, fit, waves)))
