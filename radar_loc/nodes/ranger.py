"""The ranger's node: the timestamps of two-way exchanges in, ranges out."""

from collections.abc import Mapping
from typing import Any

import radar_loc.msg as msg
from radar_loc.core.errors import Notice
from radar_loc.core.measurements import TwoWay, defect
from radar_loc.nodes import qos
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.conversions import to_message
from radar_loc.nodes.inputs import listen_to_sensors
from radar_loc.nodes.process import run_executable
from radar_loc.nodes.streams import EXCHANGES
from radar_loc.sensing.doppler.two_way import two_way_range


class RangerNode(BaseNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._counts = dict.fromkeys(("published", "refused"), 0)
        self._radio = self.create_publisher(msg.Radio, self.checked_topic(self.site.topics.name("radio")), qos.RELIABLE)
        listen_to_sensors(self, self._range, watch=True, streams=EXCHANGES)

    def report(self) -> Mapping[str, Any]:
        return self._counts

    def _range(self, exchange: TwoWay) -> None:
        cause = defect(exchange)
        radio = None if cause else two_way_range(exchange)
        self._counts["published" if radio else "refused"] += 1
        if radio:
            self._radio.publish(to_message(radio))
        else:
            link = f"from {exchange.observer!r} to {exchange.target!r}"
            self.notify([Notice("refused", f"exchange {link} refused: {cause or 'its timestamps give no range'}")])


def main() -> int:
    return run_executable("ranger", ["ranger"])
