"""`radar-loc beamform`."""

import argparse
import csv
import logging
from dataclasses import replace
from pathlib import Path

from radar_loc.cli.progress import with_progress
from radar_loc.core.errors import InputError
from radar_loc.core.files import staged_folder
from radar_loc.core.measurements import Phases, Radio, Ramps
from radar_loc.recordings.csv_reader import CsvRecording
from radar_loc.recordings.csv_writer import CsvWriter
from radar_loc.recordings.reader import open_recording
from radar_loc.recordings.table import text_cell
from radar_loc.sensing.radar.fix import position_fix
from radar_loc.sensing.radar.front_end import FrontEnd
from radar_loc.sensing.radar.raw_data import naming
from radar_loc.site import DIRECTION_METHODS, RANGE_METHODS, Beamforming
from radar_loc.site.file import load_site

_FIX_COLUMNS = ("t", "observer", "target", "x", "y", "z", "cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="with ramps.npz or phases.csv, or a bag")
    parser.add_argument("--site", type=Path, required=True, help="the site file, which gives each observer's array")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where radio.csv goes")
    parser.add_argument("--direction", choices=DIRECTION_METHODS, help="in place of the site's method")
    parser.add_argument("--ranging", choices=RANGE_METHODS, help="in place of the site's method")


def run(args: argparse.Namespace) -> None:
    site = load_site(args.site)
    methods = Beamforming(args.direction or site.beamforming.direction, args.ranging or site.beamforming.ranging)
    recording, front_end = open_recording(args.recording, site), FrontEnd(replace(site, beamforming=methods))
    table = args.output / "radio.csv"
    if table.exists() and args.output.samefile(args.recording):
        raise InputError(f"{table}: is part of the recording, and would be lost; write to another folder")
    if not isinstance(recording, CsvRecording) and args.output.is_dir() and args.output.samefile(args.recording):
        raise InputError(f"{args.output}: is the bag, which a radio.csv in it would hide; write to another folder")
    raw = with_progress(recording.readings((Phases, Ramps)), lambda: recording.progress, "beamform")
    written = doubtful = 0
    with (
        naming(args.recording),
        staged_folder(args.output) as stage,
        CsvWriter(stage) as writer,
        (stage / "fixes.csv").open("w", encoding="utf-8", newline="") as file,
    ):
        fixes = csv.writer(file, lineterminator="\n")
        fixes.writerow(_FIX_COLUMNS)
        for radio in front_end.convert(raw):
            assert isinstance(radio, Radio)
            writer.write(radio)
            written += 1
            if (radio.quality or 0.0) < site.tuning.min_quality:
                doubtful += 1
            elif fix := position_fix(radio):
                spread = fix[1][(0, 0, 0, 1, 1, 2), (0, 1, 2, 1, 2, 2)]
                fixes.writerow([radio.t, *map(text_cell, radio.ends), *fix[0].tolist(), *spread.tolist()])
        notices = [notice.text for notice in front_end.take_notices()]
        if not written:
            raise InputError(f"{args.recording}: no measurement could be made: {'; '.join(notices[:3])}")
    for text in notices:
        _log.warning("%s: %s", args.recording, text)
    faults = "".join(f"; {fault}: {count}" for fault, count in front_end.counts.items() if fault != "beamformed")
    print(f"{written} measurements in {table}, {doubtful} with a quality below {site.tuning.min_quality:g}{faults}")
