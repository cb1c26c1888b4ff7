"""Write the simulated torso recordings and meshes that docs/surface.md and docs/ecgi.md use.

Usage: python scripts/make_torso_example.py FOLDER
"""

import argparse
from pathlib import Path

import numpy as np

from rotorbox.formats.layouts import write_layout
from rotorbox.formats.writing import write_recording
from rotorbox.sim.patterns import run_pattern
from rotorbox.sim.torso import DENSE_ROWS_MM, Atria, body, record_vest, vest

NOISE_MV = 0.0002
FRONT_LEFT = (0.6, -0.8, 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    model = body(refined_under=vest())
    for mesh in (model.heart, model.torso):
        np.savetxt(folder / f"{mesh.name}.pts", mesh.positions_mm, "%.3f")
        np.savetxt(folder / f"{mesh.name}.fac", mesh.triangles + 1, "%d")
    rotor = run_pattern("anchored", closed=True, duration_s=12, cycle_hz=7, direction="ccw")
    waves = run_pattern("planar", closed=True, duration_s=12, cycle_hz=4.5)
    cases = {
        "vest": (Atria(rotor, FRONT_LEFT, waves, fast_share=0.2), vest(), True),
        "rotor": (Atria(rotor, FRONT_LEFT), vest(DENSE_ROWS_MM, 16), False),
    }
    for name, (atria, layout, ventricles) in cases.items():
        recording = record_vest(model, atria.potentials_mv(model.heart), layout, NOISE_MV, ventricles)
        write_recording(recording, folder / f"{name}.hea")
        write_layout(layout, folder / f"{name}.layout.csv")
    for true in rotor.rotors:
        place = np.round(atria.placed_mm(true.centre_mm)).tolist()
        print(f"rotor.hea: {true.direction} at {place} mm, {true.turns_per_second:.1f} turns/s")


if __name__ == "__main__":
    main()
