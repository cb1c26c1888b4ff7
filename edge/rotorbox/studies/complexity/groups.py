"""Two groups of recordings compared by their shares of each type, with Student's unpaired test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from rotorbox.arrays import Floats
from rotorbox.studies.complexity.maps import TYPES, KoningsType
from rotorbox.studies.complexity.study import Complexity


class Difference(NamedTuple):
    """Means are over recordings, however long each is. NaN where there is no answer."""

    type: KoningsType
    mean_share: float
    versus_mean_share: float
    t: float
    p: float


def compare_groups(first: Sequence[Complexity], versus: Sequence[Complexity]) -> list[Difference]:
    """A recording without a map takes no part."""
    one, other = (
        np.reshape([c.shares for c in group if c.maps], (-1, len(TYPES))) for group in (first, versus)
    )
    return [
        Difference(kind, _mean(mine), _mean(theirs), *student_test(mine, theirs))
        for kind, mine, theirs in zip(TYPES, one.T, other.T, strict=True)
    ]


def student_test(one: Floats, other: Floats) -> tuple[float, float]:
    """t and the two-sided p; NaN unless each group has two values and they vary."""
    if min(len(one), len(other)) < 2 or np.ptp(one) + np.ptp(other) == 0:
        return np.nan, np.nan
    freedom = len(one) + len(other) - 2
    variance = (len(one) * one.var() + len(other) * other.var()) / freedom
    t = float((one.mean() - other.mean()) / np.sqrt(variance * (1 / len(one) + 1 / len(other))))
    return t, float(2 * stdtr(freedom, -abs(t)))


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan
