"""The Kalman methods, each a choice of a gate and of measurement updates. They are chosen once, at construction."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.gating import Gate, ProbabilityGate
from radar_loc.estimation.methods.thesis import ThesisGate, ThesisRadioUpdate, thesis_site, thesis_updates
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.estimation.updates.declared import DeclaredUpdate
from radar_loc.estimation.updates.free_phase import FreePhaseUpdate
from radar_loc.estimation.updates.free_radio import FreeRadioUpdate
from radar_loc.estimation.updates.moving_anchor import MovingAnchorUpdate
from radar_loc.estimation.updates.phase import PhaseUpdate
from radar_loc.estimation.updates.position import PositionUpdate
from radar_loc.estimation.updates.radio import RadioUpdate, RobustRadioUpdate
from radar_loc.estimation.updates.tdoa import TdoaUpdate
from radar_loc.kinds.table import KINDS
from radar_loc.site import Site

Context = UpdateContext[MotionModel]


class Method(NamedTuple):
    # By the site's `motion`. Where two take one kind of measurement, the later gets it.
    updates: Mapping[str, Callable[[Context], list[Update]]]
    gate: Callable[[Site], Gate] = lambda site: ProbabilityGate(site.tuning.gate)
    prepare: Callable[[Site], Site] = lambda site: site
    recovers: bool = True  # whether a search may overrule a filter that is running
    inertial: bool = False  # whether an IMU, while it runs, moves the filter


def _declared(context: Context) -> list[Update]:
    return [DeclaredUpdate(context, kind, kind.model) for kind in KINDS.values() if kind.model]


def _ekf(radio: Callable[[Context], RadioUpdate], context: Context) -> list[Update]:
    fixed = radio(context)
    return [
        fixed,
        MovingAnchorUpdate(context, fixed.process),
        TdoaUpdate(context),
        PositionUpdate(context),
        *_declared(context),
    ]


def _phase(make_radio: Callable[[Context], RadioUpdate], phase: type[PhaseUpdate], context: Context) -> list[Update]:
    radio = make_radio(context)
    return [radio, phase(context, radio), *_declared(context)]


def _thesis(planar: bool, context: Context) -> list[Update]:
    return [ThesisRadioUpdate(context, partial(thesis_updates, planar=planar))]


METHODS = {
    "ekf": Method({"planar": partial(_ekf, RobustRadioUpdate), "free": partial(_ekf, FreeRadioUpdate)}, inertial=True),
    "thesis": Method(
        {"planar": partial(_thesis, True), "free": partial(_thesis, False)},
        gate=lambda _: ThesisGate(),
        prepare=thesis_site,
        recovers=False,
    ),
    "phase": Method(
        {
            "planar": partial(_phase, RobustRadioUpdate, PhaseUpdate),
            "free": partial(_phase, FreeRadioUpdate, FreePhaseUpdate),
        }
    ),
}
