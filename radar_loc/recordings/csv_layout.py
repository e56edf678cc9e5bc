"""The files and columns of a CSV recording, from the table of kinds."""

from collections.abc import Callable

from radar_loc.core.measurements import MAX_ANGLE, FieldType, field_types
from radar_loc.kinds.kind import Layout
from radar_loc.kinds.table import KINDS

RAMPS_FILE = "ramps.npz"
LAYOUTS: dict[type, Layout] = {kind.type: kind.csv for kind in KINDS.values() if kind.csv}


def _columns(test: Callable[[FieldType], bool]) -> tuple[str, ...]:
    fields = (
        field for layout in LAYOUTS.values() for field in field_types(layout.kind) if field.name in layout.scalars
    )
    return tuple(dict.fromkeys(field.name for field in fields if test(field)))


ID_COLUMNS = _columns(lambda field: field.base is str)
FLAG_COLUMNS = _columns(lambda field: field.base is bool)
TICK_COLUMNS = _columns(lambda field: field.base is int)
# Not yaw, which may never wrap.
ANGLE_COLUMNS = (*_columns(lambda field: field.limits == (-MAX_ANGLE, MAX_ANGLE)), "roll", "pitch")
