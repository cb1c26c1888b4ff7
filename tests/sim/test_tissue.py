import numpy as np
import pytest

from rotorbox.sim.mesh import SHELL_RADIUS_MM, sheet, shell
from rotorbox.sim.patterns import HEALTHY
from rotorbox.sim.tips import upstrokes
from rotorbox.sim.tissue import EXCITED, GATE_THRESHOLD, STEPS_PER_FRAME, Tissue


def laplacian(mesh, weights, values):
    low, high, _ = mesh.links
    flux = weights * (values[high] - values[low])
    return np.bincount(low, flux, len(mesh)) - np.bincount(high, flux, len(mesh))


def test_the_sheets_laplacian_of_a_paraboloid_is_four():
    mesh = sheet()
    inner = mesh.distances_mm(np.zeros(3)) < 35
    assert laplacian(mesh, mesh.links[2], (mesh.points_mm**2).sum(axis=1))[inner] == pytest.approx(4)


def test_the_shell_is_closed_and_has_a_spheres_laplacian():
    mesh = shell()
    assert len(mesh) - len(mesh.links[0]) + len(mesh.triangles) == 2
    x = mesh.points_mm[:, 0]
    assert x @ laplacian(mesh, mesh.links[2], x) / (x @ x) == pytest.approx(-2 / SHELL_RADIUS_MM**2, rel=0.01)


@pytest.mark.parametrize("make", [sheet, shell])
def test_the_kernel_matches_a_plain_reference(make):
    mesh = make()
    tissue = Tissue(mesh, HEALTHY, np.random.default_rng(0).uniform(0.5, 1, len(mesh)))
    tissue.stimulate(mesh.distances_mm(mesh.point(0, 0)) < 4)
    v, h = tissue.potential.astype(float), tissue.gate.astype(float)
    for _ in range(15 * STEPS_PER_FRAME):
        inward = h * v * (v - GATE_THRESHOLD) * (1 - v) / HEALTHY.inward_ms
        dv = (
            HEALTHY.diffusion * laplacian(mesh, tissue.conductances, v)
            + inward
            - (1 - h) * v / HEALTHY.outward_ms
        )
        dh = np.where(v < GATE_THRESHOLD, (1 - h) / HEALTHY.opening_ms, -h / HEALTHY.closing_ms)
        v, h = v + dv / STEPS_PER_FRAME, h + dh / STEPS_PER_FRAME
    assert np.abs(tissue.run(15)[-1] - 255 * v).max() < 2
    assert (v > 0.5).sum() > 500


def test_waves_travel_at_atrial_speed_in_every_direction_and_not_through_scar():
    mesh = sheet()
    scar = mesh.distances_mm(mesh.point(-20, -20)) < 3
    tissue = Tissue(mesh, HEALTHY, 1.0 - scar)
    tissue.stimulate(mesh.distances_mm(mesh.point(0, 0)) < 3)
    frames = tissue.run(60)
    speeds = []
    for angle in np.radians([0, 15, 30, 45, 90]):
        nodes = [
            mesh.distances_mm(mesh.point(r * np.cos(angle), r * np.sin(angle))).argmin() for r in (15, 35)
        ]
        near, far = (upstrokes(frames[:, node])[0] for node in nodes)
        speeds.append(np.diff(np.linalg.norm(mesh.points_mm[nodes], axis=1))[0] / (far - near))
    assert 0.6 < min(speeds) < max(speeds) < min(1.2, 1.05 * min(speeds))
    assert not frames[:, scar].any()


def test_a_wobble_on_the_plateau_is_not_a_second_activation():
    trace = np.array([0, 0, 2 * EXCITED, 200, EXCITED - 5, EXCITED + 5, 10, EXCITED])
    assert upstrokes(trace) == pytest.approx([1.5, 7])
