"""The report of `rotorbox stability`."""

from itertools import product
from pathlib import Path

import numpy as np

from rotorbox.arrays import Floats
from rotorbox.geometry.layout import Layout
from rotorbox.report import figures, maps
from rotorbox.report.page import Page, number
from rotorbox.studies.stability import metrics
from rotorbox.studies.stability.comparison import Stability, poor_sites
from rotorbox.studies.stability.episodes import GATED, SOURCES, UNGATED, Episode

HEADLINE = "df_mean_difference_hz"
MAX_NAMED = 20


def write_report(path: Path, stability: Stability) -> None:
    episodes = [visit.episode for visit in stability.visits]
    page = Page("Stability", subject=", ".join(episode.name for episode in episodes))
    short_hz, long_hz = (results[UNGATED].values[HEADLINE] for results in stability.terms.values())
    spans = {"over 8-12 s": short_hz, "between episodes": long_hz}
    if known := [f"{number(hz, 2, 'Hz')} {span}" for span, hz in spans.items() if np.isfinite(hz)]:
        page.summary(
            f"The dominant frequency changed by {' and '.join(known)}", "The mean over sites, ungated."
        )
    else:
        page.summary("Stability could not be measured", "The reasons are under the table.", tone="caution")
    page.facts(
        {"Signals": SOURCES[episodes[0].source], "Episodes": len(episodes), "Pairs": len(stability.pairs)}
    )
    page.warnings(stability.warnings)
    add_metrics(page, stability)
    if stability.pairs:
        page.heading("Pairs of episodes")
        page.table(
            ["First", "Later", "Matched sites apart (mm)", "Mean DF difference (Hz)", "Gated (Hz)"],
            [
                [first.episode.name, later.episode.name, match_mm, *(r.values[HEADLINE] for r in results)]
                for first, later, match_mm, results in stability.pairs
            ],
            "The long-term value of each metric is its least over these pairs.",
        )
    for episode in episodes:
        if episode.needed:
            page.heading(episode.name)
            _add_episode(page, episode)
    page.settings({"window_s": metrics.WINDOW_S, "hop_s": metrics.HOP_S, "change_hz": stability.change_hz})
    page.write(path)


def add_metrics(page: Page, stability: Stability) -> None:
    results = [result for term in stability.terms.values() for result in term]
    page.table(
        ["Equation", "Metric", "Short term", "Short, gated", "Long term", "Long, gated"],
        [[*metric, *(result.values[key] for result in results)] for key, metric in metrics.METRICS.items()],
        "Equations as numbered by Costoya Sánchez (2019). A dash is a value that does not exist, not a zero.",
        decimals=3,
    )
    for line in stability.reasons():
        page.text(line)


def _add_episode(page: Page, episode: Episode) -> None:
    figure, (axes,) = figures.new_figure(1, 1, height=3.0)
    windows, sites = episode.good.shape
    extent = (-metrics.HOP_S / 2, (windows - 0.5) * metrics.HOP_S, sites + 0.5, 0.5)
    shown = np.where(episode.good, episode.dominant_frequency_hz, np.nan).T
    low_hz, high_hz = frequency_limits(shown)
    image = axes.imshow(
        shown,
        figures.SEQUENTIAL,
        aspect="auto",
        extent=extent,
        vmin=low_hz,
        vmax=high_hz,
        interpolation="nearest",
    )
    if sites <= MAX_NAMED:
        axes.set_yticks(range(1, sites + 1), [figures.label_of(name) for name in episode.names], fontsize=7)
    axes.set(xlabel="Start of the 4 s window (s)", ylabel="Site")
    figure.colorbar(image, ax=axes, label="DF (Hz)", pad=0.015)
    page.figure(figure, "The dominant frequency of each site in each window. Grey failed the quality gate.")
    if poor := poor_sites(episode):
        page.text(
            f"{len(poor)} failed the gate in a compared window: {', '.join(poor[:MAX_NAMED])}"
            + ", …" * (len(poor) > MAX_NAMED)
        )
    if episode.positions_mm is not None and np.nansum(episode.density):
        _add_histograms(page, episode, episode.positions_mm)


def _add_histograms(page: Page, episode: Episode, positions_mm: Floats) -> None:
    shown = list(product((UNGATED, GATED), sorted({0, episode.needed[-1]})))
    figure, panels = figures.new_figure(1, len(shown), height=2.8)
    limits, label = (0.0, float(np.nanmax(episode.density))), "Samples with a rotor"
    layout = Layout(episode.name, episode.names, positions_mm) if episode.source == "egm" else None
    for axes, (gate, window) in zip(panels, shown, strict=True):
        if layout:
            maps.draw_values(axes, layout, episode.density[gate, window], label, limits)
        else:
            maps.draw_mesh(axes, positions_mm, None, episode.density[gate, window], label, limits)
        axes.set_title(f"From {window * metrics.HOP_S:g} s" + ", gated" * (gate == GATED))
    page.figure(figure, "Rotor histograms. The gate discards a rotor whose commonest site is poor.")


def frequency_limits(frequencies_hz: Floats) -> tuple[float, float]:
    """At least 1 Hz wide, so that a uniform map does not look like a varied one."""
    known_hz = frequencies_hz[np.isfinite(frequencies_hz)]
    low_hz, high_hz = (float(known_hz.min()), float(known_hz.max())) if len(known_hz) else (0.0, 1.0)
    margin_hz = max(1 - (high_hz - low_hz), 0) / 2
    return low_hz - margin_hz, high_hz + margin_hz
