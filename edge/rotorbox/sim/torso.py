"""Simulated atria inside a torso, and what electrodes on its skin record.

x points to the patient's left, y to the back and z to the head.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull

from rotorbox.arrays import Floats, Integers, Mask
from rotorbox.channels import Channel
from rotorbox.formats.recording import Recording
from rotorbox.geometry.boundary_elements import transfer_matrix
from rotorbox.geometry.layout import Layout
from rotorbox.geometry.mesh import Mesh
from rotorbox.geometry.surface import GOLDEN_ANGLE
from rotorbox.geometry.vectors import distances, unit
from rotorbox.sim.activity import Activity
from rotorbox.sim.mesh import SHELL_RADIUS_MM

Vector = tuple[float, float, float]

RATE_HZ = 500
HALF_AXES_MM = np.array([165.0, 105.0, 260.0])
SQUARENESS = 2.6
ATRIA_MM = np.array([10.0, -10.0, 40.0])
VENTRICLES_MM = np.array([40.0, -35.0, -10.0])
HEART_RADIUS_MM = 29.0
"""The heart's mesh lies a little outside the tissue, where its nodes can resolve the potential."""
HEART_NODES = 400
HEART_RMS_MV = 0.5
SITE_HEIGHTS_MM = (130.0, 40.0, -50.0)
SITES_ROUND = 10
DENSE_ROWS_MM = (175.0, 130.0, 85.0, 40.0, -5.0, -50.0, -95.0, -140.0)
"""With 16 columns, the 128 leads of an ECGI vest."""
LIMB_DIRECTIONS = {"RA": (-140, 0, 200), "LA": (140, 0, 200), "LL": (110, 0, -230)}
DISC_RADIUS_MM = 8.0
RING_RADIUS_MM = 19.0
"""The middle of a ring 42 mm across."""
REFINED_RINGS = ((0.0, 1), (9.0, 6), (RING_RADIUS_MM, 12), (32.0, 12))
QRS_MV = 1.5
WAVES = (
    (-0.022, 0.008, (-0.25, -0.15, 0.05)),
    (0.0, 0.011, (0.8, 0.1, -0.6)),
    (0.026, 0.010, (-0.15, 0.4, 0.2)),
    (0.23, 0.045, (0.16, -0.12, -0.12)),
)
"""Q, R, S and T: each one's time from R, its width, and its dipole."""


def sphere(count: int) -> tuple[Floats, Integers]:
    """Evenly spread unit vectors, and triangles that face outwards."""
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z * z) * np.exp(1j * GOLDEN_ANGLE * np.arange(count))
    directions = np.stack([around.real, around.imag, z], axis=1)
    return directions, _hull(directions)


def _hull(points: Floats) -> Integers:
    triangles = ConvexHull(points).simplices.astype(np.int64)
    return np.where(np.linalg.det(points[triangles])[:, None] > 0, triangles, triangles[:, ::-1])


def _on_skin(directions: Floats) -> Floats:
    return np.asarray(
        directions / np.linalg.norm(directions / HALF_AXES_MM, SQUARENESS, axis=-1, keepdims=True)
    )


def _circles(centres_mm: Floats, radius_mm: float, count: int) -> Floats:
    """Centres x count points on the skin."""
    normals = unit(np.sign(centres_mm) * np.abs(centres_mm / HALF_AXES_MM) ** (SQUARENESS - 1) / HALF_AXES_MM)
    across = unit(np.cross(normals, [0, 0, 1]))
    angles = 2 * np.pi * np.arange(count)[:, None, None] / count
    offsets = np.cos(angles) * across + np.sin(angles) * np.cross(normals, across)
    return _on_skin(centres_mm + radius_mm * offsets).swapaxes(0, 1)


def vest(rows_mm: tuple[float, ...] = SITE_HEIGHTS_MM, columns: int = SITES_ROUND) -> Layout:
    """Rows of sites from the top down, each evenly spaced from the breastbone round to the left."""
    angles = np.linspace(0, 2 * np.pi, 721)
    girth_mm = _on_skin(np.stack([np.sin(angles), -np.cos(angles), 0 * angles], axis=1))
    along_mm = np.append(0, np.linalg.norm(np.diff(girth_mm, axis=0), axis=1).cumsum())
    row_mm = girth_mm[np.searchsorted(along_mm, along_mm[-1] * np.arange(columns) / columns)]
    sites_mm = np.concatenate([_on_skin(row_mm + np.array([0, 0, height_mm])) for height_mm in rows_mm])
    return Layout("vest", tuple(f"T{site + 1}" for site in range(len(sites_mm))), sites_mm)


@dataclass(frozen=True, eq=False)
class Body:
    heart: Mesh
    torso: Mesh
    transfer: Floats
    """Torso nodes x heart nodes."""

    def electrodes(self, centres_mm: Floats, radius_mm: float) -> Floats:
        """Weights on the torso's nodes that give the mean potential round a circle about each centre."""
        points_mm = _circles(centres_mm, radius_mm, 12)
        return np.asarray(
            self.torso.sampling(points_mm.reshape(-1, 3))[0].reshape(len(points_mm), 12, -1).mean(axis=1)
        )


