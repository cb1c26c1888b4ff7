"""The size and shape of conduction block. `blocks` are rows of `Volume.blocks`."""

import numpy as np

from rotorbox.arrays import Integers
from rotorbox.studies.complexity.graphs import largest_matching
from rotorbox.studies.complexity.volume import Volume

LINE_WIDTH_SPACINGS = 0.6
LINE_SHARE = 0.8


def block_length(volume: Volume, blocks: Integers) -> int:
    """In electrodes: how many pairs can be matched up across it. One stray electrode gives none."""
    first, second = volume.electrodes[blocks].T
    across = np.zeros_like(volume.lattice.touching)
    across[first, second] = across[second, first] = True
    return largest_matching(across) // 2


def is_one_line(volume: Volume, blocks: Integers) -> bool:
    """Whether nearly all of it lies along one straight line, as between two wavelets that pass each other."""
    middles_mm = volume.lattice.positions_mm[volume.electrodes[blocks]].mean(axis=1)
    middles_mm -= middles_mm.mean(axis=0)
    along = np.linalg.svd(middles_mm, full_matrices=False)[2][0]
    aside_mm = np.linalg.norm(middles_mm - np.outer(middles_mm @ along, along), axis=1)
    near = aside_mm <= LINE_WIDTH_SPACINGS * volume.lattice.spacing_mm
    return np.count_nonzero(near) / len(near) >= LINE_SHARE
