"""The convex outline of points in a plane, without SciPy, for which the box has no memory to spare."""

import numpy as np

from rotorbox.arrays import Floats


def convex_hull(points: Floats) -> Floats:
    """Counter-clockwise corners, by Andrew's monotone chain."""

    def half(ordered: list[complex]) -> list[complex]:
        chain: list[complex] = []
        for point in ordered:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-2])).imag <= 1e-9:
                chain.pop()
            chain.append(point)
        return chain[:-1]

    # Rounding keeps the electrodes of one column in order.
    ordered = np.unique(points.round(6) @ [1, 1j]).tolist()
    corners = np.array(half(ordered) + half(ordered[::-1]))
    return np.column_stack([corners.real, corners.imag])


def sides_of(corners: Floats) -> tuple[Floats, Floats]:
    """Each side's inward unit normal, and how far along that normal the side lies."""
    runs = np.roll(corners, -1, axis=0) - corners
    inward = runs[:, ::-1] * [-1, 1] / np.linalg.norm(runs, axis=1, keepdims=True)
    return inward, (inward * corners).sum(axis=1)
