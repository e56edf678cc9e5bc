"""The heartbeat that Nav2's lifecycle manager expects of each node that it has activated."""

import uuid
from typing import Any

from radar_loc.core.errors import Notice
from radar_loc.nodes.base import BaseNode

PERIOD, TIMEOUT = 0.1, 4.0  # s, as Nav2's own nodes have them


class Bond:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._publisher: Any = None
        self._status: Any = None

    def form(self) -> None:
        try:
            from bond.msg import Status
        except ImportError:
            text = "the package bond is not installed, so a lifecycle manager needs bond_timeout: 0.0"
            self._node.notify([Notice("bond", text)])
            return
        if self._publisher is None:
            self._publisher = self._node.create_publisher(Status, "bond", 5)
            self._node.every(PERIOD, self._beat)
        self._status = Status(id=self._node.get_name(), instance_id=str(uuid.uuid4()), active=True)
        self._status.heartbeat_period, self._status.heartbeat_timeout = PERIOD, TIMEOUT

    def end(self) -> None:
        """Tell the manager, so that it need not wait for the timeout."""
        if self._status:
            self._status.active = False
            self._beat()
            self._status = None

    def _beat(self) -> None:
        if self._status:
            self._status.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(self._status)
