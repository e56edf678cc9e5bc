"""The `radio` key."""

import math

from radar_loc.core.documents import Value, suggestion
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.blockages import Blockages
from radar_loc.simulation.keys.values import (
    Reader,
    as_latency,
    as_offset,
    as_rate,
    as_scale,
    as_share,
    as_time,
    list_of,
    read_keys,
    within,
)
from radar_loc.simulation.multipath import Surfaces
from radar_loc.simulation.radio import LEVELS, QUANTITIES, Fault, RadioSettings
from radar_loc.simulation.sidelobes import Sidelobes
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.site import Site


def _field_of_view(value: Value) -> float:
    value.angle()
    return value.positive()


def _fault(value: Value, site: Site) -> Fault:
    readers = {"anchor": Value.text, "start": as_time, "end": as_time, "range_offset": as_offset, "silent": Value.flag}
    readers |= {"azimuth_offset": Value.angle, "frozen": Value.flag, "scatter": within(0, 100)}
    fault = Fault(**read_keys(value, readers, required=("anchor",)))
    if fault.anchor not in site.anchors:
        value.fail(f"{fault.anchor!r} is no anchor; {suggestion(fault.anchor, site.anchors)}")
    if fault.end <= fault.start:
        value.fail("`end` must come after `start`")
    return fault


def _late_stamps(value: Value) -> tuple[float, float]:
    bounds = list_of(as_latency)(value)
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        value.fail("expected the least and the most latency, such as [0.02, 0.08]")
    return bounds[0], bounds[1]


def _blockages(value: Value) -> Blockages:
    return Blockages(**read_keys(value, {"share": as_share, "duration": within(0.05, 100), "excess": within(0, 100)}))


def _oscillator(value: Value) -> Oscillator:
    readers = {
        "phase_noise": within(-300, -40),
        "loop_bandwidth": within(1e4, 1e9),
        "pll_step": within(0, 1e5),
        "time_offset": within(0, 1e-6),
        "frequency_offset": within(0, 5e5),
    }
    return Oscillator(**read_keys(value, readers))


def _surfaces(value: Value) -> Surfaces:
    readers: dict[str, Reader] = {
        "ceiling": within(0, 1e3),
        "permittivity": within(1.01, 1e6),
        "reflectivity": as_share,
        "wall_loss": within(0, 200),
        "paths": lambda item: item.integer(1, 200),
    }
    return Surfaces(**read_keys(value, readers))


def _tolerances(value: Value) -> Tolerances:
    readers = dict.fromkeys(("gain_mismatch", "coupling"), as_share)
    readers |= {"phase_mismatch": within(0, math.tau), "position_error": within(0, 0.1)}
    return Tolerances(**read_keys(value, readers))


def parse_radio(value: Value, site: Site) -> RadioSettings:
    readers = {
        "rate": as_rate,
        **dict.fromkeys(("anchor_measures", "robot_measures"), list_of(lambda item: item.choice(QUANTITIES))),
        "bilateral": Value.flag,
        **dict.fromkeys(("anchor_field_of_view", "robot_field_of_view"), _field_of_view),
        **dict.fromkeys(("reach", "far_distance"), within(0, 1e5)),
        **dict.fromkeys(("through_walls", "correlated", "outliers", "far_angle_sigma"), as_share),
        **dict.fromkeys(("blocked_excess", "body_excess", "noise_scale"), within(0, 100)),
        **dict.fromkeys(("through_bodies", "anchor_range_sigma", "anchor_angle_sigma"), as_share),
        "correlation_length": within(0.001, 1e3),
        "range_scale": as_scale,
        "range_offset": as_offset,
        "latency": as_latency,
        "late_stamps": _late_stamps,
        "radio_range_sigma": as_share,
        "blockages": _blockages,
        "faults": list_of(lambda item: _fault(item, site)),
        "sidelobes": lambda item: Sidelobes(**read_keys(item, {"share": as_share, "burst": within(0.001, 1e3)})),
        "level": lambda item: item.choice((*LEVELS, "phases", "timestamps", "differences", "positions")),
        "snr_db": within(-100, 200),
        "oscillator": _oscillator,
        "surfaces": _surfaces,
        "arrays": _tolerances,
    }
    settings = RadioSettings(**read_keys(value, readers))
    arrays = any(end.array for end in (*site.anchors.values(), *site.radios.values()))
    if settings.level in ("samples", "phases") and not arrays:
        value.fail(f"`level: {settings.level}` needs an anchor or a radio with an `array`")
    if settings.level in ("differences", "positions") and len(site.anchors) < 3:
        value.fail(f"`level: {settings.level}` needs at least three anchors")
    return settings
