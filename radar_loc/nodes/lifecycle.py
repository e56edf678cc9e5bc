"""The lifecycle services that Nav2's manager, its simple commander and `ros2 lifecycle` call."""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State, Transition, TransitionDescription, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableStates, GetAvailableTransitions, GetState

from radar_loc.core.errors import Notice
from radar_loc.nodes.base import BaseNode
from radar_loc.nodes.bond import Bond

_STATES = {
    "unconfigured": State.PRIMARY_STATE_UNCONFIGURED,
    "inactive": State.PRIMARY_STATE_INACTIVE,
    "active": State.PRIMARY_STATE_ACTIVE,
    "finalized": State.PRIMARY_STATE_FINALIZED,
}
# By a transition's label: the state that it passes through, and the id of the step out of that.
_PASSAGES = {
    "configure": (
        State(id=State.TRANSITION_STATE_CONFIGURING, label="configuring"),
        Transition.TRANSITION_ON_CONFIGURE_SUCCESS,
    ),
    "cleanup": (
        State(id=State.TRANSITION_STATE_CLEANINGUP, label="cleaningup"),
        Transition.TRANSITION_ON_CLEANUP_SUCCESS,
    ),
    "activate": (
        State(id=State.TRANSITION_STATE_ACTIVATING, label="activating"),
        Transition.TRANSITION_ON_ACTIVATE_SUCCESS,
    ),
    "deactivate": (
        State(id=State.TRANSITION_STATE_DEACTIVATING, label="deactivating"),
        Transition.TRANSITION_ON_DEACTIVATE_SUCCESS,
    ),
    "shutdown": (
        State(id=State.TRANSITION_STATE_SHUTTINGDOWN, label="shuttingdown"),
        Transition.TRANSITION_ON_SHUTDOWN_SUCCESS,
    ),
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
    """No transition here takes time or can fail. `changed` gets each one's label."""

    def __init__(self, node: BaseNode, changed: Callable[[str], None]) -> None:
        self._node, self._changed = node, changed
        self.state = "active" if node.settings["autostart"] else "unconfigured"
        self._is_managed = False  # until it is, a node that started by itself lets a manager take over
        self.bond = Bond(node)
        self._events = node.create_publisher(TransitionEvent, "~/transition_event", 10)
        node.create_service(GetAvailableStates, "~/get_available_states", _list_states)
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
            possible = start == self.state or (label == "configure" and not self._is_managed)
            if possible and (wanted.label == label if wanted.label else wanted.id == number):
                self._pass(Transition(id=number, label=label), goal)
                response.success = True
                return response
        text = f"lifecycle: there is no transition {wanted.label or wanted.id} from {self.state}"
        self._node.notify([Notice("lifecycle", text)])
        return response

    def _pass(self, transition: Transition, goal: str) -> None:
        passage, success = _PASSAGES[transition.label]
        start, self.state, self._is_managed = self.state, goal, True
        self._node.get_logger().info(f"lifecycle: {goal}")
        self._changed(transition.label)
        (self.bond.form if self.active else self.bond.end)()
        self._events.publish(TransitionEvent(transition=transition, start_state=_state(start), goal_state=passage))
        done = Transition(id=success, label="transition_success")
        self._events.publish(TransitionEvent(transition=done, start_state=passage, goal_state=_state(goal)))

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


def _list_states(_: Any, response: Any) -> Any:
    response.available_states = [*map(_state, _STATES), *(passage for passage, _ in _PASSAGES.values())]
    return response
