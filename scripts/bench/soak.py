"""Run the emulated 72-channel box for a long time: time spent watching, losses, memory and CPU. Linux only.

The emulated chain is strict: it drops a conversion that is read late, as a chip does. The recorder is on, and
a client reads the monitor's live feed. Exits with 1 if the box lost a sample that it had read.
"""

from __future__ import annotations

import argparse
import json
import mmap
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import get_args
from urllib.parse import urlencode

import numpy as np

from rotorbox.box.acquire.real_time import claim_processor

# Each of the box's processes imports this file too, and must not be charged for memory that it never uses.
if __name__ == "__main__":
    from http.client import HTTPException
    from urllib.request import ProxyHandler, build_opener

    from emulated_box import LOOP_S, RATE_HZ, WATCHING, full_plan, until

    from rotorbox.box.appliance import Box
    from rotorbox.box.hardware import Rig
    from rotorbox.config.detection import Method
    from rotorbox.config.schema import MODES, ROTOR_MODE
    from rotorbox.formats.opening import open_recording

REPORTS = 10
BASELINE_S = 20
PRESENT_FILE_PAGE = np.uint64(1 << 63 | 1 << 61)
"""Bits of an entry in /proc/PID/pagemap."""


def memory_mb(pid: int, kind: str) -> float:
    """`Anonymous` is the heap, where a leak would show. `Pss_Anon` divides what is shared by forking."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:")) * 1024 / 1e6


def mapped_files_mb(pids: Iterable[int]) -> float:
    """The libraries and the ring, each page once and whole. PSS would share them with other programs here."""
    pages: dict[tuple[str, str], np.ndarray] = {}
    for pid in pids:
        with Path(f"/proc/{pid}/pagemap").open("rb", buffering=0) as pagemap:
            for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
                addresses, _, offset, device, inode = line.split()[:5]
                if inode != "0":
                    first, stop = (int(address, 16) // mmap.PAGESIZE for address in addresses.split("-"))
                    entries = np.frombuffer(
                        os.pread(pagemap.fileno(), 8 * (stop - first), 8 * first), np.uint64
                    )
                    held = np.flatnonzero(entries & PRESENT_FILE_PAGE == PRESENT_FILE_PAGE)
                    held += int(offset, 16) // mmap.PAGESIZE
                    pages[device, inode] = np.union1d(pages.get((device, inode), held), held)
    return sum(map(len, pages.values())) * mmap.PAGESIZE / 1e6


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def watch_monitor(url: str, frames: list[int]) -> None:
    """Fetch frames as the page does, until the box ends."""
    opener, query = build_opener(ProxyHandler({})), {"seen": -1, "scene": "", "since": 0}
    with suppress(OSError, HTTPException):
        while True:
            with opener.open(f"{url}frame?{urlencode(query)}", timeout=60) as reply:
                frame = json.load(reply)
            since = max((chunk["start"] + 1 for chunk in frame.get("chunks", ())), default=query["since"])
            query = {"seen": frame["serial"], "scene": frame.get("scene", ""), "since": since}
            frames[0] += bool(frame.get("live"))


def baseline(rate_hz: int) -> None:
    """What this computer alone loses: a loop with the sampler's priority that only wakes for each sample."""
    had, period_s, ticks = claim_processor(), 1 / rate_hz, BASELINE_S * rate_hz
    start_s, tick, woken, worst_s = time.monotonic(), 0, 0, 0.0
    while tick < ticks:
        due_s = start_s + (tick + 1) * period_s
        time.sleep(max(due_s - time.monotonic(), 0))
        late_s = time.monotonic() - due_s
        tick, woken, worst_s = tick + 1 + int(late_s / period_s), woken + 1, max(worst_s, late_s)
    print(f"Baseline: a bare loop missed {1 - woken / tick:.3%} of {tick} ticks", end=", ")
    print(f"and woke {worst_s * 1e3:.1f} ms late at worst ({had})", flush=True)


def processes(box: Box) -> dict[str, int]:
    """By name, with the one that multiprocessing starts for itself."""
    pids = {"main": os.getpid()} | {w.name: w.process.pid for w in box.workers if w.process and w.process.pid}
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    others = set(map(int, children.read_text().split())) - set(pids.values()) if children.exists() else ()
    return pids | {f"other{number}": pid for number, pid in enumerate(others, 1)}


