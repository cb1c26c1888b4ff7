"""The report of `rotorbox lava`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from msgspec.structs import asdict

from rotorbox.arrays import Floats
from rotorbox.report import figures
from rotorbox.report.figures import ALARM, INK, MISSING, MUTED
from rotorbox.report.page import Page
from rotorbox.studies.lava.point import Point
from rotorbox.studies.lava.rules import Rule
from rotorbox.studies.lava.study import Finding, LavaMap

RULES = {
    Rule.OUTSIDE_QRS: "Outside the QRS",
    Rule.FRACTIONATED: "Fractionated",
    Rule.UNDER_QRS: "Under the QRS",
    Rule.GROWTH: "Grown from a seed",
}
STYLES = {  # Colour and marker, drawn in this order.
    "not judged": (INK, "x"),
    "normal": (MISSING, "o"),
    "normal, low voltage": ("#98a2b0", "o"),
    "neighbour": (figures.CATEGORIES[0], "s"),
    "seed": (ALARM, "o"),
}
COLUMNS, ROWS = 4, 6
SHOWN_S = (-0.08, 0.42)
"""From the QRS onset; longer where the activation is later."""
TRACE_HEIGHT, PANEL_WIDTH = 0.17, 0.92


def write_report(path: Path, lava: LavaMap) -> None:
    page, counts = Page("Abnormal ventricular activation", lava.name), lava.counts
    marked = [found for found in lava.findings if found.verdict.rule]
    judged = len(lava.findings) - counts["not_judged"]
    if judged:
        detail = f"Seeds: {counts['seed']}. Their neighbours: {counts['neighbour']}."
        page.summary(f"LAVA at {len(marked)} of {judged} points", detail, "alarm" if marked else "plain")
    else:
        page.summary("No point could be judged", tone="caution")
    rules = Counter(found.verdict.rule for found in marked)
    page.facts({name: rules[rule] for rule, name in RULES.items()} | {"Not judged": counts["not_judged"]})
    page.warnings(lava.warnings)
    _draw_map(page, lava)
    if marked:
        page.heading("Marked points")
    for start in range(0, len(marked), COLUMNS * ROWS):
        _draw_traces(page, marked[start : start + COLUMNS * ROWS])
    regions = [f"{region.radius_mm:g} mm round {region.centre_mm}" for region in lava.settings.exclude]
    page.settings(asdict(lava.settings) | {"exclude": "; ".join(regions) or None})
    page.write(path)


def _draw_map(page: Page, lava: LavaMap) -> None:
    positions_mm = np.array([found.site.position_mm for found in lava.findings])
    styles = np.array([_style(found, lava.settings.max_bipolar_mv) for found in lava.findings])
    marked = np.isin(styles, ("seed", "neighbour"))
    centre_mm = positions_mm.mean(axis=0)
    x, y, z = positions_mm[marked].mean(axis=0) - centre_mm if marked.any() else (1, -1, 1)
    elevation, azimuth = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    if np.ptp(positions_mm[:, 2]) == 0:
        elevation, azimuth = 70, -90
    low_mm, high_mm = positions_mm.min(axis=0), positions_mm.max(axis=0)
    margin_mm = max(0.05 * (high_mm - low_mm).max(), 1.0)
    low_mm, high_mm = low_mm - margin_mm, high_mm + margin_mm
    limits = dict(zip(("xlim", "ylim", "zlim"), zip(low_mm, high_mm, strict=True), strict=True))
    size = float(np.clip(9000 / len(styles), 3, 30))

    figure, views = figures.new_figure(
        columns=2, height=4.9, subplot_kw={"projection": "3d", "proj_type": "ortho", "computed_zorder": False}
    )
    axes: Any  # The type stubs know only flat axes.
    for axes, view in zip(views, ((elevation, azimuth), (20, azimuth + 90)), strict=True):
        for style, (colour, marker) in STYLES.items():
            if (own := styles == style).any():
                options: dict[str, Any] = {
                    "s": size,
                    "marker": marker,
                    "label": style,
                    "linewidths": float(marker == "x"),
                }
                axes.scatter(*positions_mm[own].T, color=colour, depthshade=False, rasterized=True, **options)
        axes.set(**limits, xlabel="x (mm)", ylabel="y (mm)", zlabel="z (mm)")

        axes.view_init(*view)
        axes.set_box_aspect(high_mm - low_mm, zoom=0.95)
        axes.locator_params(nbins=4)
    handles = views[0].get_legend_handles_labels()[0]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=5, frameon=False, markerscale=(30 / size) ** 0.5
    )
    page.figure(
        figure, "The map, facing the marked points and from one side. Marked points are drawn on top."
    )


def _style(found: Finding, low_mv: float) -> str:
    if found.point is None:
        return "not judged"
    low = found.verdict.rule is None and found.point.bipolar_mv <= low_mv
    return "normal, low voltage" if low else found.verdict.label


def _draw_traces(page: Page, findings: Sequence[Finding]) -> None:
    """All the panels share one pair of axes, since a map may have thousands."""
    rows = -(-len(findings) // COLUMNS)
    figure, (axes,) = figures.new_figure(height=1.6 * rows)
    for index, found in enumerate(findings):
        if found.point is not None and found.delay_s is not None:
            _draw_panel(axes, found, found.point, found.delay_s, index % COLUMNS, -(index // COLUMNS))
    axes.set(xlim=(-0.2, COLUMNS), ylim=(-rows, 0))
    axes.set_axis_off()
    page.figure(
        figure,
        "The annotated beat, each trace to its own scale. Grey is the QRS, yellow is fractionation, "
        "and the line is the abnormal activation.",
    )
    page.table(
        ["Point", "Label", "Rule", "Bipolar (mV)", "Why"],
        [
            [
                found.site.name,
                found.verdict.label,
                RULES[found.verdict.rule],
                found.point.bipolar_mv,
                found.verdict.why,
            ]
            for found in findings
            if found.verdict.rule and found.point
        ],
    )


def _draw_panel(axes: Axes, found: Finding, point: Point, delay_s: float, left: int, top: int) -> None:
    traces = found.site.open().read()[1]
    times_s = np.arange(len(traces.ecg)) / traces.rate_hz - point.onset_s
    first_s, last_s = SHOWN_S[0], max(SHOWN_S[1], delay_s + 0.05)
    shown = (times_s >= first_s) & (times_s <= last_s)

    def across(at_s: Floats) -> Floats:
        return left + PANEL_WIDTH * (np.clip(at_s, first_s, last_s) - first_s) / (last_s - first_s)

    def upright(at_s: Sequence[float] | Floats) -> Floats:
        start, end = across(np.asarray(at_s))
        return np.array([(start, top - 0.14), (start, top - 0.93), (end, top - 0.93), (end, top - 0.14)])

    spans = [upright((0, point.qrs_s)), *map(upright, point.fractionation_s)]
    fills = ["#eef1f5", *["#f7e9b0"] * len(point.fractionation_s)]
    axes.add_collection(PolyCollection(spans, facecolors=fills, linewidths=0), autolim=False)
    lines = [upright((delay_s, delay_s))[:2]]
    signals = zip(
        ("ECG", "bipolar", "distal", "proximal"), (traces.ecg, traces.bipolar, *traces.poles), strict=False
    )
    for row, (name, values) in enumerate(signals):
        bottom = top - 0.33 - 0.195 * row
        lines.append(
            np.stack([across(times_s[shown]), bottom + TRACE_HEIGHT * _unit_range(values[shown])], axis=1)
        )
        if left == 0:
            axes.text(
                -0.02, bottom + TRACE_HEIGHT / 2, name, ha="right", va="center", fontsize=7, color=MUTED
            )
    colours = [STYLES[found.verdict.label][0], *[INK] * (len(lines) - 1)]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.6), autolim=False)
    title = f"{figures.label_of(found.site.name)}: {found.verdict.label} at {1000 * delay_s:.0f} ms"
    axes.text(left, top - 0.11, title, fontsize=8, color=INK, in_layout=False)


def _unit_range(values: Floats) -> Floats:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.asarray((values - low) / (high - low if high > low else 1))
