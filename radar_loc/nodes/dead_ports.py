"""Keeps a restarted process off the shared-memory ports of the one that was killed.

Fast DDS would give it the same ones. Its peers then go on writing to the dead process's memory, and notice only after
one to three seconds. On fresh ports it is heard at once.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SHARED_MEMORY = Path("/dev/shm")
LEASE = 20.0  # s after which peers have given a silent process up
MAX_PORTS = 16  # the newest, two for each process: older ones have been noticed, and Fast DDS tries only so many


@contextmanager
def avoiding_dead_ports(folder: Path = SHARED_MEMORY) -> Iterator[list[Path]]:
    """Make those ports look taken. A port's listener locks a file, which only a clean exit removes.

    At the end the files are dated zero, which frees their ports for the next start.
    """
    dates = {}
    for path in (*folder.glob("fastdds_port*_el"), *folder.glob("fastrtps_port*_el")):  # Fast DDS 3, and 2
        with suppress(OSError):  # its process has just ended
            dates[path] = path.stat().st_mtime
    with ExitStack() as stack:
        held: list[Path] = []
        for path in sorted(filter(dates.get, dates), key=dates.__getitem__, reverse=True):
            with suppress(OSError), ExitStack() as trial:  # its process is alive, or is another user's
                if len(held) < MAX_PORTS:
                    file = trial.enter_context(path.open("r+b"))
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.enter_context(trial.pop_all())
                    stack.callback(_backdate, path)
                    held.append(path)
        yield held


def _backdate(path: Path) -> None:
    with suppress(OSError):  # a peer has cleared it away
        os.utime(path, (0, 0))
