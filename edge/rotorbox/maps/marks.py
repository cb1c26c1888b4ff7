"""Where the arrow to a source and the edge of a blind patch lie in a picture."""

import numpy as np

from rotorbox.arrays import Floats
from rotorbox.detect.results import BlindPatch, Upstream
from rotorbox.geometry.vectors import unit
from rotorbox.maps.projection import Face, circle_points

ARROW_SHARE = 0.22
"""The arrow's length, as a share of the picture's width."""
PATCH_POINTS = 48


def source_arrow(face: Face, upstream: Upstream) -> Floats:
    """Rows tail and tip. It ends at the outline of a sheet; a basket has no source outside it."""
    outline, heading = face.outline(), unit(face.frame[:2] @ upstream.vector)
    tip = heading * face.reach_mm(heading)
    return np.stack([tip - ARROW_SHARE * np.ptp(outline, axis=0).max() * heading, tip])


def patch_edges(face: Face, patch: BlindPatch) -> list[Floats]:
    """Closed curves, to be filled by the even-odd rule and cut off at the face's outline."""
    layout, centre_mm, circle = face.layout, np.array([patch.centre_mm]), circle_points(PATCH_POINTS)
    if not layout.closed:
        return [face.place(centre_mm) + patch.radius_mm * circle]
    normal, reach = layout.normals(centre_mm)[0], min(patch.radius_mm / face.radius_mm, 0.99 * np.pi)
    across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    directions = np.cos(reach) * normal + np.sin(reach) * circle @ [across, np.cross(normal, across)]
    edge = face.place(layout.centre_mm + face.radius_mm * directions)
    # The projection turns a patch inside out if it holds the point opposite the viewer.
    return [edge, face.circle(np.pi)] if face.angles(centre_mm)[0] + reach > np.pi else [edge]
