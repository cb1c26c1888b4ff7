"""A user's template as a CSV file: points in the layout's frame, and the way the wave travels at each."""

from pathlib import Path

import numpy as np

from rotorbox.detect.flow.templates import UserTemplate
from rotorbox.errors import InputError
from rotorbox.formats.text.tables import Row, read_table, write_table
from rotorbox.geometry.surface import Surface
from rotorbox.geometry.vectors import distances_in_blocks

VERSION = 1
VERSION_COLUMN = "template_version"
MIN_COVERED_NODES = 10
DECIMALS = 4


def write_template(template: UserTemplate, surface: Surface, path: Path) -> None:
    rows = np.column_stack([surface.nodes_mm, template.vectors]).round(DECIMALS) + 0.0  # No "-0.0".
    header = ("x_mm", "y_mm", "z_mm", "dx", "dy", "dz", VERSION_COLUMN)
    write_table(path, header, [[*row, VERSION] for row in rows.tolist()])


def read_template(path: Path | str, surface: Surface) -> UserTemplate:
    """Each node takes the vector of the nearest point, if that is within one electrode spacing."""
    table = read_table(path, ("x_mm", "y_mm", "dx", "dy"), ("z_mm", "dz", VERSION_COLUMN))
    for row in table.rows:
        _check_version(row)
    columns = ("x_mm", "y_mm", "z_mm", "dx", "dy", "dz")
    values = np.array([[row.number(c) if c in table.columns else 0.0 for c in columns] for row in table.rows])
    layout = surface.layout
    with np.errstate(over="ignore"):  # A point that is absurdly far away is simply not near.
        blocks = distances_in_blocks(surface.nodes_mm, values[:, :3])
        nearest = np.concatenate([block.argmin(axis=1) for block in blocks])
        covered = np.linalg.norm(values[nearest, :3] - surface.nodes_mm, axis=1) < layout.spacing_mm
    if covered.sum() < MIN_COVERED_NODES:
        raise InputError(f"{path}: its points do not lie on {layout.name}; give them in that layout's frame")
    vectors = np.zeros_like(surface.nodes_mm)
    vectors[covered] = values[nearest[covered], 3:] / max(np.abs(values[:, 3:]).max(), 1e-300)
    vectors = surface.tangent(vectors)
    if np.abs(vectors).max() < 1e-6:
        raise InputError(f"{path}: none of its vectors points along the surface of {layout.name}")
    return UserTemplate(vectors)


def _check_version(row: Row) -> None:
    version = row.optional_number(VERSION_COLUMN)
    if version is not None and version != VERSION:
        raise row.error(f"the template is version {version:g}, and this rotorbox reads version {VERSION}")
