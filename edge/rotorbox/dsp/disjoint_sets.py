"""Union-find for kernels. Each member starts as its own parent."""

from rotorbox.arrays import Integers
from rotorbox.jit import subkernel


@subkernel
def root_of(parents: Integers, member: int) -> int:
    """It halves the path as it goes."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member
