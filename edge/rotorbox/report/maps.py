"""Maps on a catheter, or on any mesh."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch, Polygon
from numpy.typing import NDArray

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.detect.isochrones import IsochronalMap
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.vectors import unit
from rotorbox.maps.projection import Face, View, view_facing, view_of
from rotorbox.report import figures
from rotorbox.report.figures import BLIND, CATEGORIES, INK, MISSING, MUTED, SEQUENTIAL

PIXELS = 320
ARROWS_ACROSS = 11
MAX_NAMED_ELECTRODES = 80
ISOCHRONES = mpl.colormaps["viridis_r"].resampled(10)
"""One colour for each tenth of the cycle. Where the darkest meets the lightest, late meets early."""

Limits = tuple[float, float]


def draw_values(
    axes: Axes,
    layout: Layout,
    values: Floats,
    label: str | None,
    limits: Limits | None = None,
    colours: Colormap = SEQUENTIAL,
    names: bool = False,
) -> View:
    """One value for each electrode, shown without interpolation, or one for each node of the surface."""
    view, values = view_of(layout), np.asarray(values, dtype=np.float64)
    scale, cells = ScalarMappable(_norm(values, limits), colours), len(values) == len(layout)
    for face in view.faces:
        _paint(axes, face, values[_cells(face)] if cells else _blend(face, values), scale, margin=cells)
    _frame(axes, view, np.ones(len(layout), dtype=bool))
    if names and len(layout) <= MAX_NAMED_ELECTRODES:
        name_electrodes(axes, view, range(len(layout)), size=5.5)
    if label is not None:
        figures.colour_bar(axes, scale, label)
    return view


def draw_categories(
    axes: Axes, layout: Layout, indices: Integers, labels: Sequence[str], legend: bool = True
) -> View:
    """Each electrode in the colour of its label, or grey where its index is negative."""
    palette = [CATEGORIES[i % len(CATEGORIES)] for i in range(max(len(labels), 1))]
    colours = ListedColormap(palette).with_extremes(bad=MISSING)
    values = np.where(np.asarray(indices) < 0, np.nan, indices)
    view = draw_values(axes, layout, values, None, (-0.5, len(palette) - 0.5), colours)
    if legend and labels:
        keys = [Patch(color=colour, label=label) for colour, label in zip(palette, labels, strict=True)]
        axes.legend(
            handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8.5
        )
    return view


def draw_isochrones(axes: Axes, isochrones: IsochronalMap, facing_mm: Floats | None = None) -> View:
    """Bands of activation time, with propagation vectors. A shell is turned to `facing_mm`."""
    layout, nodes_mm = isochrones.surface.layout, isochrones.surface.nodes_mm
    view = view_of(layout) if facing_mm is None else view_facing(layout, facing_mm)
    cycle_ms, directions = 1000 * isochrones.cycle_s, isochrones.directions
    scale = ScalarMappable(Normalize(0, cycle_ms), ISOCHRONES)
    for face in view.faces:
        turns = np.angle(_blend(face, np.exp(-1j * isochrones.phase))) / (2 * np.pi) % 1
        _paint(axes, face, turns * cycle_ms, scale, margin=False)
        nodes = face.spread_nodes(ARROWS_ACROSS)
        width_mm = np.ptp(face.outline(), axis=0).max()
        axes.quiver(
            *face.place(nodes_mm[nodes]).T,
            *face.headings(nodes_mm[nodes], directions[nodes]).T,
            units="xy",
            scale=ARROWS_ACROSS / width_mm / 0.62,
            width=width_mm / 150,
            pivot="middle",
            facecolor="white",
            edgecolor=INK,
            linewidth=0.35,
        )
    _frame(axes, view, isochrones.used)
    figures.colour_bar(axes, scale, "Activation time, early to late (ms)")
    return view


def draw_blind(axes: Axes, layout: Layout, blind: Mask, facing_mm: Floats) -> View:
    """The part of the catheter that lies nearest to the `blind` electrodes."""
    view = view_facing(layout, facing_mm)
    scale = ScalarMappable(Normalize(0, 1), ListedColormap([MISSING, BLIND]))
    for face in view.faces:
        _paint(axes, face, blind[_cells(face)].astype(np.float64), scale, margin=True)
    _frame(axes, view, ~blind)
    return view


def name_electrodes(
    axes: Axes, view: View, electrodes: Sequence[int], size: float = 7, away_from: Floats | None = None
) -> None:
    """On each electrode, or beside it to keep the place `away_from` clear."""
    layout = view.faces[0].layout
    plate = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0, "alpha": 0.9}
    for electrode in electrodes:
        position_mm = layout.positions_mm[[electrode]]
        if view.face_of(position_mm[0]).shows(position_mm)[0]:
            place = view.place(position_mm)[0]
            offset = np.zeros(2) if away_from is None else 1.7 * size * unit(place - away_from)
            axes.annotate(
                figures.label_of(layout.names[electrode]),
                tuple(place),
                tuple(offset),
                textcoords="offset points",
                fontsize=size,
                ha="center",
                va="center",
                bbox=plate,
                in_layout=False,
            )


def draw_mesh(
    axes: Axes,
    vertices_mm: Floats,
    triangles: Integers | None,
    values: Floats,
    label: str | None,
    limits: Limits | None = None,
    colours: Colormap = SEQUENTIAL,
    towards: Sequence[float] = (0, -1, 0),
    up: Sequence[float] = (0, 0, 1),
) -> Callable[[Floats], Floats]:
    """A mesh or bare points, seen from `towards` and from behind. Returns what places points on it."""
    sight = unit(np.array(towards, dtype=np.float64))
    right = unit(np.cross(up, sight))
    frame, centre_mm = np.stack([right, np.cross(sight, right), sight]), vertices_mm.mean(axis=0)
    front = (vertices_mm - centre_mm) @ frame.T
    shift_mm = 2 * front[:, 0].max() + 0.1 * np.ptp(front, axis=0).max()

    def from_behind(points: Floats) -> Floats:
        return np.asarray(points * np.array([-1, 1, -1]) + np.array([shift_mm, 0, 0]))

    def place(points_mm: Floats) -> Floats:
        points = (np.atleast_2d(points_mm) - centre_mm) @ frame.T
        return np.where(points[:, 2:] >= 0, points, from_behind(points))[:, :2]

    scale = ScalarMappable(_norm(values, limits), colours)
    for points in (front, from_behind(front)):
        if triangles is None:
            order = points[:, 2].argsort()
            paints = scale.to_rgba(values[order])
            x, y = points[order, :2].T
            axes.scatter(x, y, s=18, c=paints, edgecolors="white", lw=0.3, rasterized=True)
        else:
            ordered = triangles[points[triangles, 2].mean(axis=1).argsort()]
            paints = scale.to_rgba(values[ordered].mean(axis=1))
            faces = PolyCollection(list(points[ordered, :2]), color=paints, linewidth=0.3, rasterized=True)
            axes.add_collection(faces)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    if label is not None:
        figures.colour_bar(axes, scale, label)
    return place


def _norm(values: Floats, limits: Limits | None) -> Normalize:
    finite = values[np.isfinite(values)]
    low, high = limits or ((finite.min(), finite.max()) if len(finite) else (0, 1))
    return Normalize(low, high) if high > low else Normalize(low - 0.5, high + 0.5)


def _extent(face: Face) -> tuple[float, float, float, float]:
    x, y = face.outline(margin=True).T
    return x.min(), x.max(), y.min(), y.max()


def _pixels(face: Face) -> Floats:
    left, right, bottom, top = _extent(face)
    shares = (np.arange(PIXELS) + 0.5) / PIXELS
    x, y = np.meshgrid(left + shares * (right - left), bottom + shares * (top - bottom))
    return np.stack([x.ravel(), y.ravel()], axis=1)


@lru_cache(maxsize=2)
def _cells(face: Face) -> Integers:
    return face.nearest_electrodes(_pixels(face))


@lru_cache(maxsize=2)
def _corners(face: Face) -> tuple[Integers, Floats]:
    return face.blend(_pixels(face))


def _blend(face: Face, node_values: NDArray[Any]) -> NDArray[Any]:
    corners, weights = _corners(face)
    return np.asarray(np.einsum("ij,ij->i", node_values[corners], weights))


def _paint(axes: Axes, face: Face, pixels: Floats, scale: ScalarMappable, margin: bool) -> None:
    picture = scale.to_rgba(pixels.reshape(PIXELS, PIXELS), bytes=True)
    image = axes.imshow(picture, origin="lower", extent=_extent(face), interpolation="none")
    image.set_clip_path(Polygon(face.outline(margin), transform=axes.transData))


def _frame(axes: Axes, view: View, used: Mask) -> None:
    """The electrodes (crosses where not `used`), each face's title, and a ruler."""
    (left, bottom), (right, top) = view.bounds_mm
    below = bottom - 0.05 * (top - bottom)
    for face in view.faces:
        positions_mm = face.layout.positions_mm
        flat, shown = face.place(positions_mm), face.shows(positions_mm)
        axes.plot(*flat[shown & used].T, "o", markersize=3, color=INK, mec="white", mew=0.5)
        axes.plot(*flat[shown & ~used].T, "X", markersize=6, color=INK, mec="white", mew=0.5)
        if face.layout.closed:
            axes.add_patch(Polygon(face.circle(np.pi / 2), fill=False, color="white", lw=0.6, ls=":"))
        axes.text(_extent(face)[1], below, face.title, ha="right", va="center", fontsize=7.5, color=MUTED)
    ruler_mm = figures.round_down((right - left) / 4 / len(view.faces))
    axes.plot([left, left + ruler_mm], [below, below], color=MUTED, solid_capstyle="butt")
    axes.text(left + 1.15 * ruler_mm, below, f"{ruler_mm:g} mm", va="center", fontsize=7.5, color=MUTED)
    axes.set(xlim=(left, right), ylim=(2 * below - bottom, top), aspect="equal")
    axes.set_axis_off()
