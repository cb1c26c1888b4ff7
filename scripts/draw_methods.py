#!/usr/bin/env python3
"""Draw the pictures for the pages on preprocessing, quality, flow and phase, from one simulated rotor."""

from pathlib import Path

import numpy as np

from rotorbox.api.recordings import analyze
from rotorbox.config.detection import QualitySettings, Settings
from rotorbox.detect.flow.field import FlowField
from rotorbox.detect.flow.templates import sliding_templates
from rotorbox.detect.phase.signals import RECOMPOSED_CYCLES, AnalyticSignal
from rotorbox.detect.phase.singularities import find_singularities
from rotorbox.detect.sensor import Sensor
from rotorbox.dsp.frontend import FrontEnd
from rotorbox.dsp.rates import DETECTION_RATE_HZ, STEP_SAMPLES
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.surface import surface_of
from rotorbox.report.figures import ALARM, CYCLIC, DIVERGING, INK, MUTED, SOURCE, new_figure
from rotorbox.sim.episodes import simulate

IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
CYCLE_HZ = 6.0
SHOWN_S = (6.0, 7.6)
DPI = 90


class Example:
    def __init__(self):
        self.episode = episode = simulate(
            "rotor", "grid64", noise="harsh", cycle_hz=CYCLE_HZ, direction="ccw", seed=1
        )
        count = len(episode.layout)
        front_end = FrontEnd(episode.recording.rate_hz, range(count), ecg=count)
        sensor = Sensor(
            np.zeros(count, dtype=bool),
            episode.layout,
            np.arange(count),
            Settings(),
            episode.recording.mv_per_count,
        )
        self.steps = [step for block in episode.recording.counts() for step in front_end.push(*block)]
        sensed = [sensor.push(step) for step in self.steps]
        self.slopes, self.activations = [s.slope for s in sensed], [s.activations for s in sensed]
        self.times_s = (self.steps[0].start + np.arange(STEP_SAMPLES * len(self.steps))) / DETECTION_RATE_HZ
        self.shown = (self.times_s > SHOWN_S[0]) & (self.times_s < SHOWN_S[1])
        self.channels = analyze(episode.recording, episode.layout).channels
        self.good = np.array([own.poor_probability < QualitySettings().threshold for own in self.channels])
        self.surface = surface_of(episode.layout)

    def trace_mv(self, field, channel):
        counts = np.concatenate([getattr(step, field)[:, channel] for step in self.steps])
        return self.times_s[self.shown], counts[self.shown] * self.episode.recording.mv_per_count


def preprocessing(example):
    channel = int(example.good.argmax())
    figure, (raw, clean, slope) = new_figure(3, height=4.6, sharex=True)
    raw.plot(*example.trace_mv("raw", channel), color=INK, linewidth=0.8)
    clean.plot(*example.trace_mv("clean", channel), color=INK, linewidth=0.8)
    rectified = np.concatenate(example.slopes)[example.shown, channel]
    slope.plot(example.times_s[example.shown], rectified / rectified.max(), color=INK, linewidth=0.8)
    found_s, beats_s = example.channels[channel].activations_s, example.episode.truth.beats_s
    slope.plot(found_s, np.full(len(found_s), 1.15), "v", color=ALARM)
    for axes in (raw, clean):
        for beat_s in beats_s:
            axes.axvspan(beat_s - 0.04, beat_s + 0.05, color=SOURCE, alpha=0.12, linewidth=0)
        axes.set_ylabel("mV")
    raw.set_title("As recorded; heartbeats are shaded", loc="left")
    clean.set_title("Without baseline, mains hum and ventricular far field", loc="left")
    slope.set_title("The rectified slope, and the activations", loc="left")
    slope.set(xlim=SHOWN_S, xlabel="Time (s)", yticks=[])
    return figure


def quality(example):
    faults = [own.fault for own in example.episode.truth.channels.values()]
    kinds = [kind for kind in (None, "lifted", "noisy", "popping", "open") if kind in faults]
    figure, rows = new_figure(len(kinds), height=5.6, sharex=True)
    for axes, kind in zip(rows, kinds, strict=True):
        channel = faults.index(kind)
        axes.plot(*example.trace_mv("raw", channel), color=MUTED if kind else INK, linewidth=0.8)
        rating = example.channels[channel].poor_probability
        axes.set_title(f"{(kind or 'good').capitalize()}: rated {rating:.2f}", loc="left")
        axes.set(xlim=SHOWN_S, ylabel="mV")
    axes.set_xlabel("Time (s)")
    return figure


def draw_map(example, axes, title, values, label, **colours):
    x, y = example.surface.nodes_mm.T[:2]
    triangles = example.surface.triangles
    painted = axes.tripcolor(x, y, triangles, facecolors=values[triangles[:, 0]], **colours)
    axes.figure.colorbar(painted, label=label, shrink=0.8)
    faces = np.where(example.good, INK, "white")
    axes.scatter(
        *example.episode.layout.positions_mm.T[:2], s=14, c=faces, edgecolors=INK, linewidths=0.6, zorder=3
    )
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    axes.set_title(title, loc="left")


def flow(example):
    field = FlowField(example.surface, Settings().flow)
    for step, found in zip(example.steps, example.activations, strict=True):
        vectors = field.update(found, example.good, (step.start + STEP_SAMPLES - 1) / DETECTION_RATE_HZ)
    figure, (ages, match) = new_figure(1, 2, height=3.9)
    draw_map(
        example, ages, "The isochronal map", 1000 * field.map.age_s, "Time since firing (ms)", cmap=CYCLIC
    )
    scores = sliding_templates(example.surface).rotational(vectors)
    draw_map(
        example,
        match,
        "The flow, and its rotation",
        scores,
        "Rotational score",
        cmap=DIVERGING,
        vmin=-1,
        vmax=1,
    )
    match.quiver(
        *example.surface.nodes_mm[::2].T[:2], *vectors[::2].T[:2], color=MUTED, pivot="middle", scale=28
    )
    return figure


def phase(example):
    signal, interpolation = AnalyticSignal(len(example.good)), Interpolation(example.surface, "idw")
    signal.add(np.concatenate(example.slopes))
    figure, panels = new_figure(1, 2, height=3.9)
    for axes, ago_ms in zip(panels, (40, 0), strict=True):
        analytic = signal.at(ago_ms * DETECTION_RATE_HZ // 1000, CYCLE_HZ, RECOMPOSED_CYCLES)
        angles = np.angle(interpolation(np.exp(1j * np.angle(analytic)), example.good))
        title = "A phase map" if ago_ms else "The same, 40 ms later"
        draw_map(example, axes, title, angles, "Phase (radians)", cmap=CYCLIC, vmin=-np.pi, vmax=np.pi)
        found = find_singularities(angles, example.surface.nodes_mm, example.surface.triangles)
        axes.plot(
            *found.positions_mm.T[:2], "*", color=ALARM, markersize=18, markeredgecolor="white", zorder=4
        )
    return figure


if __name__ == "__main__":
    example = Example()
    for draw in (preprocessing, quality, flow, phase):
        draw(example).savefig(IMAGES / f"{draw.__name__}.png", dpi=DPI)
