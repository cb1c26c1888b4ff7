"""Comparing two small groups without assuming a distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from rotorbox.arrays import Floats

MAX_EXACT = 100
"""The most patients for which the rank-sum test is exact."""
TIE_DIGITS = 12


@dataclass(frozen=True)
class Summary:
    outcome: str
    patients: int
    mean: float
    sd: float
    median: float


def summarise(outcome: str, values: Floats) -> Summary:
    if not len(values):
        return Summary(outcome, 0, np.nan, np.nan, np.nan)
    sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
    return Summary(outcome, len(values), float(values.mean()), sd, float(np.median(values)))


def rank_sum_p(first: Floats, second: Floats) -> float:
    """Wilcoxon's two-sided test. Exact, ties included, since counts of rotors are often tied."""
    pooled = np.round(np.concatenate([first, second]), TIE_DIGITS)
    if np.ptp(pooled) == 0:
        return 1.0
    if len(pooled) > MAX_EXACT:
        return float(stats.mannwhitneyu(*np.split(pooled, [len(first)]), method="asymptotic").pvalue)
    doubled_ranks = np.rint(2 * stats.rankdata(pooled)).astype(int)
    # ways[k, s] counts the subsets of k patients whose doubled ranks sum to s.
    ways = np.zeros((len(first) + 1, doubled_ranks.sum() + 1))
    ways[0, 0] = 1
    for rank in doubled_ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    seen, sums = doubled_ranks[: len(first)].sum(), ways[-1]
    return min(1.0, float(2 * min(sums[: seen + 1].sum(), sums[seen:].sum()) / sums.sum()))


def cliffs_delta(first: Floats, second: Floats) -> float:
    """From -1 to 1: how much more often `second` is the larger of a pair than the smaller."""
    return float(np.sign(np.round(second[:, None] - first, TIE_DIGITS)).mean())


def median_shift(first: Floats, second: Floats) -> float:
    """The Hodges-Lehmann estimate of how far `second` lies above `first`."""
    return float(np.median(second[:, None] - first))


def holm(p_values: Floats) -> Floats:
    """Adjusted for the number of tests, whatever their dependence. NaN is not a test."""
    tests = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:tests]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(tests, 0, -1)), 1)
    return adjusted
