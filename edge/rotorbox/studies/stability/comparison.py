"""Short- and long-term stability of one patient's episodes (Costoya Sánchez, 2019, section 3.6.2)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rotorbox.arrays import Floats, Integers
from rotorbox.channels import name_key
from rotorbox.geometry.vectors import distances
from rotorbox.studies.stability import metrics
from rotorbox.studies.stability.episodes import GATED, UNGATED, Episode
from rotorbox.studies.stability.metrics import METRICS, ROTOR_METRICS, Values

TERMS = {"short_term": "Short term", "long_term": "Long term"}
GATES = (UNGATED, GATED)
CSV_HEADER = ("term", "gated", "metric", "equation", "value", "unavailable")


class Result(NamedTuple):
    """Every metric has a value, or else NaN and a reason."""

    values: Values
    reasons: dict[str, str]

    @classmethod
    def none(cls, reason: str, keys: Iterable[str] = METRICS) -> "Result":
        return cls(dict.fromkeys(keys, np.nan), dict.fromkeys(keys, reason))


class Visit(NamedTuple):
    """An episode, with when and where it was recorded."""

    episode: Episode
    time_s: float | None = None
    atrium: str = ""


class Pair(NamedTuple):
    first: Visit
    later: Visit
    match_mm: float
    """The mean distance between matched sites; NaN if they were matched by name."""
    results: tuple[Result, ...]
    """By gate."""


@dataclass(frozen=True)
class Stability:
    """Results are indexed by gate."""

    visits: Sequence[Visit]
    by_episode: list[tuple[Result, ...]]
    pairs: list[Pair]
    terms: dict[str, tuple[Result, ...]]

    @property
    def change_hz(self) -> float:
        return _change_hz(self.visits[0].episode)

    @property
    def warnings(self) -> list[str]:
        warnings = [warning for visit in self.visits for warning in visit.episode.warnings]
        for episode, *_ in self.visits:
            if not episode.compared:
                warnings.append(f"{episode.name}: no short-term result, as it is {_too_short(episode)}")
        if any(None in (pair.first.time_s, pair.later.time_s) for pair in self.pairs):
            warnings.append("the episodes are taken to be 5 min or more apart; --times says when they were")
        return list(dict.fromkeys(warnings))

    def reasons(self) -> list[str]:
        """A line for each cause of a missing value, with the equations that it stops."""
        lines = []
        for term, results in self.terms.items():
            stopped: dict[str, set[str]] = {}
            for key, reason in (item for result in results for item in result.reasons.items()):
                stopped.setdefault(reason, set()).add(METRICS[key].equation)
            for reason, equations in stopped.items():
                span = "-".join(sorted({min(equations), max(equations)}))
                lines.append(f"{TERMS[term]}, {span}: {reason}")
        return lines

    def summary_json(self) -> dict[str, object]:
        def section(gate: int) -> dict[str, object]:
            values = {term: results[gate].values for term, results in self.terms.items()}
            return {
                **values,
                "unavailable": {term: found[gate].reasons for term, found in self.terms.items()},
            }

        return {**section(UNGATED), "gated": section(GATED)}

    def to_json(self) -> dict[str, object]:
        episodes = [
            {
                "name": episode.name,
                "time_s": time_s,
                "duration_s": episode.duration_s,
                "windows_compared": len(episode.compared),
                "poor": poor_sites(episode),
                "short_term": results[UNGATED].values,
                "gated": {"short_term": results[GATED].values},
            }
            for (episode, time_s, _), results in zip(self.visits, self.by_episode, strict=True)
        ]
        pairs = [
            {
                "episodes": [first.episode.name, later.episode.name],
                "match_mm": match_mm,
                "long_term": results[UNGATED].values,
                "gated": {"long_term": results[GATED].values},
            }
            for first, later, match_mm, results in self.pairs
        ]
        source = self.visits[0].episode.source
        return {
            "source": source,
            "change_hz": self.change_hz,
            **self.summary_json(),
            "episodes": episodes,
            "pairs": pairs,
            "warnings": self.warnings,
        }

    def rows(self) -> list[tuple[object, ...]]:
        return [
            (term, gate == GATED, key, METRICS[key].equation, value, results[gate].reasons.get(key))
            for term, results in self.terms.items()
            for gate in GATES
            for key, value in results[gate].values.items()
        ]


def poor_sites(episode: Episode) -> list[str]:
    """Those that the gate left out of any window that is compared."""
    return [
        name
        for name, good in zip(episode.names, episode.good[episode.needed].T, strict=True)
        if not good.all()
    ]


def assess(visits: Sequence[Visit]) -> Stability:
    """Short term: the mean over episodes. Long term: the least over pairs. Untimed episodes all pair up."""
    by_episode = [tuple(_short_term(visit.episode, gate) for gate in GATES) for visit in visits]
    usable = sorted((visit for visit in visits if visit.episode.needed), key=lambda visit: visit.time_s or 0)
    pairs = [_pair(first, later) for first, later in combinations(usable, 2) if _comparable(first, later)]
    no_pair = Result.none(
        f"needs two episodes of {metrics.WINDOW_S:g} s or more from one atrium, "
        f"at least {metrics.LONG_TERM_LAG_S / 60:g} min apart"
    )
    short = (_combined([results[gate] for results in by_episode], metrics.mean_values) for gate in GATES)
    long = (
        _combined([pair.results[gate] for pair in pairs] or [no_pair], metrics.least_values) for gate in GATES
    )
    return Stability(visits, by_episode, pairs, dict(zip(TERMS, (tuple(short), tuple(long)), strict=True)))


def _comparable(first: Visit, later: Visit) -> bool:
    if first.atrium != later.atrium:
        return False
    return (
        first.time_s is None or later.time_s is None or later.time_s - first.time_s >= metrics.LONG_TERM_LAG_S
    )


def _combined(results: Sequence[Result], reduce: Callable[[list[Values], Iterable[str]], Values]) -> Result:
    values = reduce([result.values for result in results], METRICS)
    reasons = {
        key: "; ".join(dict.fromkeys(result.reasons[key] for result in results))
        for key, value in values.items()
        if np.isnan(value)
    }
    return Result(values, reasons)


def _too_short(episode: Episode) -> str:
    return f"too short: {episode.duration_s:.4g} s, where {metrics.SHORTEST_S:g} s are needed"


def _short_term(episode: Episode, gate: int) -> Result:
    if not episode.compared:
        return Result.none(_too_short(episode))
    same = np.arange(len(episode.names))
    compared = [_compare(episode, episode, window, gate, same, same) for window in episode.compared]
    return _combined(compared, metrics.mean_values)


def _pair(first: Visit, later: Visit) -> Pair:
    here, there = first.episode, later.episode
    if here.positions_mm is None or there.positions_mm is None:
        onward, back, match_mm = _same_names(here, there), _same_names(there, here), np.nan
    else:
        apart_mm = distances(here.positions_mm, there.positions_mm)
        onward, back, match_mm = (
            apart_mm.argmin(axis=1),
            apart_mm.argmin(axis=0),
            float(apart_mm.min(axis=1).mean()),
        )
    return Pair(first, later, match_mm, tuple(_compare(here, there, 0, gate, onward, back) for gate in GATES))


def _same_names(here: Episode, there: Episode) -> Integers:
    """-1 for a site that the other episode lacks."""
    places = {name_key(name): index for index, name in enumerate(there.names)}
    return np.array([places.get(name_key(name), -1) for name in here.names], dtype=np.int64)


def _change_hz(episode: Episode) -> float:
    return metrics.SURFACE_CHANGE_HZ if episode.source == "surface" else metrics.CHANGE_HZ


def _compare(
    first: Episode, later: Episode, window: int, gate: int, onward: Integers, back: Integers
) -> Result:
    """`first`'s first window against one of `later`'s. `onward` and `back` match each site to the other's."""
    later_hz: Floats = np.append(later.frequencies_hz(window, gate), np.nan)[onward]
    values = metrics.frequency_metrics(first.frequencies_hz(0, gate), later_hz, _change_hz(first))
    lack = (
        "no signal passed the quality gate in both windows"
        if gate == GATED
        else "no signal has a DF in both windows"
    )
    reasons = {key: lack for key, value in values.items() if np.isnan(value)}
    counts = first.rotors[gate, 0], later.rotors[gate, window]
    if np.isnan(counts).any():
        rotors = Result.none(_why_no_rotors(first, later), ROTOR_METRICS)
        return Result(values | rotors.values, reasons | rotors.reasons)
    # Each later site's samples go to one earlier site, so that a moved catheter adds and loses none.
    later_density = np.bincount(back, later.density[gate, window], len(first.names)).astype(np.float64)
    values |= metrics.rotor_metrics(first.density[gate, 0], later_density, int(counts[0]), int(counts[1]))
    reasons |= {
        key: f"zero divisor: {why}" for key, why in metrics.ZERO_DIVISORS.items() if np.isnan(values[key])
    }
    return Result(values, reasons)


def _why_no_rotors(first: Episode, later: Episode) -> str:
    if first.source == "surface":
        return "rotors are not looked for on the body surface"
    if first.positions_mm is None or later.positions_mm is None:
        return "rotors need a layout or a mesh"
    return "too few usable signals for a phase map"
