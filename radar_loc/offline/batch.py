"""Replays many recordings, one process each, on every core."""

import logging
import multiprocessing
import os
import signal
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from radar_loc.core.errors import InputError
from radar_loc.core.ledger import is_forced, protecting
from radar_loc.offline.folder import replay_to_folder, site_beside
from radar_loc.site.file import load_site

_log = logging.getLogger(__name__)


def folder_names(recordings: Sequence[Path]) -> list[str]:
    """Each recording's name. Names that clash, even by case alone, get the parent's in front, then a number."""
    paths = [Path(os.path.abspath(recording)) for recording in recordings]
    stems = [(path.stem if os.path.isfile(path) else path.name) or "recording" for path in paths]
    uses = Counter(stem.casefold() for stem in stems)
    names: dict[str, str] = {}
    for path, stem in zip(paths, stems, strict=True):
        name = base = f"{path.parent.name}_{stem}" if uses[stem.casefold()] > 1 else stem
        number = 1
        while name.casefold() in names or (name != stem and name.casefold() in uses):
            number += 1
            name = f"{base}_{number}"
        names[name.casefold()] = name
    return list(names.values())


def replay_many(
    recordings: Sequence[Path], site: Path | None, output: Path, estimator: str = "ekf", smooth: bool = False
) -> Iterator[tuple[Path, dict[str, Any] | str]]:
    """As each recording finishes: its subfolder of `output`, and its summary or why it failed.

    This is no pool, because there one worker that is killed, as for want of memory, fails all the others.
    """
    if site:
        load_site(site)  # one message for a bad site, not one per recording
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    context = multiprocessing.get_context("spawn")
    waiting = list(zip(recordings, folder_names(recordings), strict=True))[::-1]
    running: dict[Any, tuple[BaseProcess, Path, Path]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                (recording, name), (receiver, sender) = waiting.pop(), context.Pipe(duplex=False)
                with sender:
                    job = (sender, recording, site, output / name, estimator, smooth, is_forced())
                    process: BaseProcess = context.Process(target=_work, args=job)
                    process.start()
                running[receiver] = process, recording, output / name
            for ready in wait(list(running)):
                process, recording, folder = running.pop(ready)
                yield folder, _collect(ready, process, recording)
    finally:
        for process, _, _ in running.values():
            process.terminate()
            process.join()


def _collect(receiver: Any, process: BaseProcess, recording: Path) -> dict[str, Any] | str:
    result: dict[str, Any] | str
    with receiver:
        try:
            result, warnings = receiver.recv()
        except (EOFError, OSError):
            result, warnings = "", []
    process.join()
    for warning in warnings:
        _log.warning("%s", warning)
    return result or f"{recording}: its replay ended with exit code {process.exitcode}"


def _work(
    sender: Connection, recording: Path, site: Path | None, folder: Path, estimator: str, smooth: bool, force: bool
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and terminates this process
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # which unwinds, so partial output is removed
    warnings = BufferingHandler(sys.maxsize)
    logging.getLogger("radar_loc").addHandler(warnings)
    result: dict[str, Any] | str
    try:
        with protecting(force):
            result = replay_to_folder(recording, site or site_beside(recording), folder, estimator, smooth)
    except InputError as error:
        result = str(error)
    except OSError as error:
        result = f"{error.filename or recording}: {error.strerror or error}"
    sender.send((result, [record.getMessage() for record in warnings.buffer]))