@cache
def body(
    torso_nodes: int = 400,
    heart_nodes: int = HEART_NODES,
    refined_under: Layout | None = None,
    offsets_mm: tuple[Vector, ...] = ((0, 0, 0),),
) -> Body:
    """The heart is a sphere of `heart_nodes` at each offset from `ATRIA_MM`.

    `refined_under` is a vest with rings. They are smaller than the torso's triangles, so it gets more nodes.
    """
    directions, triangles = sphere(heart_nodes)
    heart = Mesh(
        "heart",
        np.concatenate([ATRIA_MM + offset_mm + HEART_RADIUS_MM * directions for offset_mm in offsets_mm]),
        np.concatenate([triangles + shell * heart_nodes for shell in range(len(offsets_mm))]),
    )
    skin_mm = _on_skin(sphere(torso_nodes)[0] * HALF_AXES_MM)
    if refined_under:
        sites_mm = refined_under.positions_mm
        patches_mm = [_circles(sites_mm, *ring).reshape(-1, 3) for ring in REFINED_RINGS]
        clear = distances(skin_mm, sites_mm).min(axis=1) > 1.3 * REFINED_RINGS[-1][0]
        skin_mm = np.concatenate([skin_mm[clear], *patches_mm])
    torso = Mesh("torso", skin_mm, _hull(unit(skin_mm / np.sqrt(HALF_AXES_MM))))
    return Body(heart, torso, transfer_matrix(heart, torso))


@dataclass(frozen=True)
class Atria:
    """A shell of tissue, turned so that its +z pole, where a rotor starts, faces `towards`."""

    tissue: Activity
    towards: Vector = (1, 0, 0)
    surroundings: Activity | None = None
    fast_share: float = 1.0
    """`tissue` fills a cap of this share of the shell. A line of block parts it from `surroundings`."""
    offset_mm: Vector = (0, 0, 0)

    def placed_mm(self, points_mm: Floats) -> Floats:
        pole = unit(np.array(self.towards, dtype=np.float64))
        across = unit(np.cross(np.eye(3)[np.abs(pole).argmin()], pole))
        return np.asarray(
            ATRIA_MM + self.offset_mm + points_mm @ np.stack([across, np.cross(pole, across), pole])
        )

    def potentials_mv(self, heart: Mesh) -> Floats:
        """Nodes x samples, at a typical size."""
        return at_typical_size(self.field(heart))

    def field(self, heart: Mesh) -> Floats:
        """Nodes x samples: the field, in a uniform medium, of the currents that flow within the tissue."""
        points_mm = self.tissue.mesh.points_mm
        nearness = 1 / distances(heart.positions_mm, self.placed_mm(points_mm))
        fast = points_mm[:, 2] >= SHELL_RADIUS_MM * (1 - 2 * self.fast_share) - 1e-9
        potentials = _field(self.tissue, fast, nearness)
        if self.surroundings:
            slow = _field(self.surroundings, ~fast, nearness)
            potentials = potentials[:, : slow.shape[1]] + slow[:, : potentials.shape[1]]
        return potentials


def at_typical_size(field: Floats) -> Floats:
    return np.asarray(field * (HEART_RMS_MV / (field.std() or 1.0)))


def _field(tissue: Activity, region: Mask, nearness: Floats) -> Floats:
    first, second, _ = tissue.mesh.links
    size, conductances = len(tissue.mesh), tissue.conductances * region[first] * region[second]
    coupling = csr_array((conductances, (first, second)), shape=(size, size))
    coupling += coupling.T
    lead_field = (nearness @ coupling - nearness * coupling.sum(axis=0))[:, region].astype(np.float32)
    frames = np.arange(0, len(tissue.potential) - 0.5, tissue.frame_rate_hz / RATE_HZ)
    blocks = np.array_split(np.rint(frames).astype(np.int64), len(frames) // RATE_HZ + 1)
    fields = [lead_field @ tissue.potential[block][:, region].T.astype(np.float32) for block in blocks]
    return np.hstack(fields).astype(np.float64)


def ventricles_mv(points_mm: Floats, samples: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Points x samples of an irregular rhythm's QRST, whose axis sways with breathing, and the R times."""
    times_s = np.arange(samples) / RATE_HZ
    beats_s = rng.uniform(0.5, 1.1, int(2 * times_s[-1]) + 2).cumsum() - 0.3
    beats_s = beats_s[beats_s < times_s[-1]]
    dipole = np.zeros((3, samples))
    for lag_s, width_s, moment in WAVES:
        dipole += np.outer(
            moment, np.exp(-0.5 * ((times_s[:, None] - beats_s - lag_s) / width_s) ** 2).sum(axis=1)
        )
    dipole += 0.08 * np.sin(2 * np.pi * 0.25 * times_s) * np.cross([0, 1, 0], dipole, axisb=0, axisc=0)
    offsets_mm = points_mm - VENTRICLES_MM
    field = offsets_mm / np.linalg.norm(offsets_mm, axis=1, keepdims=True) ** 3 @ dipole
    return field * (QRS_MV / np.abs(field).max()), beats_s


@lru_cache(maxsize=4)
def _vest_weights(model: Body, layout: Layout) -> Floats:
    sites_mm = layout.positions_mm
    return np.concatenate(
        [
            model.electrodes(sites_mm, DISC_RADIUS_MM / np.sqrt(2)),
            model.electrodes(sites_mm, RING_RADIUS_MM),
            model.torso.sampling(_on_skin(np.array(list(LIMB_DIRECTIONS.values()), dtype=np.float64)))[0],
        ]
    )


def record_vest(
    model: Body,
    heart_mv: Floats,
    layout: Layout,
    noise_mv: float = 0.0,
    ventricles: bool = False,
    seed: int = 0,
) -> Recording:
    """A disc and a ring at each site, then RA, LA and LL, all against the potential far away."""
    rng, weights = np.random.default_rng(seed), _vest_weights(model, layout)
    values = weights @ model.transfer @ heart_mv
    if ventricles:
        values += weights @ ventricles_mv(model.torso.positions_mm, values.shape[1], rng)[0]
    values += noise_mv * rng.standard_normal(values.shape)
    names = (*layout.names, *(f"{name}_ring" for name in layout.names), *LIMB_DIRECTIONS)
    return Recording.from_array(values.T, RATE_HZ, tuple(map(Channel, names)), "vest")