def soak(box: Box, minutes: float) -> None:
    session, pids = box.session, processes(box)
    start_s, start_cpu_s = time.monotonic(), {name: cpu_s(pid) for name, pid in pids.items()}
    first, first_alarms, turned_s, most_mb = session.ring.end()[1], session.alarms, start_s, 0.0
    tones_s, faults = Counter[str](), Counter[str]()
    print("Each process's heap, and all resident memory with each shared page counted once, in MB")
    print(f"{'minutes':>8}{'lost':>6}{'alarms':>8}", *(f"{name:>9}" for name in pids), f"{'all':>9}")
    for report in range(1, REPORTS + 1):
        while session.ring.end()[1] - first < report * minutes * 60 * RATE_HZ / REPORTS:
            box.turn()
            now_s = time.monotonic()
            tones_s[box.verdict.tone] += now_s - turned_s
            turned_s = now_s
            while session.announcements:
                if (event := session.announcements.popleft()).kind == "fault":
                    faults[event.text.partition(":")[0]] += 1
        heaps = [memory_mb(pid, "Anonymous") for pid in pids.values()]
        total = sum(memory_mb(pid, "Pss_Anon") for pid in pids.values()) + mapped_files_mb(pids.values())
        most_mb = max(most_mb, total)
        counts = f"{report * minutes / REPORTS:8.1f}{session.lost_samples:6}{session.alarms:8}"
        print(counts, *(f"{size:9.1f}" for size in [*heaps, total]), flush=True)
    signal_s, wall_s = (session.ring.end()[1] - first) / RATE_HZ, turned_s - start_s
    shares = {name: 100 * (cpu_s(pid) - start_cpu_s[name]) / signal_s for name, pid in pids.items()}
    print(f"{'% of a core':>22}", *(f"{share:9.1f}" for share in [*shares.values(), sum(shares.values())]))
    print(f"Detector: {shares['detector']:.1f}% of a core. All processes: {most_mb:.0f} MB at most")
    rest = ", ".join(f"{tone} {spent_s:.1f} s" for tone, spent_s in tones_s.items() if tone not in WATCHING)
    print(
        f"Watching: {sum(tones_s[tone] for tone in WATCHING) / wall_s:.2%} of the time; {rest or 'no lapse'}"
    )
    print(
        f"Alarms: {session.alarms - first_alarms} for {signal_s / LOOP_S:.1f} rotors. Faults: {dict(faults)}"
    )
    print(f"{signal_s / wall_s:.1f} times real time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of signal; an hour records 0.8 GB")
    parser.add_argument("--fast", action="store_true", help="drop the real-time pacing, to look for leaks")
    parser.add_argument("--method", choices=get_args(Method), default="ring")
    parser.add_argument("--mode", choices=MODES, default=ROTOR_MODE)
    arguments, frames = parser.parse_args(), [0]
    if not arguments.fast:
        bare = multiprocessing.get_context("spawn").Process(target=baseline, args=(RATE_HZ,))
        bare.start()
        bare.join()
    with tempfile.TemporaryDirectory() as folder:
        plan = full_plan(Path(folder), arguments.fast, arguments.method, arguments.mode)
        with Box(plan, Rig(slack_s=0.0)) as box:
            until(box, lambda: box.url and box.verdict.tone in WATCHING)
            threading.Thread(target=watch_monitor, args=(box.url, frames), daemon=True).start()
            soak(box, arguments.minutes)
            (read, converted), box.stopping = box.session.ring.end(), True
            box.run()
        recorded = sum(open_recording(path).samples for path in box.plan.data_dir.glob("*.bdf"))
    print(f"Lost: {converted - read} of {converted} samples ({1 - read / converted:.3%}), start-up included")
    print(f"Recorded: {recorded} samples, with those marked as missing. Monitor frames read: {frames[0]}")
    if not arguments.fast:
        print(f"Sampler: {box.session.ring.state.timing}")
    sys.exit(int(recorded < converted or not frames[0]))


if __name__ == "__main__":
    main()
