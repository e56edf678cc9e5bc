"""Publishes what a radio on a serial port measures."""

from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

import radar_loc.msg as msg
from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.drivers.port import SerialRadio
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import to_message
from radar_loc.nodes.process import run_executable

POLL = 0.005  # s, which bounds the stamps' jitter


class RadarDriverNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        extras = {key: self.settings[key] for key in ("baud", "latency", "azimuth_sign", "azimuth_offset")}
        self._port = SerialRadio(self.settings["driver"], self.settings["port"], self._observer(), **extras)
        self._radio = self.create_publisher(msg.Radio, self.checked_topic(self.site.topics.name("radio")), qos.RELIABLE)
        self.every(POLL, self._poll)

    def report(self) -> Mapping[str, Any]:
        return self._port.counts

    def condition(self) -> tuple[bytes, str]:
        return (DiagnosticStatus.OK, "connected") if self._port.connected else (DiagnosticStatus.ERROR, "disconnected")

    def close(self) -> None:
        self._port.close()

    def _observer(self) -> str:
        name, radios = self.settings["observer"], list(self.site.radios)
        if not name:
            if len(radios) != 1:
                raise InputError(f"parameter observer: must be set, since the site has the radios {', '.join(radios)}")
            return radios[0]
        if not self.site.station(name):
            known = [*radios, *self.site.anchors]
            raise InputError(f"parameter observer: {name!r} is not in the site file; {suggestion(name, known)}")
        return name

    def _poll(self) -> None:
        for radio in self._port.poll(self.now()):
            self._radio.publish(to_message(radio))
        self.notify(self._port.take_notices())


def main() -> int:
    return run_executable("radar_driver", ["radar_driver"])
