"""The lifecycle services that Nav2's manager, its simple commander and `ros2 lifecycle` call."""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State, Transition, TransitionDescription
from lifecycle_msgs.srv import ChangeState, GetAvailableTransitions, GetState

from radar_loc.core.errors import Notice
from radar_loc.nodes.base import BaseNode

_STATES = {
    "unconfigured": State.PRIMARY_STATE_UNCONFIGURED,
    "inactive": State.PRIMARY_STATE_INACTIVE,
    "active": State.PRIMARY_STATE_ACTIVE,
    "finalized": State.PRIMARY_STATE_FINALIZED,
}
# By id: the label, the start and the goal.
_TRANSITIONS = {
    Transition.TRANSITION_CONFIGURE: ("configure", "unconfigured", "inactive"),
    Transition.TRANSITION_CLEANUP: ("cleanup", "inactive", "unconfigured"),
    Transition.TRANSITION_ACTIVATE: ("activate", "inactive", "active"),
    Transition.TRANSITION_DEACTIVATE: ("deactivate", "active", "inactive"),
    Transition.TRANSITION_UNCONFIGURED_SHUTDOWN: ("shutdown", "unconfigured", "finalized"),
    Transition.TRANSITION_INACTIVE_SHUTDOWN: ("shutdown", "inactive", "finalized"),
    Transition.TRANSITION_ACTIVE_SHUTDOWN: ("shutdown", "active", "finalized"),
}


class Lifecycle:
    """The primary states only, since no transition here takes time or can fail. `changed` gets each one's label."""

    def __init__(self, node: BaseNode, changed: Callable[[str], None]) -> None:
        self._node, self._changed = node, changed
        self.state = "active" if node.settings["autostart"] else "unconfigured"
        node.create_service(GetState, "~/get_state", self._get_state)
        node.create_service(ChangeState, "~/change_state", self._change_state)
        node.create_service(GetAvailableTransitions, "~/get_available_transitions", self._list_transitions)

    @property
    def active(self) -> bool:
        return self.state == "active"

    def _get_state(self, _: Any, response: Any) -> Any:
        response.current_state = _state(self.state)
        return response

    def _change_state(self, request: Any, response: Any) -> Any:
        wanted = request.transition
        for number, (label, start, goal) in _TRANSITIONS.items():
            if start == self.state and (wanted.label == label if wanted.label else wanted.id == number):
                self.state, response.success = goal, True
                self._node.get_logger().info(f"lifecycle: {goal}")
                self._changed(label)
                return response
        hint = "; under a lifecycle manager, set autostart to false" if self._node.settings["autostart"] else ""
        text = f"lifecycle: there is no transition {wanted.label or wanted.id} from {self.state}{hint}"
        self._node.notify([Notice("lifecycle", text)])
        return response

    def _list_transitions(self, _: Any, response: Any) -> Any:
        response.available_transitions = [
            TransitionDescription(
                transition=Transition(id=number, label=label), start_state=_state(start), goal_state=_state(goal)
            )
            for number, (label, start, goal) in _TRANSITIONS.items()
            if start == self.state
        ]
        return response


def _state(label: str) -> State:
    return State(id=_STATES[label], label=label)
