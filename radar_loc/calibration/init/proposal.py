"""A site file to start from, and its text."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from radar_loc.core.documents import PLACEHOLDER

MAX_ANCHORS = 200
_BARE = re.compile(r"/?[A-Za-z][\w/]*", re.ASCII)
_KEYWORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


@dataclass
class Proposal:
    anchors: list[str] = field(default_factory=list)
    radios: list[str] = field(default_factory=list)
    has_angles: bool = False
    has_odometry: bool = False
    has_fixes: bool = False
    topics: dict[str, str] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)
    definitions: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # what was guessed, or is left to the user

    def text(self) -> str:
        place = f"position: [{PLACEHOLDER}, {PLACEHOLDER}, {PLACEHOLDER}]"
        turn = ", rpy: [0, 0, 0]" * self.has_angles
        lines = ["# A radar_loc site, in metres, seconds and radians. docs/site.md lists every key."]
        lines += [f"# NOTE: {' '.join(remark.split())}" for remark in self.remarks]
        lines += ["format: 1", "motion: planar  # on a floor. For a drone or a hand-held tag: free", ""]
        if self.anchors:
            lines += [
                f"# Replace each {PLACEHOLDER}: x, y and height of the antenna in the map frame. Seen from above,"
            ]
            lines += ["# y is a quarter turn anticlockwise from x. Heights count from the floor.", "anchors:"]
            lines += [f"  {_flow(name)}: {{{place}{turn}}}" for name in self.anchors[:MAX_ANCHORS]]
        lines += [
            "",
            "# The robot's antenna from base_link: forward, left, and up. Give its height above all.",
            "radios:",
        ]
        for index, name in enumerate(self.radios[:MAX_ANCHORS] or ["tag"]):
            line = f"{_flow(name)}: {{position: [0, 0, 0]{turn}}}"
            lines.append(f"  # {line}  # if it is on this robot too" if index else f"  {line}")
        noise = "position: 0.15" if self.has_fixes else "range: 0.1" + ", azimuth: 0.1" * self.has_angles
        lines += ["", f"noise: {{{noise}}}  # one sigma, from the data sheet; the filter learns the rest"]
        if self.topics:
            lines += ["", "topics:", *(f"  {stream}: {_flow(topic)}" for stream, topic in self.topics.items())]
        if self.definitions:
            lines += ["", f"message_definitions: {_flow(self.definitions)}"]
        if self.inputs:
            lines += ["", "# Where the measurements are in the driver's messages: see docs/inputs.md.", "inputs:"]
            for entry in self.inputs:
                lines += [
                    f"  {' ' if k else '-'} {key}: {_flow(value)}" for k, (key, value) in enumerate(entry.items())
                ]
        return "\n".join(lines) + "\n"


def template() -> Proposal:
    remark = "with a recording, `radar-loc init RECORDING` fills in the ids, the topics and the driver's fields"
    return Proposal(["A", "B", "C", "D"], has_odometry=True, remarks=[remark])


def _flow(value: Any) -> str:
    """YAML on one line. Anything but a plain word is quoted, so an id stays text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str) and _BARE.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
