"""The `site_errors` key."""

from radar_loc.core.documents import Value, suggestion
from radar_loc.simulation.keys.values import Reader, as_offset, as_share, list_of, read_keys
from radar_loc.simulation.site_errors import SiteErrors
from radar_loc.site import Site


def parse_site_errors(value: Value, site: Site) -> SiteErrors:
    readers: dict[str, Reader] = {
        **dict.fromkeys(("survey", "survey_angle", "mount", "mount_angle", "map_shift", "map_turn"), as_share),
        "misplaced": lambda item: {name: shift.point() for name, shift in item.entries().items()},
        "swapped": list_of(Value.text),
        "floor_height": as_offset,
        "zero_heights": Value.flag,
    }
    errors = SiteErrors(**read_keys(value, readers))
    for name in (*errors.misplaced, *errors.swapped):
        if name not in site.anchors:
            value.fail(f"{name!r} is no anchor; {suggestion(name, site.anchors)}")
    if errors.swapped and not len(errors.swapped) == len(set(errors.swapped)) == 2:
        value.fail("`swapped` names two anchors")
    return errors
