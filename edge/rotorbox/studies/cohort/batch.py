"""Analysing many recordings on all cores, keeping each result so that an interrupted run can resume."""

import multiprocessing
import os
import signal
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from rotorbox.errors import InputError, RotorboxError
from rotorbox.formats.atomic import atomic_write
from rotorbox.studies.stability.episodes import Episode
from rotorbox.studies.stability.sources import EpisodeFiles

CACHE_VERSION = 1
"""Part of each file's name, so that no version reads another's."""


class Done(NamedTuple):
    episode: Episode | None
    error: str = ""
    resumed: bool = False


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def analyse_all(files: Sequence[EpisodeFiles], cache: Path | None, jobs: int) -> Iterator[tuple[int, Done]]:
    """Each index with its result, in the order in which they finish."""
    if min(jobs, len(files)) <= 1:
        yield from ((index, analyse_one(each, cache)) for index, each in enumerate(files))
        return
    waiting = dict(enumerate(files))
    while waiting:
        try:
            yield from _in_workers(waiting, cache, jobs)
        except BrokenProcessPool:
            # A worker died and took the others with it. Run alone, the oldest job shows if it is why.
            index = next(iter(waiting))
            try:
                yield from _in_workers({index: waiting.pop(index)}, cache, 1)
            except BrokenProcessPool:
                yield (
                    index,
                    Done(None, f"{files[index].recording}: the analysis was killed; is memory short?"),
                )


def _in_workers(
    waiting: dict[int, EpisodeFiles], cache: Path | None, jobs: int
) -> Iterator[tuple[int, Done]]:
    """Takes each job out of `waiting` once it is done. Ctrl-C is left to the parent."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(
        min(jobs, len(waiting)), context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        futures = {pool.submit(analyse_one, each, cache): index for index, each in waiting.items()}
        for future in as_completed(futures):
            done = future.result()
            del waiting[futures[future]]
            yield futures[future], done
    finally:
        pool.shutdown(cancel_futures=True)


def analyse_one(files: EpisodeFiles, cache: Path | None) -> Done:
    if not files.recording:
        return Done(None, "no recording is named")
    try:
        kept = cache and cache / f"v{CACHE_VERSION}-{files.fingerprint()}.npz"
        if kept and (episode := _load(kept)):
            return Done(episode, resumed=True)
        episode = files.analyse()
    except (RotorboxError, OSError) as error:
        return Done(None, str(error))
    except Exception as error:  # Whatever one file does, the rest of the cohort is still wanted.
        return Done(None, f"{files.recording}: the analysis failed: {error!r}")
    if kept:
        with suppress(InputError, OSError), atomic_write(kept) as file:
            fields: dict[str, Any] = {key: value for key, value in vars(episode).items() if value is not None}
            np.savez_compressed(file, **fields)
    return Done(episode)


def _load(path: Path) -> Episode | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            fields: dict[str, Any] = {"positions_mm": None, **stored}
        fields |= {key: fields[key].item() for key in ("name", "source", "duration_s")}
        fields |= {key: tuple(fields[key].tolist()) for key in ("names", "warnings")}
        return Episode(**fields)
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile, zlib.error):
        return None
