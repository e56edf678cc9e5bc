"""The table of kinds. A new one is a module of this package with a `KIND`, and its name in `_MODULES`."""

from importlib import import_module

from radar_loc.kinds import builtin
from radar_loc.kinds.kind import Kind

_MODULES = [
    "compass",
    "tdoa",
    "positions",
    "anchor_poses",
]

# By the measurement's type. In a CSV recording, readings with equal stamps come in this order.
KINDS: dict[type, Kind] = {
    kind.type: kind for kind in (*builtin.KINDS, *(import_module(f"{__package__}.{name}").KIND for name in _MODULES))
}
QUANTITIES = tuple(quantity for kind in KINDS.values() if kind.model for quantity in kind.model.quantities)
PARAMETERS = tuple(parameter for kind in KINDS.values() for parameter in kind.parameters)
LOCATING = tuple(kind.type for kind in KINDS.values() if kind.locates)


def taken_by(*nodes: str) -> tuple[type, ...]:
    """The types of the kinds that any of these nodes takes."""
    return tuple(kind.type for kind in KINDS.values() if set(nodes) & set(kind.nodes))
