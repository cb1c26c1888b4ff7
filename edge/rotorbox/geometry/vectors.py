"""Lengths and distances, for rows of coordinates."""

from collections.abc import Iterator

import numpy as np

from rotorbox.arrays import Floats

BLOCK_NUMBERS = 2**15


def unit(vectors: Floats) -> Floats:
    """Scaled to length 1 along the last axis. A zero vector stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.asarray(vectors / np.maximum(lengths, 1e-12)[..., None])


def distances(points: Floats, others: Floats) -> Floats:
    squares = sum((a[:, None] - b) ** 2 for a, b in zip(points.T, others.T, strict=True))
    return np.asarray(np.sqrt(squares))


def distances_in_blocks(points: Floats, others: Floats) -> Iterator[Floats]:
    """`distances` a few rows at a time, where all of them at once would take too much memory."""
    rows = max(1, BLOCK_NUMBERS // len(others))
    for start in range(0, len(points), rows):
        yield distances(points[start : start + rows], others)
