"""Proposes a site for a recording: its inputs, and who is heard."""

import json
import logging
import os
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from radar_loc.calibration.init.proposal import Proposal
from radar_loc.core.documents import parse_document
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Odometry, Phases, Radio, TwoWay
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.recordings.csv_reader import CsvRecording
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Station, Topics
from radar_loc.site.inputs import parse_input

RARE = 0.002  # of the commonest id's count: below it, an id is a misread one
_KINDS = (Radio, TwoWay, Phases, TimeDifference, PositionFix)

_log = logging.getLogger(__name__)


def propose(path: Path, home: Path, definitions: tuple[Path, ...] = ()) -> Proposal:
    """`home` is the folder of the site file."""
    proposal, site = Proposal(), Site({}, {"tag": Station()}, message_definitions=definitions)
    proposal.definitions = [os.path.relpath(place.resolve(), home.resolve()) for place in definitions]
    recording = open_recording(path, site)
    if isinstance(recording, CsvRecording):
        proposal.has_odometry = recording.holds(Odometry)
    else:
        from radar_loc.calibration.init.topics import read_topics  # which needs rosbags

        read_topics(recording, definitions, proposal)  # type: ignore[arg-type]
        inputs = parse_document(json.dumps(proposal.inputs), path).items()
        site = replace(
            site, inputs=tuple(parse_input(item, ["tag"]) for item in inputs), topics=Topics(proposal.topics)
        )
        recording = open_recording(path, site)
    links: Counter[tuple[str, str]] = Counter()
    try:
        for reading in recording.readings(_KINDS):
            if isinstance(reading, PositionFix):
                proposal.has_fixes, proposal.radios = True, [reading.radio if reading.radio != "unnamed" else "tag"]
            elif isinstance(reading, TimeDifference):
                links.update([(reading.radio, reading.anchor_a), (reading.radio, reading.anchor_b)])
            elif isinstance(reading, Radio | TwoWay | Phases):
                links[reading.observer, reading.target] += 1
                proposal.has_angles |= isinstance(reading, Radio) and reading.azimuth is not None
    except InputError as error:
        if any(map(recording.holds, _KINDS)):
            raise
        _log.warning("%s", error)
    _name_stations(links, proposal)
    if not proposal.has_odometry:
        proposal.remarks.append("no odometry was found; on the robot, launch with use_odometry:=false")
    if any("unit" in entry.get("range", {}) or "azimuth" in entry for entry in proposal.inputs):
        proposal.remarks.append("the units are guessed from the values; `radar-loc check` finds a wrong one")
    if any("by_index" in entry.get("target", {}) for entry in proposal.inputs):
        proposal.remarks.append("the driver names no anchors, so their ids are their slots in its message")
    return proposal


def _name_stations(links: Counter[tuple[str, str]], proposal: Proposal) -> None:
    """Every link has an end on the robot, so its radios are the few ids that cover them all."""
    links = Counter({ends: count for ends, count in links.items() if count >= RARE * max(links.values())})
    peers: dict[str, set[str]] = defaultdict(set)
    for observer, target in links:
        peers[observer].add(target)
        peers[target].add(observer)
    observers, radios = {observer for observer, _ in links}, list[str]()
    for name in sorted(peers, key=lambda name: (-len(peers[name]), name not in observers, _natural(name))):
        if not peers[name].intersection(radios):
            radios.append(name)
    proposal.radios = radios or proposal.radios
    proposal.anchors = sorted(peers.keys() - set(radios), key=_natural)
    if len(radios) > 1:
        proposal.remarks.append(f"{radios[0]} is taken to be this robot's radio; see the others under `radios`")
    if not links and not proposal.has_fixes:
        proposal.anchors = ["A", "B", "C", "D"]
        proposal.remarks.append("no radio measurement was recognized, so the anchors are examples; see docs/inputs.md")


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
