"""Equations 26-39 of Costoya Sánchez (2019): how far one 4 s window differs from another.

NaN stands for a value that does not exist, and is never replaced by zero.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats

WINDOW_S = 4.0
HOP_S = 0.4
COMPARED = range(round(8 / HOP_S), round(12 / HOP_S) + 1)
"""The windows that start 8 to 12 s after the first, and are compared with it."""
SHORTEST_S = COMPARED[0] * HOP_S + WINDOW_S
LONGEST_S = COMPARED[-1] * HOP_S + WINDOW_S
LONG_TERM_LAG_S = 300.0
CHANGE_HZ = 0.5
SURFACE_CHANGE_HZ = 0.1
HIGHEST_PERCENTILE = 95
MODE_WIDTH_HZ = 0.1
ROUNDING_HZ = 1e-9

Values = dict[str, float]


class Metric(NamedTuple):
    equation: str
    title: str


FREQUENCY_METRICS = {
    "df_changed_ratio": Metric("26", "Share of signals whose DF changed"),
    "df_mean_difference_hz": Metric("27", "Mean DF difference (Hz)"),
    "df_normalised_difference": Metric("28", "Mean DF difference / first DF"),
    "hdf_difference_hz": Metric("29", "Difference of highest DF (Hz)"),
    "df_difference_of_medians_hz": Metric("30", "Difference of median DF (Hz)"),
    "df_difference_of_modes_hz": Metric("31", "Difference of modal DF (Hz)"),
    "df_difference_of_means_hz": Metric("32", "Difference of mean DF (Hz)"),
}
_HISTOGRAM_METRICS = {
    "rotor_site_count_difference": Metric("33", "Difference in sites with a rotor"),
    "rotor_site_map_difference": Metric("34", "Sites that gained or lost a rotor"),
    "rotor_count_difference": Metric("35", "Difference in rotors"),
    "rotor_density_difference": Metric("36", "Difference of density maps (samples)"),
}
_RATIOS = {
    "rotor_density_per_site_count": Metric("37", "Density difference / site count difference"),
    "rotor_density_per_site_map": Metric("38", "Density difference / site map difference"),
    "rotor_density_per_rotor_count": Metric("39", "Density difference / rotor count difference"),
}
ROTOR_METRICS = {
    **_HISTOGRAM_METRICS,
    **{
        f"{key}_normalised": Metric(metric.equation, f"{metric.title}, normalised")
        for key, metric in _HISTOGRAM_METRICS.items()
    },
    **_RATIOS,
}
METRICS = FREQUENCY_METRICS | ROTOR_METRICS

ZERO_DIVISORS = {
    **{f"{key}_normalised": "the first window has no rotor" for key in _HISTOGRAM_METRICS},
    "rotor_density_per_site_count": "the number of sites with a rotor did not change",
    "rotor_density_per_site_map": "no site gained or lost a rotor",
    "rotor_density_per_rotor_count": "the number of rotors did not change",
}
"""What it means when each ratio has nothing below the line."""


def highest_hz(frequencies_hz: Floats) -> float:
    return float(np.percentile(frequencies_hz, HIGHEST_PERCENTILE))


def mode_hz(frequencies_hz: Floats, width_hz: float = MODE_WIDTH_HZ) -> float:
    """The median of the most values that fit within `width_hz`; of equal groups, the lowest.

    The thesis counts exact ties, which DFs interpolated between spectral bins do not have.
    """
    ordered = np.sort(frequencies_hz)
    stops = np.searchsorted(ordered, ordered + width_hz - ROUNDING_HZ)
    start = int(np.argmax(stops - np.arange(len(ordered))))
    return float(np.median(ordered[start : stops[start]]))


def change_metrics(first_hz: Floats, later_hz: Floats, change_hz: float = CHANGE_HZ) -> Values:
    """Equations 26 and 27, which are all that the box shows live.

    `later_hz` may have a row for each of several windows. Each metric is then its mean, where it exists.
    """
    changes_hz = np.atleast_2d(np.abs(later_hz - first_hz))
    known = np.isfinite(changes_hz)
    changes_hz[~known] = 0
    signals = known.sum(axis=1)
    windows, signals = np.count_nonzero(signals), np.maximum(signals, 1)
    changed = (changes_hz > change_hz + ROUNDING_HZ).sum(axis=1)
    return {
        "df_changed_ratio": _ratio(float((changed / signals).sum()), windows),
        "df_mean_difference_hz": _ratio(float((changes_hz.sum(axis=1) / signals).sum()), windows),
    }


def frequency_metrics(first_hz: Floats, later_hz: Floats, change_hz: float = CHANGE_HZ) -> Values:
    """Equations 26-32, over the signals that have a DF in both windows."""
    both = np.isfinite(first_hz) & np.isfinite(later_hz)
    if not both.any():
        return dict.fromkeys(FREQUENCY_METRICS, np.nan)
    first_hz, later_hz = first_hz[both], later_hz[both]
    return {
        **change_metrics(first_hz, later_hz, change_hz),
        "df_normalised_difference": float(np.mean(np.abs(later_hz - first_hz) / first_hz)),
        "hdf_difference_hz": abs(highest_hz(later_hz) - highest_hz(first_hz)),
        "df_difference_of_medians_hz": abs(float(np.median(later_hz) - np.median(first_hz))),
        "df_difference_of_modes_hz": abs(mode_hz(later_hz) - mode_hz(first_hz)),
        "df_difference_of_means_hz": abs(float(later_hz.mean() - first_hz.mean())),
    }


def rotor_metrics(first: Floats, later: Floats, first_rotors: int, later_rotors: int) -> Values:
    """Equations 33-39, from each site's count of samples with a rotor, and the numbers of rotors."""
    first_sites, later_sites = first > 0, later > 0
    site_count = abs(int(later_sites.sum()) - int(first_sites.sum()))
    site_map = int((later_sites != first_sites).sum())
    rotors = abs(later_rotors - first_rotors)
    density = float(np.abs(later - first).sum())
    plain = dict(zip(_HISTOGRAM_METRICS, map(float, (site_count, site_map, rotors, density)), strict=True))
    return {
        **plain,
        **{f"{key}_normalised": _ratio(value, int(first_sites.sum())) for key, value in plain.items()},
        "rotor_density_per_site_count": _ratio(density, site_count),
        "rotor_density_per_site_map": _ratio(density, site_map),
        "rotor_density_per_rotor_count": _ratio(density, rotors),
    }


def _ratio(above: float, below: float) -> float:
    return above / below if below else np.nan


def mean_values(comparisons: Sequence[Values], keys: Iterable[str]) -> Values:
    """Each metric's mean over the comparisons in which it exists."""
    return {key: float(np.mean(found)) if (found := _known(comparisons, key)) else np.nan for key in keys}


def least_values(comparisons: Sequence[Values], keys: Iterable[str]) -> Values:
    return {key: min(_known(comparisons, key), default=np.nan) for key in keys}


def _known(comparisons: Sequence[Values], key: str) -> list[float]:
    return [values[key] for values in comparisons if np.isfinite(values.get(key, np.nan))]
