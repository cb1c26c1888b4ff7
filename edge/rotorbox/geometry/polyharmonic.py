"""The smoothest function through values at scattered sites."""

import numpy as np

from rotorbox.arrays import Floats, Mask
from rotorbox.geometry.vectors import distances

LEAST_STIFFNESS = 1e-7
"""Of the stiffest site's. With less, some movement of the free sites bends nothing."""


class Spline:
    """Its radial function is r, r^2 log r or r^3, by `order`."""

    def __init__(self, sites: Floats, order: int) -> None:
        self._sites, self._order, self._origin = sites, order, sites.mean(axis=0)
        self._scale = float(np.abs(sites - self._origin).max()) or 1.0
        top = self._basis(sites)
        sides = top[:, len(sites) :].T
        system = np.vstack([top, np.hstack([sides, np.zeros((len(sides), len(sides)))])])
        # The pseudo-inverse copes with sites that lie in a plane or on a line.
        self._coefficients = np.linalg.pinv(system, 1e-12, hermitian=True)[:, : len(sites)]
        # It cannot pass through two values at one place, as where a folded sheet is flattened.
        self._fits_all = np.allclose(top @ self._coefficients, np.eye(len(sites)), rtol=0, atol=1e-6)

    def weights(self, points: Floats) -> Floats:
        """Points x sites."""
        return np.asarray(self._basis(points) @ self._coefficients)

    def stand_ins(self, known: Mask) -> Floats:
        """Other sites x known ones: the weights there of the spline through the known sites alone.

        That spline has no radial term at the others, which is a far smaller system than its own.
        """
        stiffness = self._coefficients[: len(known)]
        rows = stiffness[~known]
        sizes, axes = np.linalg.eigh(rows[:, ~known])
        least = LEAST_STIFFNESS * np.abs(stiffness.diagonal()).max() + 1e-9
        if self._fits_all and (np.abs(sizes) > least).all():
            return np.asarray((axes / -sizes) @ (axes.T @ rows[:, known]))
        return Spline(self._sites[known], self._order).weights(self._sites[~known])

    def _basis(self, points: Floats) -> Floats:
        at = (points - self._origin) / self._scale
        r = distances(at, (self._sites - self._origin) / self._scale)
        radial = r**self._order if self._order % 2 else r**self._order * np.log(np.maximum(r, 1e-12))
        return np.column_stack([radial, np.ones(len(at)), at])
