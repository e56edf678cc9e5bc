"""Picks the command, and turns bad input into one message and exit code 2."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from radar_loc import __version__
from radar_loc.core.compiled import FINDER
from radar_loc.core.errors import InputError
from radar_loc.core.ledger import protecting

# Each is a module of this package with `add_arguments(parser)` and `run(args)`, imported only when chosen.
COMMANDS = {
    "demo": "run the nodes on a simulated building, and write a report",
    "init": "write a site file to start from, with what a recording holds",
    "check": "find mistakes in a set-up from one drive, with no truth",
    "replay": "localize a recording offline",
    "evaluate": "write a report on a replay, by its residuals or against a truth",
    "simulate": "write a simulated recording with its truth and its site",
    "tune": "learn noise, biases and delays from a recording, with no truth",
    "beamform": "turn raw ramps or phases into ranges and angles",
    "calibrate": "fit an antenna array's errors from a recording with known directions",
    "fingerprint": "build a database of tower phases from a survey recording",
    "plan": "map the attainable accuracy, and place anchors",
    "survey": "find the anchors marked `surveyed: false` from a recording",
    "play": "publish a recording on live topics, with a clock",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `radar-loc` and return its exit code."""
    if argv is None:  # the process is ours
        gc.set_threshold(100_000)  # the work makes millions of tuples and few cycles: looking for them is wasted time
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small: threads only cost time
    parser = argparse.ArgumentParser(prog="radar-loc", description="Localization from a few fixed radios.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__} ({FINDER.describe()})")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if words[:1] == [name]:
            module = importlib.import_module(f"radar_loc.cli.{name}")
            module.add_arguments(command)
            if name != "play":
                command.add_argument("--force", action="store_true", help="replace files that it did not write itself")
            command.set_defaults(run=module.run)
    args = parser.parse_args(words)

    log, handler = logging.getLogger("radar_loc"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    log.addHandler(handler)
    try:
        # A demo's folder is checked by the command itself: its recorder sets an earlier run aside.
        with nullcontext() if args.command in ("demo", "play") else protecting(args.force):
            return args.run(args) or 0
    except InputError as error:
        print(f"radar-loc {args.command}: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"radar-loc {args.command}: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"radar-loc {args.command}: out of memory; crop the map, or shorten the recording", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
