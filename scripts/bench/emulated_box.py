"""The emulated 72-channel box that the latency benchmark and the soak both run."""

import multiprocessing
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rotorbox.box.acquire.replay import Source, prepare
from rotorbox.box.appliance import Box
from rotorbox.box.plan import Plan, replay_plan
from rotorbox.channels import Channel, Role
from rotorbox.config.detection import Method, Settings
from rotorbox.config.schema import ROTOR_MODE, AlarmsConfig, Config, EmulatorConfig, MonitorConfig
from rotorbox.formats.recording import Recording
from rotorbox.formats.writing import write_recording
from rotorbox.geometry.catheters import catheter

MORE_LEADS = ("I", "III", "aVR", "aVL", "aVF", "V1", "V5")
RATE_HZ = 1000
LOOP_S = 8.0
WATCHING = ("clear", "focus", "pivot", "rotor")


def write_input(path: str) -> None:
    """64 electrodes and 8 ECG leads. A rotor comes and goes."""
    from rotorbox.sim.episodes import simulate

    made = simulate(
        "transient", "grid64", duration_s=LOOP_S, rate_hz=RATE_HZ, cycle_hz=6.0, start_s=2.0, stop_s=5.5
    )
    values = made.recording.read()
    values = np.hstack([values, values[:, -1:] * np.linspace(0.4, 1.2, len(MORE_LEADS))])
    channels = (*made.recording.channels, *(Channel(lead, role=Role.ECG) for lead in MORE_LEADS))
    write_recording(Recording.from_array(values, RATE_HZ, channels), path)


def full_plan(folder: Path, fast: bool = False, method: Method = "ring", mode: str = ROTOR_MODE) -> Plan:
    """That input in a loop, with the recorder and the monitor on."""
    source, layout = Source(str(folder / "input.bdf")), catheter("grid64")
    # In a process of its own, so that the simulator's memory is not counted as the box's.
    simulator = multiprocessing.get_context("spawn").Process(target=write_input, args=(source.path,))
    simulator.start()
    simulator.join()
    config = Config(
        detection=Settings(method=method),
        alarms=AlarmsConfig(mode=mode),
        monitor=MonitorConfig(port=0),
        emulator=EmulatorConfig(enabled=True, fast=fast, loop=True),
    )
    return replay_plan(
        config, folder / "recordings", prepare(source, source.open(), layout, None, True), layout
    )


def until(box: Box, condition: Callable[[], object]) -> None:
    while not condition():
        box.turn()


def is_well(box: Box) -> bool:
    watching = box.verdict.tone in WATCHING and box.monitor.ready and box.session.files.current
    return bool(watching) and not box.screen.warning and not box.session.faults.standing()
