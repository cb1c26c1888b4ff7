"""Connected waves, and the wavelets that Konings counts: a wave's separate origins, with their ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.jit import kernel
from rotorbox.studies.complexity.fronts import SimpleWave, simple_waves
from rotorbox.studies.complexity.graphs import label_components
from rotorbox.studies.complexity.volume import Volume

LEAST_WAVE_SHARE = 8 / 128
"""Of the good electrodes: the paper's 8 points on its plaque."""
LEAST_WAVE = 3
REENTRY_PASSES = 1.5
"""A wavelet that fires its electrodes this often on average is re-entrant."""


@dataclass(frozen=True, eq=False)
class Waves:
    """The arrays follow the volume's activations. A label is -1 for one that no neighbour shares."""

    volume: Volume
    simple_waves: list[SimpleWave]
    connected: Integers
    simple: Integers
    wavelet: Integers
    """The index of the simple wave in which the wavelet began."""
    reentrant: Mask
    filed_s: Floats
    """The time that decides an activation's map: its wavelet's middle, so that no cut falls through one."""

    @cached_property
    def least_size(self) -> int:
        return max(LEAST_WAVE, round(LEAST_WAVE_SHARE * int(self.volume.lattice.good.sum())))

    @cached_property
    def blocks(self) -> Integers:
        """The volume's blocks that have a wave of the least size or more on both sides."""
        sizes = np.bincount(self.connected + 1)[self.connected + 1]
        in_wave = (self.connected >= 0) & (sizes >= self.least_size)
        return np.asarray(self.volume.blocks[in_wave[self.volume.blocks].all(axis=1)])


def find_waves(volume: Volume) -> Waves:
    count = len(volume.times_s)
    found = simple_waves(volume)
    simple = np.full(count, -1)
    for index, wave in enumerate(found):
        simple[wave.activations] = index
    connected = np.where(simple >= 0, label_components(count, *volume.links.T.copy()), -1)
    wavelet = _territories(volume, np.append(_origins(found), -1)[simple], simple)

    filed_s, reentrant = volume.times_s.copy(), np.zeros(count, dtype=bool)
    order = np.argsort(wavelet, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(wavelet[order])) + 1):
        if wavelet[members[0]] < 0:
            continue
        if len(members) > REENTRY_PASSES * len(set(volume.electrodes[members].tolist())):
            reentrant[members] = True
        else:
            filed_s[members] = volume.times_s[members[len(members) // 2]]
    return Waves(volume, found, connected, simple, wavelet, reentrant, filed_s)


def _origins(waves: list[SimpleWave]) -> Integers:
    """For each simple wave, the parentless one that its line of largest parents leads back to."""
    origins: dict[SimpleWave, int] = {}
    for index, wave in enumerate(waves):
        known = [parent for parent in wave.parents if parent in origins]
        origins[wave] = origins[max(known, key=lambda parent: len(parent.activations))] if known else index
    return np.array(list(origins.values()), dtype=np.int64)


def _territories(volume: Volume, origins: Integers, simple: Integers) -> Integers:
    """After a merge, each activation goes to the wavelet that most of its earlier neighbours belong to."""
    links = volume.links[(origins != simple)[volume.links[:, 1]]]
    earlier, later = links.T.take(np.argsort(links[:, 1], kind="stable"), axis=1)
    return _follow_majority(origins, earlier, later)


@kernel
def _follow_majority(labels: Integers, earlier: Integers, later: Integers) -> Integers:
    """The links are in order of `later`. Of labels that tie, the first wins."""
    labels, start = labels.copy(), 0
    for stop in range(1, len(later) + 1):
        if stop < len(later) and later[stop] == later[start]:
            continue
        most = 0
        for link in range(start, stop):
            votes = 0
            for other in range(start, stop):
                votes += labels[earlier[other]] == labels[earlier[link]]
            if votes > most:
                labels[later[link]], most = labels[earlier[link]], votes
        start = stop
    return labels
