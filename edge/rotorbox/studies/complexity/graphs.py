"""Two graph algorithms. SciPy has both, but the box's detector has no memory to spare for loading it."""

import numpy as np

from rotorbox.arrays import Integers, Mask
from rotorbox.dsp.disjoint_sets import root_of
from rotorbox.jit import kernel


@kernel
def label_components(count: int, first: Integers, second: Integers) -> Integers:
    """A label for each node that the edges join, numbered in order of each component's first node."""
    parents = np.arange(count)
    for edge in range(len(first)):
        one, other = root_of(parents, first[edge]), root_of(parents, second[edge])
        parents[max(one, other)] = min(one, other)
    labels, components = np.empty(count, dtype=np.int64), 0
    for node, parent in enumerate(parents):
        labels[node] = components if parent == node else labels[parent]
        components += parent == node
    return labels


def largest_matching(allowed: Mask) -> int:
    """How many rows can each be given a column of their own."""
    choices: dict[int, list[int]] = {}
    for row, column in np.argwhere(allowed).tolist():
        choices.setdefault(row, []).append(column)
    holders: dict[int, int] = {}

    def place(row: int, tried: set[int]) -> bool:
        for column in sorted(choices[row], key=holders.__contains__):
            if column not in tried:
                tried.add(column)
                if column not in holders or place(holders[column], tried):
                    holders[column] = row
                    return True
        return False

    return sum(place(row, set()) for row in choices)
