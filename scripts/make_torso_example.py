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

NOISE_MV = 0.001


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    model = body(refined=True)
    for mesh in (model.heart, model.torso):
        np.savetxt(folder / f"{mesh.name}.pts", mesh.positions_mm, "%.3f")
        np.savetxt(folder / f"{mesh.name}.fac", mesh.triangles + 1, "%d")
    for pattern, layout, seconds in (("driver", vest(), 8), ("anchored", vest(DENSE_ROWS_MM, 16), 12)):
        atria = Atria(run_pattern(pattern, closed=True, duration_s=seconds, cycle_hz=7), (0.6, -0.8, 0))
        recording = record_vest(
            model, atria.potentials_mv(model.heart), layout, NOISE_MV, pattern == "driver"
        )
        write_recording(recording, folder / f"{pattern}.hea")
        write_layout(layout, folder / f"{pattern}.layout.csv")
        for rotor in atria.tissue.rotors:
            if rotor.end_s - rotor.start_s > seconds / 2:
                place = np.round(atria.placed_mm(rotor.centre_mm)).tolist()
                print(
                    f"{pattern}.hea: {rotor.direction} rotor at {place} mm, {rotor.turns_per_second:.1f} turns/s"
                )


if __name__ == "__main__":
    main()
