#!/usr/bin/env python3
"""The share of a core that the box's detecting process takes, a step at a time, on 64 channels.

A simulated rotor with clinical noise, or for the LAVA mode a scar with abnormal potentials under half of the
electrodes, is put into the frame buffer a step at a time. Reading and decoding the frames, the pipeline, the
live modes and pickling the results are all counted. A plain FFT is timed twice after each step as a
yardstick. The second time finds its caches warm, so it shows how fast the core itself was running.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import pickle
import time
from pathlib import Path

import click
import numpy as np

from rotorbox.box.acquire.frame_buffer import FrameBuffer
from rotorbox.box.analyse.live_analysis import LiveAnalysis
from rotorbox.box.analyse.loading import load_pipeline
from rotorbox.box.messages import Take
from rotorbox.box.plan import live_plan
from rotorbox.channels import to_counts
from rotorbox.config.detection import Settings
from rotorbox.config.hardware import AdcConfig
from rotorbox.config.schema import ROTOR_MODE, Config
from rotorbox.dsp.rates import STEP_S
from rotorbox.sim.episodes import simulate
from rotorbox.sim.scar import simulate_scar
from rotorbox_hw.ads1298 import CHIP_BITS

DURATION_S, SETTLING_S = 28.0, 18.0
"""By the end of settling, every mode has all the history that it works on."""
BALLAST = np.ones(2**23)
"""64 MB, which is more than a desktop processor caches."""
CASES = {
    "ring": ("ring", ROTOR_MODE),
    "flow": ("flow", ROTOR_MODE),
    "phase": ("phase", ROTOR_MODE),
    "complexity": ("ring", "complexity"),
    "lava": ("ring", "lava"),
}


class PicklingLink:
    def send(self, message):
        pickle.dumps(message)

    def beat(self):
        pass


def scar_mv(layout, rate_hz):
    """The bipolar signals of a paced map's points, aligned and laid on one far field, and an ECG lead."""
    paced = {"cycle_s": 0.6, "stimulus_lead_s": 0.03, "rate_hz": rate_hz, "duration_s": DURATION_S + 1}
    points = [point for point in simulate_scar(600, 0, **paced) if point.kind not in ("healthy", "border")]
    half = len(layout) // 2
    chosen = [p for p in points if p.abnormal][:half] + [p for p in points if not p.abnormal][:half]
    columns = []
    for point in chosen:
        bipolar, _, proximal, ecg = point.recording.read().T
        start = int(np.diff(ecg[: round(paced["cycle_s"] * rate_hz) + 1]).argmax())
        kept = slice(start, start + round(DURATION_S * rate_hz))
        columns.append(bipolar[kept])
    return np.transpose([*(columns + proximal[kept]), ecg[kept]])


def frames_of(plan, values_mv):
    """What the chain would send, less its status bits."""
    counts = np.zeros((len(values_mv), plan.chain.inputs), dtype=">i4")
    counts[:, list(plan.inputs(plan.layout))] = to_counts(values_mv, plan.mv_per_count)[0]
    samples = counts.view(np.uint8).reshape(len(counts), plan.chain.chips, -1, 4)[..., 1:]
    bits = np.zeros((len(counts), plan.chain.chips, CHIP_BITS + 1), dtype=np.uint8)
    bits[..., 24:CHIP_BITS] = np.unpackbits(samples.reshape(len(counts), plan.chain.chips, -1), axis=2)
    frames = np.packbits(bits.reshape(len(counts), -1), axis=1)[:, : plan.chain.frame_bytes]
    assert np.array_equal(plan.chain.decode(frames)[0], counts)
    return [frame.tobytes() for frame in frames]


def cpu_s(work, *arguments):
    started_s = time.thread_time()
    work(*arguments)
    return time.thread_time() - started_s


def flush_caches():
    until_s = time.perf_counter() + STEP_S
    while time.perf_counter() < until_s:
        BALLAST.sum()


WAITS = {"sleep": lambda: time.sleep(STEP_S), "flush": flush_caches, "nothing": lambda: None}


def measure(episode, method, mode, wait, rate_hz):
    """The CPU time of each step and of the yardstick with cold caches and with warm."""
    plan = live_plan(
        Config(adc=AdcConfig(rate_hz=rate_hz), detection=Settings(method=method)), Path(), episode.layout
    )
    values_mv = scar_mv(plan.layout, plan.chain.rate_hz) if mode == "lava" else episode.recording.read()
    load_pipeline(plan)
    gc.freeze()
    ring, frames = FrameBuffer(plan.chain), frames_of(plan, values_mv)
    take = Take(1, 0, plan.inputs(plan.layout), plan.layout, plan.config.detection, mode)
    analysis, size = LiveAnalysis(take, plan, ring, PicklingLink()), round(STEP_S * plan.chain.rate_hz)
    spent_s, noise = [], np.random.default_rng(0).random((16, 1024))
    for start in range(0, len(frames), size):
        for number in range(start, start + size):
            ring.put(number, frames[number], 0)
        if start >= SETTLING_S * plan.chain.rate_hz:
            wait()
        spent_s.append((cpu_s(analysis.advance), cpu_s(np.fft.rfft, noise), cpu_s(np.fft.rfft, noise)))
    return np.array(spent_s[round(SETTLING_S / STEP_S) :]).T


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--between",
    type=click.Choice(list(WAITS)),
    default="sleep",
    help="Between steps: sleep as the box does, stay awake and flush the caches, or do not wait.",
)
@click.option("--rate", "rate_hz", default=1000, help="The ADC's, in samples a second.")
def main(cases, between, rate_hz):
    for catheter in ("grid64", "basket64"):
        episode = simulate(
            "rotor", catheter, duration_s=DURATION_S, rate_hz=rate_hz, noise="clinical", seed=0
        )
        for case in cases or CASES:
            steps_s, cold_s, warm_s = measure(episode, *CASES[case], WAITS[between], rate_hz)
            print(
                f"{catheter:9}{case:11}{steps_s.mean() / STEP_S:6.1%} of a core, "
                f"longest step {1000 * steps_s.max():4.1f} ms "
                f"(yardstick {1e6 * np.median(cold_s):.0f} us, then {1e6 * np.median(warm_s):.0f})",
                flush=True,
            )


if __name__ == "__main__":
    main()
