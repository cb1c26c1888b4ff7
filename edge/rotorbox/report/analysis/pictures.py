"""The figures of the `analyze` report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Polygon
from numpy.typing import ArrayLike

from rotorbox.arrays import Floats
from rotorbox.channels import Role
from rotorbox.detect.analysis import Analysis
from rotorbox.detect.isochrone_drawing import isochronal_map
from rotorbox.detect.results import Focus, Pivot, Rotor, Span, Upstream
from rotorbox.formats.recording import Recording
from rotorbox.geometry.interpolation import Interpolation
from rotorbox.geometry.layout import Layout
from rotorbox.maps.marks import source_arrow
from rotorbox.maps.projection import View
from rotorbox.report import figures, maps
from rotorbox.report.analysis.evidence import Evidence
from rotorbox.report.figures import ALARM, FOCUS, PIVOT, SOURCE

SHADE = "#eef1f4"
MIN_DF_RANGE_HZ = 2.0
"""So that a uniform map looks uniform."""
SAMPLE_S, SAMPLE_TRACES = 4.0, 16


def evidence_figure(evidence: Evidence, interpolation: Interpolation) -> Figure:
    """A map, beside the electrograms that it can be checked against."""
    subject, wave, layout = evidence.subject, evidence.wave, interpolation.surface.layout
    figure, (left, right) = figures.new_figure(1, 2, height=3.9, width_ratios=[2, 3])
    middle_mm = layout.positions_mm[evidence.traced].mean(axis=0)
    if isinstance(subject, Span):
        view = maps.draw_blind(left, layout, np.isin(layout.names, subject.electrodes), middle_mm)
        right.axvspan(subject.start_s, subject.end_s, color=SHADE, zorder=0)
    else:
        view = _draw_wave(left, evidence, interpolation, middle_mm)
        right.axvspan(wave.end_s - wave.cycle_s, wave.end_s, color=SHADE, zorder=0)
    centre = None if isinstance(subject, Span | Upstream) else view.place(np.array(subject.centre_mm))[0]
    maps.name_electrodes(left, view, evidence.traced, size=6.5, away_from=centre)
    if isinstance(subject, Upstream):
        _mark_source(left, view, subject)
    elif isinstance(subject, Focus):
        left.plot(*view.place(np.array(subject.centre_mm))[0], "*", ms=20, color=FOCUS, mec="white", zorder=5)
    elif not isinstance(subject, Span):
        ring = view.place(layout.positions_mm[evidence.traced])
        left.add_patch(Polygon(ring, closed=isinstance(subject, Rotor), fill=False, color="white", lw=1.2))
        _mark_turning(left, view, subject)
    names = [layout.names[electrode] for electrode in evidence.traced]
    marks_s = [evidence.activations_s[electrode] for electrode in evidence.traced]
    figures.draw_traces(right, evidence.times_s, evidence.signal_mv, names, marks_s, own_scale=True)
    right.set_xlim(wave.excerpt_s)
    right.locator_params(axis="x", nbins=6)
    return figure


def _draw_wave(axes: Axes, evidence: Evidence, interpolation: Interpolation, facing_mm: Floats) -> View:
    wave, layout = evidence.wave, interpolation.surface.layout
    isochrones = isochronal_map(interpolation, evidence.latest_s, evidence.good, wave.cycle_s, wave.end_s)
    if isochrones is None:
        axes.set_title("Too few activations for a map", fontsize=9)
        return maps.draw_values(axes, layout, np.full(len(layout), np.nan), None)
    return maps.draw_isochrones(axes, isochrones, facing_mm)


def _mark_turning(axes: Axes, view: View, finding: Rotor | Pivot) -> None:
    """A curved arrow round the mean centre: on a solid disc for a rotor, in an open ring for a pivot."""
    centre, radius = view.place(np.array(finding.centre_mm))[0], 0.03 * np.ptp(view.bounds_mm, axis=0).min()
    sense = 1 if finding.direction == "ccw" else -1
    fill, edge, ink = (ALARM, ALARM, "white") if isinstance(finding, Rotor) else ("white", PIVOT, PIVOT)

    def around(angles: ArrayLike, reaches: ArrayLike) -> Floats:
        points = radius * np.asarray(reaches) * np.exp(1j * sense * np.asarray(angles))
        return np.asarray(centre + np.stack([points.real, points.imag], axis=1))

    axes.add_patch(Circle(tuple(centre), 1.7 * radius, fc=fill, ec=edge, lw=1.5, zorder=4, clip_on=False))
    axes.plot(*around(np.linspace(2.6, 7.1, 24), 0.9).T, color=ink, linewidth=1.2, zorder=5)
    axes.add_patch(Polygon(around([6.9, 7.1, 8.1], [0.3, 1.45, 1.05]), color=ink, linewidth=0, zorder=5))


def _mark_source(axes: Axes, view: View, upstream: Upstream) -> None:
    tail, tip = map(tuple, source_arrow(view.faces[0], upstream))
    arrow = FancyArrowPatch(tail, tip, arrowstyle="simple", mutation_scale=30, shrinkA=0, shrinkB=0)
    arrow.set(facecolor=SOURCE, edgecolor="white", linewidth=1.2, zorder=2.5)
    axes.add_patch(arrow)


def catheter_maps(analysis: Analysis, layout: Layout) -> Figure:
    by_name = {channel.name: channel for channel in analysis.channels}
    df_hz = np.array([by_name[name].dominant_frequency_hz for name in layout.names], dtype=np.float64)
    poor = np.array([by_name[name].poor_probability for name in layout.names], dtype=np.float64)
    df_hz[poor >= analysis.settings.quality.threshold] = np.nan
    density_s = np.asarray(analysis.rotor_density)
    figure, axes = (
        figures.new_figure(2, 2, 6.2, gridspec_kw={"wspace": 0.12})
        if layout.closed
        else figures.new_figure(1, 3, 3.7)
    )
    maps.draw_values(
        axes[0], layout, df_hz, "Dominant frequency (Hz)", _df_limits(df_hz), names=not layout.closed
    )
    maps.draw_values(axes[1], layout, poor, "Probability of poor contact (0 to 1)", (0, 1))
    maps.draw_values(axes[2], layout, density_s, "Rotor density (s)", (0, float(density_s.max()) or 1))
    if layout.closed:
        maps.draw_values(axes[3], layout, np.full(len(layout), np.nan), None, names=True)
    return figure


def _df_limits(df_hz: Floats) -> maps.Limits | None:
    if np.isnan(df_hz).all():
        return None
    low, high = float(np.nanmin(df_hz)), float(np.nanmax(df_hz))
    spare_hz = max(MIN_DF_RANGE_HZ - (high - low), 0) / 2
    return max(low - spare_hz, 0), high + spare_hz


def opening_signals(recording: Recording, analysis: Analysis) -> Figure | None:
    """The first seconds as recorded: the reference lead, then the first electrograms."""
    leads = [i for i, channel in enumerate(recording.channels) if channel.role == Role.ECG]
    leads.sort(key=lambda i: recording.channels[i].name != analysis.ecg)
    marks_s = {channel.name: channel.activations_s for channel in analysis.channels}
    electrograms = [i for i, channel in enumerate(recording.channels) if channel.name in marks_s]
    columns = [*(leads[:1] if electrograms else leads), *electrograms][:SAMPLE_TRACES]
    values_mv = recording.read(0, round(SAMPLE_S * recording.rate_hz))[:, columns]
    if not values_mv.size:
        return None
    names = [recording.channels[column].name for column in columns]
    marks = [marks_s.get(name, np.asarray(analysis.beats_s)) for name in names]
    figure, (axes,) = figures.new_figure(height=1.2 + 0.3 * len(columns))
    times_s = np.arange(len(values_mv)) / recording.rate_hz
    figures.draw_traces(axes, times_s, values_mv, names, marks, own_scale=True)
    return figure
