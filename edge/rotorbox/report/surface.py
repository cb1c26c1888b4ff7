"""The report of `rotorbox surface`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from rotorbox.arrays import Floats
from rotorbox.dsp.rates import DETECTION_RATE_HZ
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.vectors import distances
from rotorbox.report import figures
from rotorbox.report.page import Page, number
from rotorbox.report.stability import frequency_limits
from rotorbox.studies.surface.study import BAND_HZ, KINDS, TOLERANCE_HZ, TOLERANCES_HZ, SurfaceStudy

TRACES = 4
TRACE_S = 4
PIXELS = 240
MAX_NAMED = 64
PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}


def write_report(path: Path, study: SurfaceStudy) -> None:
    page, atrial = Page("Body-surface frequency maps", subject=study.name), study.atrial
    seen = {
        KINDS[kind]: atrial.shares(found.dominant_frequency_hz)["highest"]
        for kind, found in study.maps.items()
    }
    page.summary(
        f"The highest frequency is {number(atrial.highest_hz, 2, 'Hz')}, and the commonest "
        f"{number(atrial.commonest_hz, 2, 'Hz')}" + (", as given" if atrial.source == "given" else ""),
        "Electrodes that see the highest: "
        + "; ".join(f"{kind} {number(100 * s, 0, '%')}" for kind, s in seen.items()),
    )
    page.facts(
        {
            "Duration": number(study.duration_s, 1, "s"),
            "Sites": len(study.layout),
            "Reference": f"Wilson's ({', '.join(study.leads.wilson)})"
            if study.leads.wilson
            else "as recorded",
            "Ventricles": study.leads.qrst_note,
        }
    )
    page.warnings(study.warnings)
    _add_maps(page, study)
    page.heading("Shares of electrodes")
    page.table(
        ["Electrodes", "Within (Hz)", "Highest (%)", "Commonest (%)", "Other (%)"],
        [
            [
                KINDS[kind],
                hz,
                *(100 * share for share in atrial.shares(found.dominant_frequency_hz, hz).values()),
            ]
            for kind, found in study.maps.items()
            for hz in TOLERANCES_HZ
        ],
        decimals=[0, 2, 0, 0, 0],
    )
    _add_signals(page, study)
    page.heading("Dominant frequency at each site (Hz)")
    columns = [found.dominant_frequency_hz.tolist() for found in study.maps.values()]
    page.table(
        ["Site", *(KINDS[kind] for kind in study.maps)], zip(study.layout.names, *columns, strict=True)
    )
    page.settings({"band_hz": f"{BAND_HZ[0]:g}-{BAND_HZ[1]:g}", "tolerance_hz": TOLERANCE_HZ})
    page.write(path)


def _add_maps(page: Page, study: SurfaceStudy) -> None:
    limits = frequency_limits(np.concatenate([found.dominant_frequency_hz for found in study.maps.values()]))
    rows = (len(study.maps) + 1) // 2
    figure, panels = figures.new_figure(rows, 2, height=2.6 * rows)
    for unused in panels[len(study.maps) :]:
        unused.set_axis_off()
    flat_mm, girth_mm = _unrolled(study.layout)
    for axes, (kind, found) in zip(panels, study.maps.items(), strict=False):
        _paint(axes, flat_mm, girth_mm, found.dominant_frequency_hz, limits)
        axes.set_title(KINDS[kind])
        if len(flat_mm) <= MAX_NAMED:
            for name, at_edge, (x_mm, y_mm) in zip(study.layout.names, found.at_edge, flat_mm, strict=True):
                text = figures.label_of(f"({name})" if at_edge else name)
                axes.text(x_mm, y_mm, text, fontsize=6, ha="center", va="center", bbox=PLATE)
    view = "The torso is unrolled, with -y in the middle if z is up. " if girth_mm else ""
    edges = "A name in brackets is at the array's edge, where a Laplacian keeps some of the gradient."
    page.figure(figure, f"{view}Each point has its nearest electrode's frequency; grey has none. {edges}")


def _unrolled(layout: Layout) -> tuple[Floats, float]:
    """Flat coordinates as seen from outside, and the girth at which they wrap, or 0 for a patch."""
    offsets_mm = layout.positions_mm - layout.centre_mm
    if not layout.closed:
        return offsets_mm @ layout.plane[:2].T, 0.0

    def roundness(axis: int) -> float:
        """Round the torso's long axis, every electrode is far from the middle."""
        radii_mm = np.linalg.norm(np.delete(offsets_mm, axis, axis=1), axis=1)
        return float(radii_mm.min() / radii_mm.max())

    axis = max((2, 1, 0), key=roundness)
    x, y, up = np.roll(offsets_mm, 2 - axis, axis=1).T
    radius_mm = float(np.hypot(x, y).mean())
    return np.stack([radius_mm * np.arctan2(x / x.std(), -y / y.std()), up], axis=1), 2 * np.pi * radius_mm


