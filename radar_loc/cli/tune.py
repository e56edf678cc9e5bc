"""`radar-loc tune`."""

import argparse
import logging
from pathlib import Path

from radar_loc.calibration.tune import TooLittleDataError, learn_site
from radar_loc.cli.inputs import refuse_input, site_files
from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Radio
from radar_loc.pipeline.sensing import Sensing
from radar_loc.recordings.reader import open_recording, recording_files
from radar_loc.sensing.radar.raw_data import naming
from radar_loc.site.file import load_site, save_site

BUDGET = 120_000  # radio measurements over all passes: a long recording needs fewer of them


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="an ordinary drive; no truth is read")
    parser.add_argument("--site", type=Path, required=True, help="the site file to start from")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="NEW_SITE", help="the site file to write")


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    if args.output.exists() and args.output.samefile(args.site):
        raise InputError(f"{args.output}: is the input, whose comments would be lost; write to a new file")
    refuse_input(args.output, [*site_files(site), *recording_files(args.recording)])
    recording, sensing = open_recording(args.recording, site), Sensing(site)
    with naming(args.recording):
        raw = with_progress(recording.inputs(site), lambda: recording.progress, "read")
        readings = list(sensing.convert(raw))
    for notice in sensing.take_notices():
        logging.getLogger(__name__).warning("%s: %s", args.recording, notice.text)
    count = min(max(BUDGET // max(sum(isinstance(reading, Radio) for reading in readings), 1), 3), 6)
    try:
        learned = learn_site(readings, site, with_progress(range(count), None, "tune"))
    except TooLittleDataError as error:
        raise InputError(f"{args.recording}: {error}") from None
    save_site(learned, args.output)
    for kind, sigma in learned.noise.items():
        print(f"{'noise ' + kind:36}{sigma:9.4f}  (was {site.sigma(kind):.4f})")
    for name, (value, sigma) in learned.calibration.items():
        print(f"{name:36}{value:9.4f} +- {sigma:.4f}")
    print(f"wrote {args.output}")
