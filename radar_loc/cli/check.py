"""`radar-loc check`."""

import argparse
import json
from pathlib import Path

from radar_loc.calibration.check.drive import check_drive
from radar_loc.cli.inputs import refuse_input, site_files
from radar_loc.cli.progress import with_progress
from radar_loc.offline.folder import sensed, site_beside
from radar_loc.recordings.reader import open_recording, recording_files
from radar_loc.site.editing import save_edited
from radar_loc.site.file import load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="a drive with some turns; no truth is read")
    parser.add_argument("--site", type=Path, help="the site file (default: the recording's own site.yaml)")
    parser.add_argument("--json", action="store_true", help="print the findings as one JSON object")
    parser.add_argument("-o", "--output", type=Path, metavar="FIXED_SITE", help="write the site, corrected")


def run(args: argparse.Namespace) -> int:
    """Exits with 1 if there is any finding."""
    site_path = args.site or site_beside(args.recording)
    site = load_site(site_path)
    recording = open_recording(args.recording, site)
    if args.output:
        refuse_input(args.output, [site_path, *site_files(site), *recording_files(args.recording)])
    readings = sensed(recording, site, with_progress)
    findings, notes, corrected = check_drive(readings, site, recording.findings.values(), with_progress)
    if args.output:
        save_edited(corrected, site_path, args.output)
    if args.json:
        entries = [
            {"kind": f.kind, "message": f.message, "anchors": f.anchors, "correctable": bool(f.correct)}
            for f in findings
        ]
        print(json.dumps({"findings": entries, "notes": notes}))
        return int(bool(findings))
    for finding in findings:
        print(f"{finding.kind}: {finding.message}.")
    for note in notes:
        print(f"Note: {note}.")
    kinds = ", ".join(finding.kind for finding in findings if finding.correct)
    if not findings:
        print("No mistake found.")
    if args.output:
        print(f"Wrote {args.output}" + (f", corrected for {kinds}; check again with it." if kinds else ", unchanged."))
    elif kinds:
        print("With -o FIXED_SITE, it writes a corrected site file.")
    return int(bool(findings))