def _paint(axes: Axes, flat_mm: Floats, girth_mm: float, values: Floats, limits: tuple[float, float]) -> None:
    margin_mm = np.median(np.sort(distances(flat_mm, flat_mm), axis=1)[:, 1]) / 2
    (left, bottom), (right, top) = flat_mm.min(axis=0) - margin_mm, flat_mm.max(axis=0) + margin_mm
    x, y = np.meshgrid(np.linspace(left, right, 2 * PIXELS), np.linspace(bottom, top, PIXELS))
    wrapped_mm = np.concatenate([flat_mm + np.array([turn * girth_mm, 0]) for turn in (0, -1, 1)])
    nearest = KDTree(wrapped_mm).query(np.stack([x, y], axis=-1))[1] % len(flat_mm)
    image = axes.imshow(
        values[nearest],
        figures.SEQUENTIAL,
        origin="lower",
        extent=(left, right, bottom, top),
        interpolation="nearest",
    )
    image.set_clim(*limits)
    axes.plot(*flat_mm.T, "o", markersize=2.5, color=figures.INK, mec="white", mew=0.4)
    axes.set_axis_off()
    figures.colour_bar(axes, image, "DF (Hz)")


def _add_signals(page: Page, study: SurfaceStudy) -> None:
    page.heading("Signals")
    leads, shown = study.leads, slice(TRACE_S * DETECTION_RATE_HZ)
    good = np.flatnonzero(np.isfinite(study.maps["disc"].dominant_frequency_hz))
    largest = good[np.argsort(-np.nanstd(leads.discs[:, good], axis=0))[:TRACES]]
    figure, panels = figures.new_figure(1, 2, height=2.8)
    for axes, values, title in zip(
        panels, (leads.recorded, leads.discs), ("Recorded", "Atrial"), strict=True
    ):
        traces = values[shown, largest]
        figures.draw_traces(
            axes, np.arange(len(traces)) / DETECTION_RATE_HZ, traces, [leads.names[i] for i in largest]
        )
        axes.set_title(title)
    page.figure(figure, "The discs with the largest atrial signal, before and after the QRST is removed.")
    figure, panels = figures.new_figure(1, len(study.maps), height=2.2, sharey=True)
    for axes, (kind, found) in zip(panels, study.maps.items(), strict=True):
        frequencies_hz, power = found.spectrum
        power = power[np.isfinite(found.dominant_frequency_hz), ::4]
        axes.plot(
            frequencies_hz[::4],
            power.T / power.max(axis=1),
            color=figures.INK,
            alpha=0.2,
            lw=0.7,
            rasterized=True,
        )
        axes.axvline(study.atrial.highest_hz, color=figures.ALARM, lw=0.8, ls="--")
        axes.set(title=KINDS[kind], xlabel="Hz", xlim=BAND_HZ)
    page.figure(
        figure,
        "Every electrode's spectrum, scaled to its own peak. The dashed line is the highest frequency.",
    )
