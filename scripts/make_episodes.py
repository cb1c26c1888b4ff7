#!/usr/bin/env python3
"""Write a seeded set of varied 8 s episodes with known truth, for tuning and scoring detectors."""

from itertools import count
from pathlib import Path

import click
import numpy as np

from rotorbox.geometry.catheters import catheter
from rotorbox.sim.episodes import observe
from rotorbox.sim.patterns import run_pattern
from rotorbox.sim.saving import save_episode

SHEETS = (
    "rotor", "onset", "u_turn", "anchored", "rotor_elsewhere", "pair", "focal", "offset", "rotor", "planar",
    "onset", "collision", "transient", "u_turn", "rotor", "flutter", "rotor_elsewhere",
    "sinus", "paced", "silent",
)  # fmt: skip
SHELLS = ("rotor", "focal", "onset", "u_turn", "anchored", "collision", "offset", "pair", "planar", "sinus")
SHEET_CATHETERS = ("star20", "grid16", "grid64", "star20", "grid64")
NOISE = ("clean", "clinical", "harsh", "clinical", "harsh")
BIPOLAR_SHARE = 0.12


def runs():
    """Each tissue run's pattern, and the catheters that record it."""
    for turn in count():
        yield SHEETS[turn % len(SHEETS)], SHEET_CATHETERS
        if turn % 2:
            yield SHELLS[turn // 2 % len(SHELLS)], ("basket64", "basket64")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--episodes", default=120, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(folder, episodes, seed):
    folder.mkdir(parents=True, exist_ok=True)
    rng, made = np.random.default_rng(seed), 0
    for pattern, names in runs():
        tissue = run_pattern(pattern, closed="basket64" in names, seed=int(rng.integers(2**31)))
        for name, noise in zip(names, rng.permutation(NOISE), strict=False):
            bipolar, pose = bool(rng.random() < BIPOLAR_SHARE), int(rng.integers(2**31))
            episode = observe(tissue, catheter(name), noise=str(noise), bipolar=bipolar, seed=pose)
            save_episode(episode, folder / f"s{made:03}.hea")
            made += 1
            if made == episodes:
                return


if __name__ == "__main__":
    main()
