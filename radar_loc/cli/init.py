"""`radar-loc init`."""

import argparse
import os
import shlex
from pathlib import Path

from radar_loc.calibration.init.proposal import template
from radar_loc.calibration.init.recording import propose
from radar_loc.cli.inputs import refuse_input
from radar_loc.core.documents import PLACEHOLDER
from radar_loc.core.files import write_text
from radar_loc.recordings.reader import recording_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, nargs="?", metavar="RECORDING", help="a bag or a folder of logs; with none, a template")
    add("-o", "--output", type=Path, required=True, metavar="SITE", help="the site file to write")
    add(
        "--definitions",
        type=Path,
        nargs="+",
        default=[],
        metavar="PATH",
        help=".msg files or folders, if a bag has none",
    )


def run(args: argparse.Namespace) -> None:
    refuse_input(args.output, recording_files(args.recording) if args.recording else ())
    proposal = propose(args.recording, args.output.parent, tuple(args.definitions)) if args.recording else template()
    write_text(args.output, proposal.text())
    found = {"Anchors": proposal.anchors, "On the robot": proposal.radios[:1]}
    found |= {"Radio topics": [entry["topic"] for entry in proposal.inputs]}
    found |= {f"Topic of the {stream}": [topic] for stream, topic in proposal.topics.items()}
    for label, names in found.items() if args.recording else ():
        if names:
            print(f"{label}: {', '.join(name if name.isprintable() else repr(name) for name in names[:40])}")
    for remark in proposal.remarks:
        print(f"Note: {remark}.")
    words = ["check", str(args.recording or "RECORDING"), "--site", str(args.output)]
    step = f"Replace each {PLACEHOLDER} in it" if proposal.anchors else "Give the radio's position in it"
    program = os.environ.get("RADAR_LOC_PROGRAM", "radar-loc")  # ./run names itself
    print(f"Wrote {args.output}. {step}, then run:\n  {program} {shlex.join(words)}")
