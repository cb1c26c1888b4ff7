"""Simple waves: the fronts in each time slice of the volume, followed until they merge or split."""

from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from rotorbox.arrays import Integers
from rotorbox.studies.complexity.graphs import label_components
from rotorbox.studies.complexity.volume import WIDENING_S, Volume

SLICES_PER_TRANSIT = 3
LEAST_BRANCH = 3
"""Activations: the paper's 8 points, at 3 to an activation."""
LEAST_LEAD = 1 / 40
"""For each good electrode, in transits: how far a front's activations must, in sum, precede its merge. With
less it is only a ripple on the front that it joins."""


@dataclass(eq=False, slots=True)
class SimpleWave:
    activations: list[int]
    start_s: float
    split_off: bool = False
    """Whether it began where its parent met block. A front that the array's edge parts has not split."""
    parents: dict["SimpleWave", None] = field(default_factory=dict, repr=False)
    children: dict["SimpleWave", None] = field(default_factory=dict, repr=False)
    """Both are ordered sets, so that results do not depend on addresses."""

    @property
    def merged(self) -> bool:
        return len(self.parents) > 1

    @property
    def splits(self) -> bool:
        return len(self.children) > 1 and any(child.split_off for child in self.children)


def simple_waves(volume: Volume) -> list[SimpleWave]:
    """Every linked activation is in exactly one of them. They are in order of their start."""
    waves = dict.fromkeys(_follow_fronts(volume))
    times_s: list[float] = volume.times_s.tolist()
    transit_s = volume.transit_s
    least_lead_s = LEAST_LEAD * int(volume.lattice.good.sum()) * transit_s

    def continues_parent(wave: SimpleWave) -> bool:
        if len(wave.parents) != 1:
            return False
        alone = len(next(iter(wave.parents)).children) == 1
        return alone or not wave.split_off or len(wave.activations) < LEAST_BRANCH

    def is_ripple(wave: SimpleWave) -> bool:
        if wave.parents or not wave.children:
            return False
        merge_s = min(child.start_s for child in wave.children)
        leads_s = (merge_s - times_s[activation] - volume.jitter_s / 2 for activation in wave.activations)
        # The cap keeps one stray early activation from passing for a wave.
        sums_s = accumulate(min(lead_s, transit_s) for lead_s in leads_s if lead_s > 0)
        return all(sum_s < least_lead_s for sum_s in sums_s)

    count = 0
    while count != len(waves):
        count = len(waves)
        for wave in list(waves):
            if continues_parent(wave):
                _absorb(next(iter(wave.parents)), wave, waves)
        for wave in list(waves):
            if is_ripple(wave):
                _absorb(min(wave.children, key=lambda child: child.start_s), wave, waves)
    return [wave for wave in waves if wave.activations]


def _absorb(keeper: SimpleWave, gone: SimpleWave, waves: dict[SimpleWave, None]) -> None:
    keeper.activations += gone.activations
    for parent in gone.parents:
        del parent.children[gone]
        if parent is not keeper:
            parent.children[keeper] = keeper.parents[parent] = None
    for child in gone.children:
        del child.parents[gone]
        if child is not keeper:
            child.parents[keeper] = keeper.children[child] = None
    del waves[gone]


def _follow_fronts(volume: Volume) -> list[SimpleWave]:
    """The paper's simple waves, noise included. An activation lasts until it has passed the wave on."""
    if not len(volume.links):
        return []
    slice_s = max(volume.transit_s / SLICES_PER_TRANSIT, WIDENING_S / 2)
    is_active = np.bincount(volume.links.ravel()) > 0
    active, (earlier, later) = np.flatnonzero(is_active), (np.cumsum(is_active) - 1).take(volume.links.T)
    first = np.floor(volume.times_s[active] / slice_s).astype(np.int64)
    last = first.copy()
    np.maximum.at(last, earlier, first[later])

    # A cell is one activation in one slice.
    lengths = last - first + 1
    births = np.cumsum(lengths) - lengths
    owners, ages = _spread(lengths)
    link, step = _spread(np.minimum(last[earlier], last[later]) - first[later] + 1)
    shift = births - first
    at = first[later[link]] + step
    fronts = label_components(len(owners), shift[earlier[link]] + at, shift[later[link]] + at)

    lasting = np.flatnonzero(ages > 0)
    count = int(fronts.max()) + 1
    before, after = np.divmod(np.unique(fronts[lasting - 1] * count + fronts[lasting]), count)
    plain = (np.bincount(before)[before] == 1) & (np.bincount(after)[after] == 1)
    chains = label_components(count, before[plain], after[plain])

    starts_s = np.full(chains.max() + 1, np.inf)
    np.minimum.at(starts_s, chains[fronts], (first[owners] + ages + 1) * slice_s)
    np.minimum.at(starts_s, chains[fronts[births]], volume.times_s[active])
    waves = [SimpleWave([], start_s) for start_s in starts_s.tolist()]
    for activation, chain in zip(active.tolist(), chains[fronts[births]].tolist(), strict=True):
        waves[chain].activations.append(activation)
    stopped = np.zeros(count, dtype=bool)
    stopped[fronts[(births + lengths - 1)[volume.obstructed[active]]]] = True
    before, after = before[~plain], after[~plain]
    for source, target, was_stopped in np.array([chains[before], chains[after], stopped[before]]).T.tolist():
        parent, child = waves[source], waves[target]
        parent.children[child] = child.parents[parent] = None
        child.split_off |= bool(was_stopped)
    return sorted(waves, key=lambda wave: wave.start_s)


def _spread(lengths: Integers) -> tuple[Integers, Integers]:
    """For runs of these lengths laid end to end: each element's run, and its place in it."""
    runs = np.repeat(np.arange(len(lengths)), lengths)
    return runs, np.arange(len(runs)) - (np.cumsum(lengths) - lengths)[runs]
