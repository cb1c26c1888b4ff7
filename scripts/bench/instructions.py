#!/usr/bin/env python3
"""The arm64 instructions in one step of the box's detecting process, on 64 channels. Run it as root,
after scripts/build-image.

steps.py is run inside the image, under a QEMU whose clock counts a nanosecond for each instruction.
So the processor time that it measures is a count of instructions, the kernel's included.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from steps import DURATION_S

from rotorbox import __version__
from rotorbox.dsp.rates import STEP_S

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "image/acceptance"))

from media import BUILD, flash, put_on_card  # noqa: E402

from box import Box, ask_for_shell  # noqa: E402

PI_4_HZ = 1.5e9
# An assumption, which only a board can narrow. The Cortex-A72 can issue three.
INSTRUCTIONS_PER_CYCLE = (1.0, 0.5)
IN_THE_BOX = """\
from types import SimpleNamespace

import steps
from rotorbox.formats.layouts import load_layout
from rotorbox.formats.opening import open_recording

episode = SimpleNamespace(recording=open_recording("rotor.bdf"), layout=load_layout("grid64"))
steps_s, *_ = steps.measure(episode, *steps.CASES["ring"], steps.WAITS["nothing"], rate_hz=1000)
print(steps_s.mean() * 1e9, steps_s.max() * 1e9)
"""


def count_instructions(folder):
    """Of the mean step, and of the longest."""
    episode = folder / "rotor.bdf"
    options = ["--layout", "grid64", "--noise", "clinical", "--duration", str(DURATION_S)]
    subprocess.run([sys.executable, "-m", "rotorbox", "simulate", episode, *options], check=True)
    card = flash(BUILD / f"rotorbox-{__version__}.img.zst", folder / "card.img")
    for path in (episode, HERE / "steps.py"):
        put_on_card(card, path.name, path.read_bytes())
    put_on_card(card, "count.py", IN_THE_BOX)
    box = Box(card)
    ask_for_shell(card, "systemd.mask=rotorbox.service", "systemd.mask=rotorbox-update.service")
    try:
        box.power_on()
        box.machine.failed_units()  # which waits for the boot to end
        return map(float, box.run_python("count.py").split()[-2:])
    finally:
        box.cut_power()


def main():
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        mean, longest = count_instructions(Path(folder))
    print(f"{mean / 1e6:.1f} million instructions a step, and {longest / 1e6:.1f} million in the longest")
    for per_cycle in INSTRUCTIONS_PER_CYCLE:
        share = mean / per_cycle / PI_4_HZ / STEP_S
        print(f"{share:.0%} of a Pi 4's core, if it runs {per_cycle} instructions a cycle")


if __name__ == "__main__":
    main()
